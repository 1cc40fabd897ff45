//! What each operation of one system is charged, from a table of overheads.

use std::collections::{BTreeMap, BTreeSet};

use baton_planner::messages::Shapes;
use baton_planner::plan::{Interface, Obstacle, Protocol, Task, Waiting};
use baton_planner::work::worst;
use baton_planner::{Nanos, Plan};

use super::messages::{self, Unit};
use super::recovery::Recovery;
use super::watch::Watch;
use crate::model::Model;
use crate::overheads::{Case, Cost, Overheads};
use crate::refusal::{Refusal, reason};

pub struct Charges {
    /// By interface, then method: one request, contended wherever that can happen.
    pub requests: Vec<Vec<Cost>>,
    /// The entries of a request that come before its lane takes a cross-core lock, or after it lets go: the call, the
    /// reply, and the caller's taking back of the FPU.
    pub entries_outside: u64,
    /// The costliest work that a job sets off above its own priority, outside any section: at a held
    /// `inherited` lock, or in the time server.
    pub longest_excursion: Cost,
    /// By task.
    pub releases: Vec<Release>,
    /// The end of any job, with or without an error.
    pub job_end: Cost,
    /// By task: that, and what else its thread does for each job outside the body.
    pub ends: Vec<Cost>,
    /// Waking a thread at a time that it has asked for: on core 0, and on any other.
    pub wake: [Cost; 2],
    pub tick: Option<(Nanos, Cost)>,
    pub kernel_entry: Nanos,
    /// Whether the machine is any but an ideal one.
    pub takes_time: bool,
    /// A supervisor's order, on core 0.
    pub order: Cost,
    pub watch: Watch,
    pub recovery: Recovery,
}

/// The work of making one job ready. It is done whatever the job's priority.
#[derive(Clone, Copy, Default)]
pub struct Release {
    /// Where interrupts arrive and the time server runs.
    pub on_core_zero: Cost,
    pub on_own_core: Cost,
    /// On core 0: taking in the event or interrupt. The time server may then put the job off, so this
    /// can come at any time after the release before.
    pub ahead: Cost,
}

/// Reads cases and remembers those that the table lacks.
pub struct Reader<'a> {
    overheads: &'a Overheads,
    missing: BTreeSet<&'static str>,
    /// What the warden of core 0 adds each time that the time server runs.
    turn: Cost,
}

impl Charges {
    pub fn new(model: &Model, overheads: &Overheads) -> Result<Self, Refusal> {
        let plan = model.plan;
        let mut table = Reader {
            overheads,
            missing: BTreeSet::new(),
            turn: Cost::default(),
        };
        let watch = Watch::new(plan, &mut table);
        table.turn = watch.turn(0);
        let has_guards = plan.has_guards();
        // A boost tells the warden of the one lane that it lets run, if that is watched.
        let moves_watched = plan
            .interfaces
            .iter()
            .any(|it| it.is_watched() && it.is_boostable());
        let free = |interface: &Interface| vec![Cost::default(); interface.methods.len()];
        let mut requests: Vec<_> = plan.interfaces.iter().map(free).collect();
        let shapes = Shapes::of(plan);
        let mut longest_excursion = watch.telling;
        let margin = table.optional(Case::CallMargin);
        // A job runs on its task's budget, except in a server that other cores call, a `nest` thread or a stand-in.
        let budget_end = table.optional(Case::BudgetEnd);
        // By interface: the costliest way down for a boost that arrives there.
        let mut boosts = vec![Cost::default(); plan.interfaces.len()];

        for &index in &model.callees_first {
            let interface = &plan.interfaces[index];
            let onward = interface.calls.iter().map(|call| boosts[call.interface]);
            let onward = onward.fold(Cost::default(), Cost::or_worse);
            let mut call = table.read(Case::Call(interface.protocol)).plus(margin);
            if has_guards && interface.is_boostable() {
                // Once stopped, its lanes answer from their top level.
                let refusal = table.read(Case::Call(Protocol::Nonpreemptive)).plus(margin);
                (call, longest_excursion) =
                    (call.or_worse(refusal), longest_excursion.or_worse(refusal));
            }
            let mut heap = Cost::default();
            let waiters = interface.flows.len().saturating_sub(1);
            match interface.protocol.waiting() {
                _ if interface.requestors.len() < 2 => {}
                Waiting::Never | Waiting::ForThread => {}
                Waiting::Lending => {
                    heap = table.per_level(Case::HeapLevel, waiters);
                    let contended = table.read(Case::InheritedHeld).plus(heap).plus(onward);
                    let contended = contended.plus(watch.telling.times(moves_watched.into()));
                    longest_excursion = longest_excursion.or_worse(contended);
                    call = call.plus(contended);
                }
                Waiting::ByPriority { .. } => {
                    // The holder sorts the arrivals, and each request is sorted once.
                    let sorting = table.per_level(Case::HeapLevel, waiters);
                    call = call
                        .plus(table.read(Case::MpcpHeld))
                        .plus(sorting)
                        .plus(watch.telling);
                }
                Waiting::InTurn if interface.protocol.has_resources() => {
                    call = call.plus(table.read(Case::CglpHeld));
                }
                Waiting::InTurn => {}
            }
            if interface.nest {
                boosts[index] = table
                    .read(Case::NestHop)
                    .plus(budget_end)
                    .plus(heap)
                    .plus(onward);
                call = call.plus(table.read(Case::BoostedCall));
            }
            call = call.plus(watch.call_to(index));
            // After a stop, any request that was under way goes on with its server's.
            call = call.plus(budget_end.times((plan.cores > 1 || has_guards).into()));
            let shapes = shapes.of_methods(interface.procedure);
            for ((cost, both), method) in requests[index]
                .iter_mut()
                .zip(shapes)
                .zip(&interface.methods)
            {
                let [request, reply] =
                    both.map(|shape| messages::cost(shape, |case| table.unit(case)));
                let watching = watch.execution(worst(method.time), &interface.calls);
                *cost = call
                    .plus(request)
                    .plus(reply)
                    .plus(watching.times(interface.is_watched().into()));
            }
        }

        if !plan.events.is_empty() || !plan.timer_clients.is_empty() {
            let request = table
                .part_of(Case::Event, Case::Release)
                .plus(table.turn)
                .plus(table.search(plan));
            longest_excursion = longest_excursion.or_worse(request);
        }
        let order = match plan.supervisors.len() {
            0 => Cost::default(),
            _ => table
                .with_turn(Case::Event)
                .plus(table.search(plan))
                .plus(table.heap(plan)),
        };
        longest_excursion = longest_excursion.or_worse(order);
        // Reporting an error takes no system call of its own, and less than the rest of a job's end.
        let error = table.part_of(Case::JobError, Case::JobEnd).time;
        let job_end = table.read(Case::JobEnd).plus(budget_end).plus(Cost {
            time: error,
            syscalls: 0,
        });
        let kernel_entry = table.read(Case::KernelEntry).time;
        // The case `interrupt` holds the acknowledgement, but is charged to core 0.
        let acknowledges_elsewhere = |task: &Task| {
            task.core != 0
                && task
                    .event
                    .is_some_and(|it| plan.events[it].interrupt.is_some())
        };
        let acknowledgement = Cost {
            time: kernel_entry,
            syscalls: 1,
        };
        let mut end = |(index, task): (usize, &Task)| {
            let acknowledging = acknowledgement.times(acknowledges_elsewhere(task).into());
            let mut end = job_end
                .plus(acknowledging)
                .plus(table.asking_again(plan, task));
            if task.is_watched() {
                end = end.plus(watch.execution(worst(task.time), &task.calls));
            }
            if let Some(suspension) = task.suspension {
                let time = suspension.min(model.tasks[index].wcet);
                end = end.plus(watch.waits(task.core, time, &mut table));
            }
            if plan.restarts.contains_key(&task.instance) {
                // It looks up its release, and tells each handler that hears of a miss.
                let alerts = order.times(alerted(plan, task).count() as u64);
                end = end.plus(table.read(Case::AlarmLevel)).plus(alerts);
            }
            end
        };
        let ends = plan.tasks.iter().enumerate().map(&mut end).collect();
        let sleeps = plan.tasks.iter().any(|task| task.suspension > Some(0));
        // Each thread has an alarm of its own for its sleeps.
        let alarms = plan.tasks.len() * 2 + plan.events.len() + further_alarms(plan);
        let remote_turn = (1..plan.cores)
            .map(|core| watch.turn(core))
            .fold(Cost::default(), Cost::or_worse);
        let wake = match sleeps {
            true => [
                table
                    .with_turn(Case::Release)
                    .plus(table.per_level(Case::AlarmLevel, alarms)),
                table
                    .part_of(Case::RemoteWake, Case::Release)
                    .plus(remote_turn),
            ],
            false => Default::default(),
        };
        let visitors = if plan.events.is_empty() {
            Vec::new()
        } else {
            plan.visitors()
        };

        let charges = Self {
            requests,
            entries_outside: 2 + margin.syscalls / 2,
            longest_excursion,
            releases: (0..plan.tasks.len())
                .map(|task| table.release(plan, (&visitors, &watch), task))
                .collect(),
            job_end,
            ends,
            wake,
            // The budgets are those of the time server or a warden, a monitor, and a thread that was running.
            tick: overheads.tick_period().map(|period| {
                (
                    period,
                    table.with_turn(Case::Tick).plus(budget_end.times(3)),
                )
            }),
            kernel_entry,
            takes_time: overheads.takes_time(),
            order,
            recovery: Recovery::new(plan, &mut table, &watch, &boosts),
            watch,
        };
        Refusal::unless_empty(table.missing.into_iter().map(lacking).collect())?;
        Ok(charges)
    }
}

impl Reader<'_> {
    pub fn read(&mut self, case: Case) -> Cost {
        self.overheads.cost(case).unwrap_or_else(|| {
            self.missing.insert(case.name());
            Cost::default()
        })
    }

    pub fn optional(&self, case: Case) -> Cost {
        self.overheads.cost(case).unwrap_or_default()
    }

    pub fn tick_period(&self) -> Nanos {
        self.overheads.tick_period().unwrap_or(Nanos::MAX)
    }

    /// A case in which the time server runs once.
    pub fn with_turn(&mut self, case: Case) -> Cost {
        self.read(case).plus(self.turn)
    }

    /// Any one system call, with the few instructions around it.
    pub fn entry(&mut self) -> Cost {
        Cost {
            syscalls: 1,
            ..self.read(Case::KernelEntry)
        }
    }

    /// Setting one alarm, in a system that watches or restarts.
    pub fn heap(&mut self, plan: &Plan) -> Cost {
        let alarms = plan.tasks.len() * 2 + plan.events.len() + further_alarms(plan);
        self.per_level(Case::AlarmLevel, 2 * alarms)
    }

    /// `case` for each level that a heap of `entries` has below its root.
    fn per_level(&mut self, case: Case, entries: usize) -> Cost {
        match entries.max(1).ilog2() {
            0 => Cost::default(),
            levels => self.read(case).times(levels.into()),
        }
    }

    /// `whole` costs no less than `part`, and stands in where the table lacks that.
    pub fn part_of(&mut self, part: Case, whole: Case) -> Cost {
        self.overheads
            .cost(part)
            .unwrap_or_else(|| self.read(whole))
    }

    /// The time of one unit of a message.
    fn unit(&mut self, unit: Unit) -> Nanos {
        match self.overheads.cost(unit.case) {
            Some(cost) => cost.time,
            None => self
                .read(Case::LongMessage)
                .time
                .div_ceil(unit.in_long_message),
        }
    }

    /// What one request to the time server costs beyond the benchmark's, in a larger system. It looks
    /// at one instance in twelve, at a word for each 32 of their threads and ports, and at each handler
    /// of the port that emits. An instance, eight words or a handler take less than a level of its heap.
    pub fn search(&mut self, plan: &Plan) -> Cost {
        let system = &plan.system;
        let ports: usize = (0..system.instances.len())
            .map(|it| system.component_of(it).ports.len())
            .sum();
        let lanes: usize = plan.interfaces.iter().map(|it| 2 * it.pool()).sum();
        let mut handlers = BTreeMap::<_, usize>::new();
        for event in plan.events.iter().filter(|event| event.handler.is_some()) {
            event
                .emitters
                .iter()
                .for_each(|end| *handlers.entry(end).or_default() += 1);
        }
        let further_handlers = handlers.values().max().map_or(0, |most| most - 1);
        let orders = plan.supervisors.len() * (system.instances.len() + 2 * plan.tasks.len());
        match system.instances.len() / 12
            + (ports + lanes + plan.tasks.len() + orders) / 256
            + further_handlers
        {
            0 => Cost::default(),
            parts => self.read(Case::AlarmLevel).times(parts as u64),
        }
    }

    /// After each job, a queue's handler looks at each ring, which takes less than a level of the time
    /// server's heap, and emits to itself if an item is left.
    fn asking_again(&mut self, plan: &Plan, task: &Task) -> Cost {
        let Some((_, queue)) = plan.queue_watched_by(task) else {
            return Cost::default();
        };
        let levels = plan.rings(queue) + queue.senders.len() + 1;
        let request = self.with_turn(Case::Event).plus(self.search(plan));
        request.plus(self.read(Case::AlarmLevel).times(levels as u64))
    }

    fn release(
        &mut self,
        plan: &Plan,
        (visitors, watch): (&[Vec<usize>], &Watch),
        index: usize,
    ) -> Release {
        let task = &plan.tasks[index];
        let timer = match shares_every_interrupt(plan, index) {
            true => self.part_of(Case::SharedRelease, Case::Release),
            false => self.with_turn(Case::Release),
        };
        let alarms =
            plan.tasks.len() + plan.events.len() + plan.timer_clients.len() + further_alarms(plan);
        // An event that comes too soon is put off, and then takes a timer's interrupt as well.
        let mut on_core_zero = timer.plus(self.per_level(Case::AlarmLevel, alarms));
        if plan.restarts.contains_key(&task.instance) {
            // Whether it may run, and an alert if its last job is late.
            let alerts = self.heap(plan).times(alerted(plan, task).count() as u64);
            on_core_zero = on_core_zero
                .plus(self.read(Case::AlarmLevel).times(2))
                .plus(alerts);
        }
        if task.core != 0 && plan.watches_core(task.core) {
            on_core_zero = on_core_zero.plus(self.heap(plan));
        }
        let mut ahead = Cost::default();
        if let Some(event) = task.event.map(|event| &plan.events[event]) {
            // The kernel masks an interrupt until its handler runs, so there is one for each job.
            if event.interrupt.is_some() {
                ahead = self.with_turn(Case::Interrupt);
            }
            // A supervised task emits an alert when it misses.
            let alerting = plan
                .supervisors
                .iter()
                .filter(|it| it.alerted.contains(&index));
            let emitters = event.emitters.iter().map(|end| end.instance);
            let emitters: Vec<_> = emitters
                .chain(alerting.flat_map(|it| it.wards.clone()))
                .collect();
            if !emitters.is_empty() {
                // Each emitter is told when an event is put off, and again when it is released.
                let asks_again = plan.queue_watched_by(task).is_some();
                let telling = match emitters.len() as u64 + u64::from(asks_again) {
                    1 if task.follows.is_none() => Cost::default(),
                    count => self.read(Case::AlarmLevel).times(count),
                };
                let request = self
                    .with_turn(Case::Event)
                    .plus(self.search(plan))
                    .plus(telling);
                let emitting = emitters.iter().flat_map(|&instance| &visitors[instance]);
                let emitting = emitting.chain(asks_again.then_some(&index));
                // A follower's first request releases it, and only its second is put off.
                let releasing = u64::from(task.follows.is_some());
                match emitting
                    .filter(|&&other| plan.tasks[other].core != 0)
                    .count() as u64
                {
                    // On core 0 the emitter waits for the time server, so its `wcet` covers any more.
                    // The clock of a watched one does not run meanwhile, and it can make two more.
                    0 => {
                        on_core_zero = on_core_zero.plus(request.times(if plan.watches_core(0) {
                            3
                        } else {
                            1
                        }))
                    }
                    // One request puts the event off, and from then until its release emitters
                    // make none. Those that came meanwhile merge into one more, and each emitter
                    // that had already decided to make one adds its own.
                    remote => ahead = ahead.plus(request.times(releasing + 2 + remote)),
                }
            }
        }
        let on_own_core = match task.core {
            0 => Cost::default(),
            core => self
                .part_of(Case::RemoteWake, Case::Release)
                .plus(watch.turn(core)),
        };
        Release {
            on_core_zero,
            on_own_core,
            ahead,
        }
    }
}

/// Whether each release of the task falls on a release of one that comes before it in a fixed
/// order. The first of every such family pays for the interrupt. A supervisor can move a task out of step.
fn shares_every_interrupt(plan: &Plan, index: usize) -> bool {
    let tasks = &plan.tasks;
    let clock = |index: usize| {
        let task = &tasks[index];
        let period = task.period.filter(|_| {
            task.event.is_none() && task.jitter == 0 && !plan.is_supervised(task.instance)
        })?;
        Some((period, task.offset, index))
    };
    let Some(own @ (period, offset, _)) = clock(index) else {
        return false;
    };
    let mut earlier = (0..tasks.len())
        .filter_map(clock)
        .filter(|other| *other < own);
    earlier.any(|(interval, start, _)| {
        period % interval == 0
            && offset
                .checked_sub(start)
                .is_some_and(|gap| gap % interval == 0)
    })
}

/// Those of restarts and looks.
fn further_alarms(plan: &Plan) -> usize {
    plan.restarts.len() + usize::from(!plan.watched_levels.is_empty())
}

/// The handlers that hear of a task's misses.
fn alerted<'a>(plan: &'a Plan, task: &Task) -> impl Iterator<Item = &'a usize> {
    plan.supervisors_of(task.instance)
        .flat_map(|it| &it.alerted)
}

fn lacking(case: &str) -> Obstacle {
    let message = format!(
        "the table of overheads has no case `{case}`, which this system needs: measure it again with `baton bench --json`"
    );
    reason(&Default::default(), message)
}
