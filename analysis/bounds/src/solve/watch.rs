//! What the watch costs, and what it lets pass.
//!
//! A watched body is not stopped until it has used its `wcet`, a small part more, an allowance, another for
//! each of the kernel's ticks that can fall into it, and a part of one for each call. Each time that its warden interrupts it, it is given another allowance, up to one
//! in hand. A body that overruns can use all that in every execution, so each allowance is charged where it
//! is given.

use baton_planner::plan::Call;
use baton_planner::{Nanos, Plan};
use baton_table::budget::Tolerance;

use super::charges::Reader;
use super::time::sum;
use crate::overheads::{Case, Cost};

/// Each boot measures its own allowance, which is taken to be within one part in this many of the table's.
const SPREAD: u64 = 8;

/// All zeros in a system without a watched body.
#[derive(Default)]
pub struct Watch {
    allowance: Nanos,
    tick_period: Nanos,
    /// The least time between two looks at a core.
    pub interval: Nanos,
    /// The most that a body runs past its limit once its warden has been told to look.
    pub lateness: Nanos,
    /// By core: its warden's turn, at a time when the time server is running anyway, or has signalled it.
    turns: Vec<Cost>,
    /// By core: what it does at each interval.
    pub looks: Vec<Cost>,
    /// A thread that tells its warden of something, and waits for the turn.
    pub telling: Cost,
    call: Cost,
    /// A step of some search, or a few loads and stores.
    step: Cost,
    /// By interface: the most entries in the `_calls` of a watched body that calls it.
    quotas: Vec<Option<u64>>,
}

impl Watch {
    pub fn new(plan: &Plan, table: &mut Reader) -> Self {
        if !plan.has_watch() {
            return Self::default();
        }
        let measured = table
            .read(Case::WatchAllowance)
            .time
            .saturating_mul(plan.cores as u64);
        let allowance = sum([measured, measured / SPREAD]);
        let intervals = |time: Nanos| time.saturating_mul(Tolerance::ALLOWANCES_IN_INTERVAL.into());
        let (step, entry) = (table.read(Case::AlarmLevel), table.entry());
        let mut watch = Self {
            allowance,
            tick_period: table.tick_period(),
            interval: intervals(measured - measured / SPREAD),
            // The timer may fire late.
            lateness: sum([
                intervals(allowance),
                table.read(Case::WatchGrace).time,
                table.read(Case::Release).time,
            ]),
            call: table.read(Case::WatchedCall),
            step,
            quotas: quotas(plan),
            looks: vec![Cost::default(); plan.cores],
            ..Self::default()
        };

        let heap = table.heap(plan);
        for (core, searched) in searched(plan).into_iter().enumerate() {
            // A turn looks at each thread three times, which takes less than half a step.
            let own = step.times(searched.div_ceil(2)).plus(Cost::of(allowance));
            // The sentinel's own budget may run out, and the body's clock is started once more.
            let own = own
                .plus(table.optional(Case::BudgetEnd))
                .plus(table.optional(Case::ClockStep));
            let preemption = table.read(Case::WatchedPreemption).plus(own);
            let turn = match core {
                _ if searched == 0 => Cost::default(),
                0 => {
                    watch.looks[0] = table.read(Case::WatchLook).plus(own);
                    preemption
                }
                _ => {
                    // Its own thread is woken and waits again, and passes a signal on.
                    let thread = table.part_of(Case::RemoteWake, Case::Release).plus(entry);
                    watch.looks[core] = preemption.plus(thread);
                    watch.looks[core]
                }
            };
            watch.turns.push(turn);
        }
        // One alarm has the time server signal each other core that is due.
        if let others @ 1.. = watch.turns.iter().skip(1).filter(|it| it.time > 0).count() as u64 {
            let signals = table
                .part_of(Case::SharedRelease, Case::Release)
                .times(others);
            let round = table
                .read(Case::Release)
                .plus(heap)
                .plus(signals)
                .plus(watch.turn(0));
            watch.looks[0] = watch.looks[0].plus(round);
        }
        let longest = watch
            .turns
            .iter()
            .copied()
            .fold(Cost::default(), Cost::or_worse);
        // The signal, the warden's wait, and then a yield or a signal to the console.
        watch.telling = longest.plus(entry.times(2));
        watch
    }

    pub fn turn(&self, core: usize) -> Cost {
        self.turns.get(core).copied().unwrap_or_default()
    }

    /// One execution of a watched body, beyond its `wcet` and its calls.
    pub fn execution(&self, wcet: Nanos, calls: &[Call]) -> Cost {
        let slack = sum([
            self.allowance
                .saturating_mul(2 + Tolerance::kernel_ticks(self.tick_period, wcet, 0)),
            wcet.div_ceil(Tolerance::PARTS),
        ]);
        self.call
            .plus(Cost::of(slack))
            .plus(self.counting(calls.len() as u64))
    }

    /// What a call to `interface` adds if a watched body can make it.
    pub fn call_to(&self, interface: usize) -> Cost {
        let tick = self.allowance * Tolerance::kernel_ticks(self.tick_period, 0, 1);
        let slack = Cost::of(tick + self.allowance.div_ceil(Tolerance::CALLS_IN_ALLOWANCE));
        let entries = self.quotas.get(interface).copied().flatten();
        entries.map_or_else(Cost::default, |entries| {
            self.call.plus(slack).plus(self.counting(entries))
        })
    }

    /// The allowances that a job's waits give to the bodies that it preempts. Each wait takes a turn of the
    /// warden, which counts in both the job's `wcet` and its `_suspension`: `time` is the less of those.
    pub fn waits(&self, core: usize, time: Nanos, table: &mut Reader) -> Cost {
        match self.turn(core).time {
            0 => Cost::default(),
            _ => Cost::of(self.allowance)
                .times(time.div_ceil(table.read(Case::WatchedPreemption).time.max(1))),
        }
    }

    /// Clearing or searching so many entries of `_calls`. The benchmark has one.
    fn counting(&self, entries: u64) -> Cost {
        Cost::of(self.step.times(entries.saturating_sub(1)).time.div_ceil(8))
    }
}

/// By core: the watched threads and the tasks that its warden looks at, and the instances whose overruns
/// it may tell of. Zero without a warden.
fn searched(plan: &Plan) -> Vec<u64> {
    let mut counts = vec![0; plan.cores];
    for (task, is_timed) in plan.tasks.iter().zip(plan.timed_tasks()) {
        counts[task.core] += u64::from(is_timed) + u64::from(task.is_watched());
    }
    for interface in plan.interfaces.iter().filter(|it| it.is_watched()) {
        for &flow in interface.thread_flows() {
            counts[plan.flows[flow].core] += 1;
        }
    }
    let wards: usize = plan.supervisors.iter().map(|it| it.wards.len()).sum();
    let with_wards = |count: u64| if count > 0 { count + wards as u64 } else { 0 };
    counts.into_iter().map(with_wards).collect()
}

fn quotas(plan: &Plan) -> Vec<Option<u64>> {
    let tasks = plan
        .tasks
        .iter()
        .filter(|it| it.is_watched())
        .map(|it| &it.calls);
    let interfaces = plan
        .interfaces
        .iter()
        .filter(|it| it.is_watched())
        .map(|it| &it.calls);
    let mut quotas = vec![None; plan.interfaces.len()];
    for calls in tasks.chain(interfaces) {
        for call in calls {
            quotas[call.interface] = quotas[call.interface].max(Some(calls.len() as u64));
        }
    }
    quotas
}
