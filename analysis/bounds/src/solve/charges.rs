//! What each operation of one system is charged, from a table of overheads.

use std::collections::{BTreeMap, BTreeSet};

use baton_planner::messages::Shapes;
use baton_planner::plan::{Interface, Obstacle, Task, Waiting};
use baton_planner::{Nanos, Plan};

use super::messages::{self, Unit};
use crate::model::Model;
use crate::overheads::{Case, Cost, Overheads};
use crate::refusal::{Refusal, reason};

pub struct Charges {
    /// By interface, then method: one request, contended wherever that can happen.
    pub requests: Vec<Vec<Cost>>,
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
struct Reader<'a> {
    overheads: &'a Overheads,
    missing: BTreeSet<&'static str>,
}

impl Charges {
    pub fn new(model: &Model, overheads: &Overheads) -> Result<Self, Refusal> {
        let plan = model.plan;
        let mut table = Reader {
            overheads,
            missing: BTreeSet::new(),
        };
        let free = |interface: &Interface| vec![Cost::default(); interface.methods.len()];
        let mut requests: Vec<_> = plan.interfaces.iter().map(free).collect();
        let shapes = Shapes::of(plan);
        let mut longest_excursion = Cost::default();
        let margin = overheads.cost(Case::CallMargin).unwrap_or_default();
        // By interface: the costliest way down for a boost that arrives there.
        let mut boosts = vec![Cost::default(); plan.interfaces.len()];

        for &index in &model.callees_first {
            let interface = &plan.interfaces[index];
            let onward = interface.calls.iter().map(|call| boosts[call.interface]);
            let onward = onward.fold(Cost::default(), Cost::or_worse);
            let mut call = table.read(Case::Call(interface.protocol)).plus(margin);
            let mut heap = Cost::default();
            let waiters = interface.flows.len().saturating_sub(1);
            match interface.protocol.waiting() {
                _ if interface.requestors.len() < 2 => {}
                Waiting::Never | Waiting::ForThread => {}
                Waiting::Lending => {
                    heap = table.per_level(Case::HeapLevel, waiters);
                    let contended = table.read(Case::InheritedHeld).plus(heap).plus(onward);
                    longest_excursion = longest_excursion.or_worse(contended);
                    call = call.plus(contended);
                }
                Waiting::ByPriority { .. } => {
                    // The holder sorts the arrivals, and each request is sorted once.
                    let sorting = table.per_level(Case::HeapLevel, waiters);
                    call = call.plus(table.read(Case::MpcpHeld)).plus(sorting);
                }
                Waiting::InTurn if interface.protocol.has_resources() => {
                    call = call.plus(table.read(Case::CglpHeld));
                }
                Waiting::InTurn => {}
            }
            if interface.nest {
                boosts[index] = table.read(Case::NestHop).plus(heap).plus(onward);
                call = call.plus(table.read(Case::BoostedCall));
            }
            for (cost, both) in requests[index]
                .iter_mut()
                .zip(shapes.of_methods(interface.procedure))
            {
                let [request, reply] =
                    both.map(|shape| messages::cost(shape, |case| table.unit(case)));
                *cost = call.plus(request).plus(reply);
            }
        }

        if !plan.events.is_empty() || !plan.timer_clients.is_empty() {
            let request = table
                .part_of(Case::Event, Case::Release)
                .plus(table.search(plan));
            longest_excursion = longest_excursion.or_worse(request);
        }
        // Reporting an error takes no system call of its own, and less than the rest of a job's end.
        let error = table.part_of(Case::JobError, Case::JobEnd).time;
        let job_end = table.read(Case::JobEnd).plus(Cost {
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
        let mut end = |task| {
            let acknowledging = acknowledgement.times(acknowledges_elsewhere(task).into());
            job_end
                .plus(acknowledging)
                .plus(table.asking_again(plan, task))
        };
        let ends = plan.tasks.iter().map(&mut end).collect();
        let sleeps = plan.tasks.iter().any(|task| task.suspension > Some(0));
        // Each thread has an alarm of its own for its sleeps.
        let alarms = plan.tasks.len() * 2 + plan.events.len();
        let wake = match sleeps {
            true => [
                table
                    .read(Case::Release)
                    .plus(table.per_level(Case::AlarmLevel, alarms)),
                table.part_of(Case::RemoteWake, Case::Release),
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
            longest_excursion,
            releases: (0..plan.tasks.len())
                .map(|task| table.release(plan, &visitors, task))
                .collect(),
            job_end,
            ends,
            wake,
            tick: overheads
                .tick_period()
                .map(|period| (period, table.read(Case::Tick))),
            kernel_entry,
        };
        Refusal::unless_empty(table.missing.into_iter().map(lacking).collect())?;
        Ok(charges)
    }
}

impl Reader<'_> {
    fn read(&mut self, case: Case) -> Cost {
        self.overheads.cost(case).unwrap_or_else(|| {
            self.missing.insert(case.name());
            Cost::default()
        })
    }

    /// `case` for each level that a heap of `entries` has below its root.
    fn per_level(&mut self, case: Case, entries: usize) -> Cost {
        match entries.max(1).ilog2() {
            0 => Cost::default(),
            levels => self.read(case).times(levels.into()),
        }
    }

    /// `whole` costs no less than `part`, and stands in where the table lacks that.
    fn part_of(&mut self, part: Case, whole: Case) -> Cost {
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
    fn search(&mut self, plan: &Plan) -> Cost {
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
        match system.instances.len() / 12
            + (ports + lanes + plan.tasks.len()) / 256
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
        let request = self.read(Case::Event).plus(self.search(plan));
        request.plus(self.read(Case::AlarmLevel).times(levels as u64))
    }

    fn release(&mut self, plan: &Plan, visitors: &[Vec<usize>], index: usize) -> Release {
        let task = &plan.tasks[index];
        let timer = match shares_every_interrupt(&plan.tasks, index) {
            true => self.part_of(Case::SharedRelease, Case::Release),
            false => self.read(Case::Release),
        };
        let alarms = plan.tasks.len() + plan.events.len() + plan.timer_clients.len();
        // An event that comes too soon is put off, and then takes a timer's interrupt as well.
        let mut on_core_zero = timer.plus(self.per_level(Case::AlarmLevel, alarms));
        let mut ahead = Cost::default();
        if let Some(event) = task.event.map(|event| &plan.events[event]) {
            // The kernel masks an interrupt until its handler runs, so there is one for each job.
            if event.interrupt.is_some() {
                ahead = self.read(Case::Interrupt);
            }
            if !event.emitters.is_empty() {
                // Each emitter is told when an event is put off, and again when it is released.
                let asks_again = plan.queue_watched_by(task).is_some();
                let telling = match event.emitters.len() as u64 + u64::from(asks_again) {
                    1 if task.follows.is_none() => Cost::default(),
                    count => self.read(Case::AlarmLevel).times(count),
                };
                let request = self.read(Case::Event).plus(self.search(plan)).plus(telling);
                let emitting = event
                    .emitters
                    .iter()
                    .flat_map(|end| &visitors[end.instance]);
                let emitting = emitting.chain(asks_again.then_some(&index));
                // A follower's first request releases it, and only its second is put off.
                let releasing = u64::from(task.follows.is_some());
                match emitting
                    .filter(|&&other| plan.tasks[other].core != 0)
                    .count() as u64
                {
                    // On core 0 the emitter waits for the time server, so its `wcet` covers any more.
                    0 => on_core_zero = on_core_zero.plus(request),
                    // One request puts the event off, and from then until its release emitters
                    // make none. Those that came meanwhile merge into one more, and each emitter
                    // that had already decided to make one adds its own.
                    remote => ahead = ahead.plus(request.times(releasing + 2 + remote)),
                }
            }
        }
        let on_own_core = match task.core {
            0 => Cost::default(),
            _ => self.part_of(Case::RemoteWake, Case::Release),
        };
        Release {
            on_core_zero,
            on_own_core,
            ahead,
        }
    }
}

/// Whether each release of the task falls on a release of one that comes before it in a fixed
/// order. The first of every such family pays for the interrupt.
fn shares_every_interrupt(tasks: &[Task], index: usize) -> bool {
    let clock = |index: usize| {
        let task = &tasks[index];
        let period = task
            .period
            .filter(|_| task.event.is_none() && task.jitter == 0)?;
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

fn lacking(case: &str) -> Obstacle {
    let message = format!("the table of overheads has no case `{case}`, which this system needs");
    reason(&Default::default(), message)
}
