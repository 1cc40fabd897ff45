//! The time that releases, ticks and the kernel's lock take from a core.
//!
//! The kernel has one lock for all cores, taken in order of arrival. So each entry waits for at
//! most one entry of each other core; and all the entries of a window together wait no longer for
//! a core than that core holds the lock meanwhile. Sections are charged the first, windows the lesser.

use std::collections::BTreeMap;

use baton_planner::Nanos;

use super::time::{Search, arrivals, sum};
use super::{Estimate, Setting};
use crate::overheads::Cost;

/// Work that recurs on one core, by period and jitter.
type Recurring = BTreeMap<(Nanos, Nanos), Cost>;

pub struct Kernel<'a> {
    setting: &'a Setting<'a>,
    /// By core.
    recurring: Vec<Recurring>,
    /// By core: whether any of its tasks spins for a section that runs on another.
    spins: Vec<bool>,
    /// By task: the longest that one job holds the kernel's lock before its end. Any body may print,
    /// emit or post, and nothing says how often, so all of its `wcet` counts.
    job_locked: Vec<Nanos>,
    /// By core: whether the console or a restart enters the kernel while it is idle, at no known rate.
    has_idle_work: Vec<bool>,
    askers: Vec<Asker>,
}

/// A task that makes work for core 0 at no known rate, by sleeping or by looking for an interrupt
/// that has no handler. Each request leads to one wake-up, above every task.
struct Asker {
    task: usize,
    /// One wake-up on core 0, and on its own core if that is another.
    wake: [Cost; 2],
    /// The most of either in one job. Such work counts in a `wcet`, and that of a sleep is done while
    /// the job is suspended, so it fits in both.
    per_job: u64,
}

fn askers(setting: &Setting) -> Vec<Asker> {
    let Setting { model, charges, .. } = setting;
    let (plan, mut askers) = (model.plan, Vec::new());
    let mut add = |task: usize, wake: [Cost; 2], time: Nanos| {
        if wake[0].time > 0 && time > 0 {
            // A warden's turn is charged with an allowance, which the asker does not spend.
            let spent = wake[0]
                .time
                .checked_sub(charges.watch.turn(0).time)
                .filter(|&it| it > 0);
            let per_job = time.div_ceil(spent.unwrap_or(wake[0].time));
            askers.push(Asker {
                task,
                wake,
                per_job,
            });
        }
    };
    for (index, task) in plan.tasks.iter().enumerate() {
        add(
            index,
            charges.wake,
            task.suspension.unwrap_or(0).min(model.tasks[index].wcet),
        );
    }
    let mut unhandled = plan
        .events
        .iter()
        .filter(|it| it.interrupt.is_some() && it.handler.is_none())
        .peekable();
    let visitors = unhandled.peek().map_or(Vec::new(), |_| plan.visitors());
    let entry = Cost {
        time: charges.kernel_entry,
        syscalls: 1,
    };
    for &task in unhandled.flat_map(|event| &visitors[event.consumer.instance]) {
        add(task, [entry; 2], model.tasks[task].wcet);
    }
    // A supervisor on core 0 waits for the time server. One elsewhere is taken to give each order once a job.
    let visitors = plan
        .supervisors
        .first()
        .map_or(Vec::new(), |_| plan.visitors());
    for supervisor in &plan.supervisors {
        let tasks = plan
            .tasks
            .iter()
            .filter(|task| supervisor.wards.contains(&task.instance));
        let per_job = (supervisor.wards.len() + 3 * tasks.count()) as u64;
        let elsewhere = visitors[supervisor.instance]
            .iter()
            .filter(|&&it| plan.tasks[it].core != 0);
        let wake = [charges.order, Cost::default()];
        askers.extend(elsewhere.map(|&task| Asker {
            task,
            wake,
            per_job,
        }));
    }
    askers
}

impl<'a> Kernel<'a> {
    pub fn new(setting: &'a Setting<'a>) -> Self {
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
            let jitter = release_jitter(setting, index);
            charge(0, period, jitter, release.on_core_zero);
            charge(0, period, jitter.saturating_add(period), release.ahead);
            charge(task.core, period, jitter, release.on_own_core);
            let mut locks = requests.by_task[index].iter();
            spins[task.core] |=
                locks.any(|lock| plan.interfaces[lock.interface].protocol.spins_in_turn());
        }
        if let Some((period, cost)) = charges.tick {
            (0..setting.cores.len()).for_each(|core| charge(core, period, 0, cost));
        }
        for (core, &cost) in charges.watch.looks.iter().enumerate() {
            charge(core, charges.watch.interval.max(1), 0, cost);
        }
        // A body can spend what the watch lets pass in the kernel too.
        let is_watched = !plan.watched_levels.is_empty();
        let held = |cost: Cost| {
            if is_watched {
                cost.time
            } else {
                locked(setting, cost)
            }
        };
        let calls = model.priced(|at, method| held(charges.requests[at][method]));
        let job_locked = (plan.tasks.iter().zip(&model.tasks).zip(&charges.ends))
            .map(|((task, timing), end)| {
                sum([
                    calls.calls(&task.calls),
                    timing.wcet,
                    end.time * u64::from(is_watched),
                ])
            })
            .collect();
        let mut has_idle_work = vec![false; setting.cores.len()];
        has_idle_work[0] = true;
        for (instance, visitors) in plan
            .restarts
            .first_key_value()
            .map_or(Vec::new(), |_| plan.visitors())
            .iter()
            .enumerate()
        {
            for &task in visitors
                .iter()
                .filter(|_| plan.restarts.contains_key(&instance))
            {
                has_idle_work[plan.tasks[task].core] = true;
            }
        }
        Self {
            setting,
            recurring,
            spins,
            job_locked,
            has_idle_work,
            askers: askers(setting),
        }
    }

    pub fn has_askers(&self) -> bool {
        !self.askers.is_empty()
    }

    /// The wake-ups on `core` in a window. A task of that core which does not get to run cannot ask
    /// again, so it has only the one that it had asked for. One that is not lower than the task under
    /// analysis does run, but then its `wcet` is charged.
    fn wakes(&self, core: usize, window: Nanos, lower_can_run: bool, estimate: &Estimate) -> Cost {
        let model = &self.setting.model;
        let each = self.askers.iter().map(|asker| {
            let own_core = model.plan.tasks[asker.task].core;
            let period = model.tasks[asker.task].period;
            let jobs = arrivals(window, estimate.responses[asker.task], period);
            let count = match own_core == core {
                true if !lower_can_run => 1,
                false if core != 0 => 0,
                _ => asker.per_job.saturating_mul(jobs),
            };
            asker.wake[usize::from(core != 0)].times(count)
        });
        each.fold(Cost::default(), Cost::plus)
    }

    /// All that `core` does outside its jobs in a window, as another core sees it.
    fn background(&self, core: usize, window: Nanos, estimate: &Estimate) -> Cost {
        let recurring = self.recurring(core, window, estimate.release_latency);
        let recovery = self.recovery(core, window, estimate);
        recurring
            .plus(self.wakes(core, window, true, estimate))
            .plus(recovery)
    }

    /// Overruns, stops and restarts on `core`, in any window.
    pub fn recovery(&self, core: usize, window: Nanos, estimate: &Estimate) -> Cost {
        let latency = if self.recurring.len() > 1 {
            estimate.release_latency
        } else {
            0
        };
        self.setting.charges.recovery.on_core(core, window, latency)
    }

    /// How long an operation takes if each of its entries waits for every other core.
    pub fn slowest(&self, cost: Cost) -> Nanos {
        let others = self.recurring.len() as u64 - 1;
        let wait = self.setting.charges.kernel_entry.saturating_mul(others);
        cost.time.saturating_add(wait.saturating_mul(cost.syscalls))
    }

    /// What may be under way for a lower job when a higher one becomes ready, outside any section:
    /// a stay in the kernel, the end of a job, an event, or a boost on its way past higher ceilings.
    pub fn under_way(&self) -> Cost {
        let charges = &self.setting.charges;
        self.entry()
            .plus(charges.job_end.or_worse(charges.longest_excursion))
    }

    /// What any busy `window` of `core` loses, in which `work` goes on beside the jobs' own time.
    pub fn delay(
        &self,
        core: usize,
        window: Nanos,
        work: Cost,
        lower_can_run: bool,
        estimate: &Estimate,
    ) -> Nanos {
        let wakes = self.wakes(core, window, lower_can_run, estimate);
        self.delay_beside(
            self.under_way().plus(work).plus(wakes),
            core,
            window,
            estimate,
        )
    }

    /// What all cores together lose in `window`: the most that it adds to a wait for a lock.
    pub fn delay_anywhere(&self, window: Nanos, estimate: &Estimate) -> Nanos {
        let cores = 0..self.recurring.len();
        sum(cores.map(|core| self.slowest(self.background(core, window, estimate))))
    }

    /// The longest from a nominal release until core 0 has signalled the task.
    pub fn release_latency(&self, estimate: &Estimate, limit: Nanos) -> Nanos {
        Search::new().settle(0, limit, |window| {
            let wakes = self.wakes(0, window.max(1), false, estimate);
            let recovery = self.recovery(0, window.max(1), estimate);
            self.delay_beside(
                self.entry().plus(wakes).plus(recovery),
                0,
                window.max(1),
                estimate,
            )
        })
    }

    fn delay_beside(&self, work: Cost, core: usize, window: Nanos, estimate: &Estimate) -> Nanos {
        // The time server and interrupts come before every task of core 0, so a busy window there
        // starts no later than they do, and their own latency needs no allowance.
        let latency = if core == 0 {
            0
        } else {
            estimate.release_latency
        };
        let work = work.plus(self.recurring(core, window, latency));

        let others = (0..self.recurring.len()).filter(|&other| other != core);
        let through_others = others.map(|other| {
            let recurring = self.background(other, window, estimate);
            let lock = self.wait_beside(other, work.syscalls, (window, recurring), estimate);
            // A spinning core loses whatever the holder's core does. Sections leave that out: it
            // is counted here, once for the whole window.
            sum([
                lock,
                if self.spins[core] {
                    self.slowest(recurring)
                } else {
                    0
                },
            ])
        });
        sum(through_others.chain([work.time]))
    }

    /// How long so many `entries` in a window, which come one after another, wait for `core`.
    pub fn wait_for(&self, core: usize, entries: u64, window: Nanos, estimate: &Estimate) -> Nanos {
        self.wait_beside(
            core,
            entries,
            (window, self.background(core, window, estimate)),
            estimate,
        )
    }

    fn wait_beside(
        &self,
        core: usize,
        entries: u64,
        (window, recurring): (Nanos, Cost),
        estimate: &Estimate,
    ) -> Nanos {
        let at_each_entry = entries.saturating_mul(self.setting.charges.kernel_entry);
        match self.has_idle_work[core] || at_each_entry == 0 {
            true => at_each_entry,
            false => at_each_entry.min(self.locked_in(core, window, recurring, estimate)),
        }
    }

    /// The longest that `core` holds the kernel's lock in a window with this `recurring` work.
    fn locked_in(&self, core: usize, window: Nanos, recurring: Cost, estimate: &Estimate) -> Nanos {
        let Setting {
            model,
            charges,
            cores,
            ..
        } = self.setting;
        let tasks = cores[core].iter().map(|&task| {
            let period = model.tasks[task].period;
            let jobs = arrivals(window, estimate.responses[task], period);
            // A job that ends behind time starts the next without the kernel. Otherwise it waits,
            // and each wait but the last uses up a signal, of which one may be left from before.
            let late = sum([release_jitter(self.setting, task), estimate.release_latency]);
            let waits = jobs.min(arrivals(window, late, period).saturating_add(2));
            let ends = waits.saturating_mul(locked(self.setting, charges.job_end));
            sum([jobs.saturating_mul(self.job_locked[task]), ends])
        });
        sum(tasks.chain([locked(self.setting, recurring)]))
    }

    fn recurring(&self, core: usize, window: Nanos, latency: Nanos) -> Cost {
        let costs = self.recurring[core]
            .iter()
            .map(|(&(period, jitter), cost)| {
                cost.times(arrivals(window, jitter.saturating_add(latency), period))
            });
        costs.fold(Cost::default(), Cost::plus)
    }

    fn entry(&self) -> Cost {
        Cost {
            time: self.setting.charges.kernel_entry,
            syscalls: 1,
        }
    }
}

/// The time server releases a follower once between two releases of its source, whatever emits.
fn release_jitter(setting: &Setting, task: usize) -> Nanos {
    let (plan, period) = (setting.model.plan, setting.model.tasks[task].period);
    let sources = plan.sources_of(task).count() as u64;
    sum([plan.tasks[task].jitter, period.saturating_mul(sources)])
}

/// The part of an operation that can hold the kernel's lock.
fn locked(setting: &Setting, cost: Cost) -> Nanos {
    cost.time
        .min(cost.syscalls.saturating_mul(setting.charges.kernel_entry))
}
