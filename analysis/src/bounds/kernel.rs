//! The time that releases, ticks and the kernel's lock take from a core.

use std::collections::BTreeMap;

use baton_parser::Nanos;

use super::costs::Costs;
use super::requests::spins_in_turn;
use super::time::{NEVER, Search, arrivals, sum};
use super::{Estimate, Setting};
use crate::overheads::Cost;

/// The kernel has one lock for all cores, taken in order of arrival. Either way of counting the
/// waits for it is safe, so each task gets the lesser result.
#[derive(Clone, Copy, PartialEq)]
pub enum LockWaits {
    /// Each entry waits for the longest entry of every other core.
    PerEntry,
    /// A window loses all the kernel time that the other cores can ask for within it. The console
    /// prints whenever core 0 is idle, at no known rate, so it is still counted for each entry.
    PerWindow,
}

/// Work that recurs on one core, by period and jitter.
type Recurring = BTreeMap<(Nanos, Nanos), Cost>;

pub struct Kernel<'a> {
    setting: &'a Setting<'a>,
    waits: LockWaits,
    /// By core.
    recurring: Vec<Recurring>,
    /// By core: whether any of its tasks spins for a section that runs on another.
    spins: Vec<bool>,
    /// By task: the longest that one job holds the kernel's lock.
    job_in_kernel: Vec<Nanos>,
}

impl<'a> Kernel<'a> {
    pub fn new(setting: &'a Setting<'a>, waits: LockWaits) -> Self {
        let Setting {
            model,
            charges,
            requests,
            ..
        } = setting;
        let plan = model.plan;
        let mut recurring = vec![Recurring::new(); setting.cores.len()];
        let mut spins = vec![false; setting.cores.len()];
        let mut charge = |core: usize, period, jitter, cost: Cost| {
            if cost != Cost::default() {
                let entry = recurring[core].entry((period, jitter)).or_default();
                *entry = entry.plus(cost);
            }
        };
        for (index, task) in plan.tasks.iter().enumerate() {
            let (period, release) = (model.tasks[index].period, charges.releases[index]);
            charge(0, period, task.jitter, release.on_core_zero);
            charge(task.core, period, task.jitter, release.on_own_core);
            let mut locks = requests.by_task[index].iter();
            spins[task.core] |=
                locks.any(|lock| spins_in_turn(plan.interfaces[lock.interface].protocol));
        }
        if let Some((period, cost)) = charges.tick {
            (0..setting.cores.len()).for_each(|core| charge(core, period, 0, cost));
        }

        let mut kernel = Self {
            setting,
            waits,
            recurring,
            spins,
            job_in_kernel: Vec::new(),
        };
        if waits == LockWaits::PerWindow {
            let calls = Costs::new(model, |at, method| {
                kernel.locked(charges.requests[at][method])
            });
            let job_end = kernel.locked(charges.job_end);
            let jobs = plan
                .tasks
                .iter()
                .map(|task| sum([calls.calls(&task.calls), job_end]));
            kernel.job_in_kernel = jobs.collect();
        }
        kernel
    }

    /// How long a step takes on `core`, with the waits that are counted for each entry.
    pub fn time(&self, core: usize, cost: Cost) -> Nanos {
        let ahead = match self.waits {
            LockWaits::PerEntry => self.setting.cores.len() as u64 - 1,
            LockWaits::PerWindow => u64::from(core != 0),
        };
        let wait = self.setting.charges.kernel_entry.saturating_mul(ahead);
        cost.time.saturating_add(wait.saturating_mul(cost.syscalls))
    }

    /// What may be under way for a lower job when a higher one becomes ready, outside any section:
    /// a stay in the kernel, the end of a job, an event, or a boost on its way past higher ceilings.
    pub fn under_way(&self, core: usize) -> Nanos {
        let charges = &self.setting.charges;
        let step = charges.job_end.or_worse(charges.longest_step);
        self.time(core, self.entry().plus(step))
    }

    /// What any busy `window` of `core` loses.
    pub fn delay(&self, core: usize, window: Nanos, estimate: &Estimate) -> Nanos {
        // The time server and interrupts come before every task of core 0, so a busy window there
        // starts no later than they do, and their own latency needs no allowance.
        let latency = if core == 0 {
            0
        } else {
            estimate.release_latency
        };
        let local = self.recurring(core, window, latency, |cost| self.time(core, cost));
        local.saturating_add(self.through_other_cores(core, window, estimate))
    }

    /// What all cores together lose in `window`: the most that it adds to a wait for a lock.
    pub fn delay_anywhere(&self, window: Nanos, estimate: &Estimate) -> Nanos {
        let latency = estimate.release_latency;
        sum((0..self.recurring.len())
            .map(|core| self.recurring(core, window, latency, |cost| self.time(core, cost))))
    }

    /// The longest from a nominal release until core 0 has signalled the task.
    pub fn release_latency(&self, estimate: &Estimate, limit: Nanos) -> Nanos {
        let under_way = self.time(0, self.entry());
        Search::new().settle(under_way, limit, |window| {
            under_way.saturating_add(self.delay(0, window.max(1), estimate))
        })
    }

    fn through_other_cores(&self, core: usize, window: Nanos, estimate: &Estimate) -> Nanos {
        let model = &self.setting.model;
        let latency = estimate.release_latency;
        let mut delay: Nanos = 0;
        for other in (0..self.recurring.len()).filter(|&other| other != core) {
            // A spinning core loses whatever the holder's core does. Sections are not inflated
            // for that: it is counted here, once for the whole window.
            let recurring = match (self.spins[core], self.waits) {
                (true, _) => self.recurring(other, window, latency, |cost| self.time(other, cost)),
                (_, LockWaits::PerWindow) => {
                    self.recurring(other, window, latency, |cost| self.locked(cost))
                }
                (_, LockWaits::PerEntry) => return 0,
            };
            delay = delay.saturating_add(recurring);
            if self.waits == LockWaits::PerWindow {
                for &task in &self.setting.cores[other] {
                    let jobs = arrivals(window, estimate.responses[task], model.tasks[task].period);
                    delay = delay.saturating_add(jobs.saturating_mul(self.job_in_kernel[task]));
                }
            }
            if delay == NEVER {
                break;
            }
        }
        delay
    }

    fn recurring(
        &self,
        core: usize,
        window: Nanos,
        latency: Nanos,
        time: impl Fn(Cost) -> Nanos,
    ) -> Nanos {
        sum(self.recurring[core]
            .iter()
            .map(|(&(period, jitter), &cost)| {
                arrivals(window, jitter.saturating_add(latency), period).saturating_mul(time(cost))
            }))
    }

    /// The part of a step that can hold the kernel's lock.
    fn locked(&self, cost: Cost) -> Nanos {
        cost.time.min(
            cost.syscalls
                .saturating_mul(self.setting.charges.kernel_entry),
        )
    }

    fn entry(&self) -> Cost {
        Cost {
            time: self.setting.charges.kernel_entry,
            syscalls: 1,
        }
    }
}
