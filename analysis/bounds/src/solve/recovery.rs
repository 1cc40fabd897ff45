//! What it costs when bodies overrun and fault, and instances are stopped and restarted.
//!
//! A stop makes each body of the instance end early: a server waits for the call that it was making, and
//! then answers. So every job is still one chain of calls, within its declared work, and tasks come back in
//! their old phase. What is left to charge is the overrun until it is noticed, and the work of Baton's own
//! threads. Both count as if they ran above every task.
//!
//! The long work of a restart runs below every task. Only the short steps that it sets off count here.

use baton_planner::plan::{OnOverrun, Protocol};
use baton_planner::{Nanos, Plan};

use super::charges::Reader;
use super::time::arrivals;
use super::watch::Watch;
use crate::overheads::{Case, Cost};
use crate::trust::Delayers;

/// One stop of an instance, and the restart after it.
struct Cycle {
    instance: usize,
    /// The least time from one stop to the next, and the most stops.
    delay: Nanos,
    most: u64,
    /// Whether the spec provides for its stop. That of any other instance voids the bounds that trust it.
    is_expected: bool,
    /// Each of these is by core.
    stop: Vec<Cost>,
    restart: Vec<Cost>,
    can_overrun: Vec<bool>,
    /// The time server's part in the restart.
    timing: Cost,
}

/// Empty for a system that neither watches nor restarts.
#[derive(Default)]
pub struct Recovery {
    cycles: Vec<Cycle>,
    lateness: Nanos,
    /// The longest step that a restart sets off above its own level.
    step: Cost,
}

impl Recovery {
    /// `boosts` has, by interface, the cost of lending it a level and of taking that back.
    pub fn new(plan: &Plan, table: &mut Reader, watch: &Watch, boosts: &[Cost]) -> Self {
        if !plan.has_guards() {
            return Self::default();
        }
        let (entry, step, heap) = (
            table.entry(),
            table.read(Case::AlarmLevel),
            table.heap(plan),
        );
        let call = table
            .read(Case::Call(Protocol::Nonpreemptive))
            .plus(table.optional(Case::CallMargin));
        let request = table.with_turn(Case::Event).plus(table.search(plan));
        let review = request
            .plus(step.times(plan.restarts.len() as u64))
            .plus(heap);
        let interrupt = table.with_turn(Case::Interrupt);
        let instances = plan.system.instances.len() as u64;

        // Each core's monitor is woken, may read a thread's place, looks at every space, signals the other
        // monitors and three listeners, and waits again. Its warden then has a turn.
        let monitor = entry
            .times(plan.cores as u64 + 7)
            .plus(step.times(instances.div_ceil(4)));
        let recall = table.optional(Case::ContextRecall);
        let threads = threads_by_core(plan);
        let cycle = |instance: usize| {
            let restart = plan.restarts.get(&instance);
            let mut stop: Vec<_> = (0..plan.cores)
                .map(|core| {
                    monitor
                        .plus(watch.turn(core))
                        .plus(recall.times(threads[core]))
                })
                .collect();
            stop[0] = stop[0].plus(review);
            let ports = plan.system.component_of(instance).ports.len() as u64;
            Cycle {
                instance,
                delay: restart.map_or(Nanos::MAX, |it| it.delay.max(1)),
                most: restart.map_or(1, |it| {
                    it.limit.map_or(u64::MAX, |limit| u64::from(limit) + 1)
                }),
                is_expected: restart.is_some(),
                stop,
                restart: vec![Cost::default(); plan.cores],
                can_overrun: vec![false; plan.cores],
                // Its alarm, the keeper's word, and the console's if it has had to wait for that.
                timing: review
                    .times(3)
                    .plus(step.times(ports + plan.watched_bodies(instance).len() as u64)),
            }
        };
        let mut cycles: Vec<_> = (0..plan.system.instances.len()).map(cycle).collect();

        // `afresh`: the monitor sets its level and starts it too, and it runs on to its first wait.
        let mut add =
            |instance: usize, core: usize, afresh: bool, stop: Cost, restart: Cost, policy| {
                let cycle = &mut cycles[instance];
                cycle.stop[core] = cycle.stop[core]
                    .plus(entry.times(if afresh { 4 } else { 1 }))
                    .plus(stop);
                cycle.restart[core] = cycle.restart[core].plus(restart);
                cycle.timing = cycle.timing.plus(step);
                cycle.can_overrun[core] |= policy == OnOverrun::Fault;
                cycle.is_expected |= policy == OnOverrun::Fault;
            };
        let (none, mut longest_flush) = (Cost::default(), call);
        for task in &plan.tasks {
            // A flush on each link, and rising to its level, signalling and waiting.
            let restart = call.times(task.calls.len() as u64).plus(entry.times(3));
            add(
                task.instance,
                task.core,
                false,
                none,
                restart,
                task.on_overrun,
            );
        }
        for interface in plan.interfaces.iter().filter(|it| !it.flows.is_empty()) {
            let (instance, links) = (interface.instance, interface.calls.len() as u64);
            let loans = interface.calls.iter().map(|it| boosts[it.interface]);
            let loan = loans
                .fold(none, Cost::or_worse)
                .times(interface.is_boostable().into());
            // It withdraws on each link, and lends again and flushes on one. Any of that can move a
            // watched lane to another level.
            let telling = watch.telling.times((loan != none).into());
            let stop = loan
                .times(links + 1)
                .plus(telling)
                .plus(call.times(links.min(1)));
            // Two calls from the keeper, then coming down to its level and waiting.
            let opening = call.times(2).plus(entry.times(3));
            longest_flush = longest_flush.or_worse(opening);
            for &flow in interface.thread_flows() {
                let core = plan.flows[flow].core;
                let announces = !interface.is_boostable() && plan.watches_core(core);
                let stop = stop.plus(watch.telling.times(announces.into()));
                add(
                    instance,
                    core,
                    true,
                    stop,
                    opening.plus(call.times(links)),
                    interface.on_overrun,
                );
                if interface.protocol.spins_preemptibly() {
                    add(
                        instance,
                        core,
                        false,
                        none,
                        entry.times(2),
                        OnOverrun::Ignore,
                    );
                }
            }
            for core in (0..plan.cores).filter(|_| interface.nest) {
                add(instance, core, true, call, opening, OnOverrun::Ignore);
            }
        }
        for (&instance, core) in plan
            .restarts
            .keys()
            .flat_map(|it| (0..plan.cores).map(move |core| (it, core)))
        {
            // The keepers wake each other for three steps.
            add(
                instance,
                core,
                true,
                none,
                entry.times(3),
                OnOverrun::Ignore,
            );
        }
        for event in plan.events.iter().filter(|it| it.interrupt.is_some()) {
            let cycle = &mut cycles[event.consumer.instance];
            cycle.restart[0] = cycle.restart[0].plus(interrupt);
        }
        for task in &plan.tasks {
            cycles[task.instance].timing = cycles[task.instance].timing.plus(heap).plus(step);
        }
        for cycle in &mut cycles {
            // A warden may take a monitor's time for part of a body's interruption twice.
            for (core, stop) in cycle.stop.iter_mut().enumerate() {
                *stop = stop.plus(Cost::of(
                    stop.time * u64::from(plan.cores > 1 && plan.watches_core(core)),
                ));
            }
            if !plan.restarts.contains_key(&cycle.instance) {
                (cycle.restart, cycle.timing) = (vec![none; plan.cores], none);
            }
        }
        Self {
            cycles,
            lateness: watch.lateness,
            step: longest_flush.or_worse(interrupt),
        }
    }

    /// The most that `core` loses in any window. `latency` is how long core 0 takes to reach it.
    pub fn on_core(&self, core: usize, window: Nanos, latency: Nanos) -> Cost {
        let expected = self.cycles.iter().filter(|cycle| cycle.is_expected);
        let each = expected.map(|cycle| {
            let timing = cycle.timing.times((core == 0).into());
            let late = self.late(cycle, core, if core == 0 { 0 } else { latency });
            let cost = cycle.stop[core]
                .plus(cycle.restart[core])
                .plus(timing)
                .plus(late);
            cost.times(cycle.count(window.saturating_add(latency)))
        });
        each.fold(Cost::default(), Cost::plus)
    }

    /// The most that the only core loses in a window throughout which it runs `delayers`.
    ///
    /// No keeper runs then, so no instance comes up. One whose code can run is stopped once at most, unless a
    /// supervisor that can run does so again. Of the rest, a stop or a step may be under way at the start. In the
    /// same turn the warden may find that one instance has written over its clock, and take one order.
    pub fn while_busy(&self, plan: &Plan, delayers: &Delayers, window: Nanos) -> Cost {
        let (mut total, mut under_way) = (Cost::default(), self.step);
        for cycle in &self.cycles {
            let runs = delayers.instances[cycle.instance];
            let mut supervisors = plan.supervisors_of(cycle.instance);
            let stops = match supervisors.any(|it| delayers.instances[it.instance]) {
                true => cycle.count(window),
                false => u64::from(runs && cycle.is_expected),
            };
            if stops == 0 {
                under_way = under_way.or_worse(cycle.stop[0]);
            }
            let late = self.late(cycle, 0, 0).times(runs.into());
            // The restart after an earlier stop may begin too.
            let timing = cycle.timing.times(stops.saturating_add(1));
            total = total
                .plus(cycle.stop[0].times(stops))
                .plus(late)
                .plus(timing);
        }
        total.plus(
            under_way
                .times(1 + u64::from(plan.has_watch()) + u64::from(!plan.supervisors.is_empty())),
        )
    }

    /// Any other body's clock is checked as it loses the core, so only one of them is over by this much.
    fn late(&self, cycle: &Cycle, core: usize, latency: Nanos) -> Cost {
        Cost::of(self.lateness.saturating_add(latency)).times(cycle.can_overrun[core].into())
    }
}

/// No fewer than all instances have on each core.
fn threads_by_core(plan: &Plan) -> Vec<u64> {
    let nests = plan.interfaces.iter().filter(|it| it.nest).count();
    let mut threads = vec![(plan.restarts.len() + nests) as u64; plan.cores];
    plan.tasks.iter().for_each(|task| threads[task.core] += 1);
    for interface in plan.interfaces.iter().filter(|it| !it.flows.is_empty()) {
        for &flow in interface.thread_flows() {
            threads[plan.flows[flow].core] += 1 + u64::from(interface.protocol.spins_preemptibly());
        }
    }
    threads
}

impl Cycle {
    /// A cycle begins with an overrun, no sooner than the delay after the stop before. So a window that
    /// touches `n` of them holds `n - 2` whole delays.
    fn count(&self, window: Nanos) -> u64 {
        arrivals(window, 0, self.delay)
            .saturating_add(1)
            .min(self.most)
    }
}
