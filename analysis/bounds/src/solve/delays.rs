//! What a window loses to other tasks and to the kernel, counted in two ways. Each is a bound, so the lesser holds.

use std::collections::BTreeMap;

use baton_planner::Nanos;

use super::blocking::{Blocker, total};
use super::response::{Demand, Window};
use super::rivals::{Flaw, Rivals};
use super::time::{NEVER, arrivals, sum};
use crate::overheads::Cost;

pub struct Delays {
    /// What peers run, their spinning included.
    pub preemption: Nanos,
    /// The task's own waiting for cross-core locks.
    pub waiting: Nanos,
    pub blocking: Nanos,
    /// What `blocking` is made of, unless it comes from [`Demand::blocking`].
    pub blockers: Option<Vec<Blocker>>,
    pub kernel: Nanos,
}

impl Delays {
    pub fn total(&self) -> Nanos {
        sum([self.preemption, self.waiting, self.blocking, self.kernel])
    }
}

impl Demand<'_> {
    pub fn delays(&self, window: Window, stretch: Nanos) -> Delays {
        let job = &self.jobs[self.task];
        let waiting = sum([job.busy - job.alone, job.suspended - job.asleep]);
        let by_request = Delays {
            preemption: sum(self.preemption(window.length).map(|(_, time)| time)),
            waiting: waiting.saturating_mul(window.jobs),
            blocking: self.blocking(window, stretch),
            blockers: None,
            kernel: self.kernel_delay(window, 0),
        };
        match self.by_section(window, &by_request) {
            Some(by_section) if by_section.total() < by_request.total() => by_section,
            _ => by_request,
        }
    }

    /// Whether the core waits for other cores in ways that [`super::rivals`] covers.
    pub fn has_rivals(&self) -> bool {
        !(self.can_stall || self.spinners.is_empty() && self.holders.is_empty())
    }

    fn by_section(&self, window: Window, by_request: &Delays) -> Option<Delays> {
        if !self.has_rivals() {
            return None;
        }
        let (setting, kernel) = (self.setting, self.kernel);
        let counts =
            Vec::from_iter((0..self.jobs.len()).map(|task| self.jobs_that_run(task, window)));
        let jobs = &|task: usize| counts[task];
        let [times, entries] = self.rivals;

        // The holders' time, and their entries into the kernel, in each of which they may wait.
        let (mut held, mut blockers) = self.spinning(jobs);
        if !self.holders.is_empty() {
            let suspensions = self.jobs[self.task].suspensions.saturating_mul(window.jobs);
            let stretches = if setting.flaw == Some(Flaw::NoBlockingAfresh) {
                1
            } else {
                sum([suspensions, 1])
            };
            let found = times
                .queued
                .against(setting, &self.holders, jobs, stretches);
            held = held.plus(Cost::of(found.remote));
            blockers = self
                .holders
                .covers_blocking()
                .then_some(found.blockers)
                .or(blockers);
            for (lock, requests, holds) in found.counts {
                // Each grant may find its core in the kernel, and each request may come during a hand-over.
                let hand_over = setting.charges.requests[lock]
                    .iter()
                    .copied()
                    .fold(Cost::default(), Cost::or_worse);
                held = held
                    .plus(kernel.under_way().times(sum([holds, requests])))
                    .plus(hand_over.times(requests));
            }
            // A holder loses whatever its core does outside its jobs, while any request waits.
            let each_wait = self.holders.waiters().map(|&(task, count, wait)| {
                kernel
                    .delay_anywhere(wait, self.estimate)
                    .saturating_mul(count)
                    .saturating_mul(jobs(task))
            });
            if setting.charges.takes_time {
                let syscalls = entries
                    .queued
                    .against(setting, &self.holders, jobs, 0)
                    .remote;
                held = held.plus(Cost {
                    time: sum(each_wait).min(kernel.delay_anywhere(window.length, self.estimate)),
                    syscalls,
                });
            }
        }

        let alone = self.peers.iter().map(|&peer| {
            self.jobs[peer]
                .alone
                .saturating_mul(self.arrivals_of(peer, window.length))
        });
        let waiting = held.time.min(by_request.waiting);
        Some(Delays {
            preemption: sum(alone.chain([held.time - waiting])),
            waiting,
            blocking: blockers.as_deref().map_or(by_request.blocking, total),
            blockers,
            kernel: self.kernel_delay_with(window, held.syscalls, by_request.kernel),
        })
    }

    /// What the holders of spin locks take, and the section that blocks the task if that can share in the count.
    fn spinning(&self, jobs: &impl Fn(usize) -> u64) -> (Cost, Option<Vec<Blocker>>) {
        let sections = |class: usize, requests: u64| {
            let of = |rivals: &Rivals| {
                rivals
                    .spun
                    .against(self.setting, (class, self.core()), requests, jobs)
            };
            let syscalls = if self.setting.charges.takes_time {
                of(&self.rivals[1])
            } else {
                0
            };
            Cost {
                time: of(&self.rivals[0]),
                syscalls,
            }
        };
        let (mut held, mut one_more) = (Cost::default(), BTreeMap::new());
        for (class, requests, worst_waits) in self.spinners.requests(jobs) {
            let cost = sections(class, requests);
            held = held.plus(if cost.time < worst_waits {
                cost
            } else {
                Cost::of(worst_waits)
            });
            if cost.time < worst_waits && self.spinners.lower.is_some() {
                let more = sections(class, requests.saturating_add(1));
                let added = Cost {
                    time: more.time - cost.time,
                    syscalls: more.syscalls - cost.syscalls,
                };
                one_more.insert(class, self.kernel.slowest(added));
            }
        }
        let blocking = |&(blocker, spins): &(Blocker, Option<(usize, Nanos)>)| {
            let spared = spins.and_then(|(class, wait)| wait.checked_sub(*one_more.get(&class)?));
            Blocker {
                length: blocker.length - spared.filter(|_| blocker.length != NEVER).unwrap_or(0),
                ..blocker
            }
        };
        let longest =
            |lower: &Vec<_>| Vec::from_iter(lower.iter().map(blocking).max_by_key(|it| it.length));
        (held, self.spinners.lower.as_ref().map(longest))
    }

    /// With so many `entries` by holders on other cores. Each waits once for every core but its own. Together with the
    /// window's own entries, they also wait no longer for a core than it holds the kernel's lock. A core that only spins
    /// holds it in what is charged already.
    fn kernel_delay_with(&self, window: Window, entries: u64, without: Nanos) -> Nanos {
        if entries == 0 {
            return without;
        }
        let at_each = self.kernel.slowest(Cost {
            time: 0,
            syscalls: entries,
        });
        let own_core = match self.can_defer(self.task) {
            true => self
                .kernel
                .wait_for(self.core(), entries, window.length, self.estimate),
            false => 0,
        };
        sum([without, at_each]).min(sum([self.kernel_delay(window, entries), own_core]))
    }

    /// Those of any task that can run in a window.
    fn jobs_that_run(&self, task: usize, window: Window) -> u64 {
        let (tasks, flaw) = (&self.setting.model.plan.tasks, self.setting.flaw);
        let is_peer =
            tasks[task].core == self.core() && tasks[task].priority >= tasks[self.task].priority;
        match flaw {
            _ if task == self.task => window.jobs,
            Some(Flaw::NoSpinningPeers) if is_peer => 0,
            _ if is_peer => self.jobs_in(task, window.length),
            Some(Flaw::NoEarlierJob) => {
                arrivals(window.length, 0, self.setting.model.tasks[task].period)
            }
            _ => self.overlapping(task, window.length),
        }
    }
}
