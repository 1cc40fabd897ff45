//! Response-time analysis of one task, for any deadline, with release jitter.
//!
//! The *window* starts at the last instant before a job at which nothing was pending of this task,
//! or of any *peer* (a task of its core that is not lower) that never suspends. Until the job
//! ends, each instant goes to one of the terms of [`Demand::total`]. Equal priorities count as
//! higher, because the kernel runs them in any order.

use baton_planner::Nanos;

use super::blocking::{Blocker, Sections, total};
use super::jobs::Job;
use super::kernel::Kernel;
use super::mpcp::Queues;
use super::rivals::{Holders, Rivals, Spinners};
use super::time::{NEVER, Search, arrivals, sum};
use super::{Estimate, Setting};
use crate::overheads::Cost;
use crate::trust::{Delayers, lowest_that_matters};

/// A span that holds some number of the task's own jobs.
#[derive(Clone, Copy)]
pub struct Window {
    pub length: Nanos,
    pub jobs: u64,
}

pub struct Bound {
    /// From the nominal release, or [`NEVER`].
    pub response: Nanos,
    /// That of the worst job. Without a bound, one job until its deadline.
    pub window: Window,
    /// The blocking of one stretch without suspension.
    pub stretch: Vec<Blocker>,
}

/// Everything that competes with one task.
pub struct Demand<'a> {
    pub setting: &'a Setting<'a>,
    pub estimate: &'a Estimate,
    pub jobs: &'a [Job],
    pub task: usize,
    pub kernel: &'a Kernel<'a>,
    sections: &'a Sections<'a>,
    pub peers: Vec<usize>,
    /// By time and by entries into the kernel.
    pub rivals: &'a [Rivals; 2],
    pub spinners: Spinners,
    pub holders: Holders,
    /// Lower tasks' high sections, by the job. Needed only where this task can be suspended.
    lower_jobs: Vec<Blocker>,
    pub can_stall: bool,
    /// In a system that watches or restarts, if its one core stays at one priority or above until the job
    /// ends: what can run meanwhile.
    pub delayers: Option<Delayers>,
}

impl<'a> Demand<'a> {
    pub fn new(
        setting: &'a Setting<'a>,
        estimate: &'a Estimate,
        (kernel, queues, rivals): (&'a Kernel<'a>, &Queues, &'a [Rivals; 2]),
        jobs: &'a [Job],
        sections: &'a Sections<'a>,
        task: usize,
    ) -> Self {
        let tasks = &setting.model.plan.tasks;
        let priority = tasks[task].priority;
        let neighbours = setting.cores[tasks[task].core].iter().copied();
        let peers = neighbours.filter(|&other| other != task && tasks[other].priority >= priority);
        let can_stall = sections.can_stall(priority);
        let suspends = can_stall || jobs[task].suspensions > 0;
        let lower_jobs = if suspends {
            sections.per_job(priority)
        } else {
            Vec::new()
        };
        let delayers = (setting.has_guards && setting.cores.len() == 1).then(|| {
            let lowest = lowest_that_matters(setting.model.plan, priority);
            let mut counted = tasks
                .iter()
                .zip(jobs)
                .filter(|(it, _)| it.priority >= lowest);
            let is_busy =
                !sections.can_stall(lowest) && counted.all(|(_, job)| job.suspensions == 0);
            is_busy.then(|| Delayers::above(&setting.model, &setting.requests.ceilings, lowest))
        });
        let peers: Vec<_> = peers.collect();
        Self {
            spinners: rivals[0].spun.spinners(setting, jobs, task, &peers),
            holders: Holders::new(setting, queues, (jobs, estimate), task, &peers),
            rivals,
            delayers: delayers.flatten(),
            setting,
            estimate,
            jobs,
            task,
            kernel,
            sections,
            peers,
            lower_jobs,
            can_stall,
        }
    }

    /// Blocking grows with the jobs in the window, and the window with blocking.
    pub fn bound(&self) -> Bound {
        let mut search = Search::new();
        let mut stretch = self.stretch(1);
        while !self.is_overloaded() {
            let Some((response, window, longest)) = self.worst_job(&mut search, total(&stretch))
            else {
                break;
            };
            match self.stretch(longest.max(1)) {
                more if total(&more) > total(&stretch) => stretch = more,
                _ => {
                    return Bound {
                        response,
                        window,
                        stretch,
                    };
                }
            }
        }
        let window = Window {
            length: self.setting.model.tasks[self.task].deadline.max(1),
            jobs: 1,
        };
        Bound {
            response: NEVER,
            window,
            stretch: self.stretch(window.length),
        }
    }

    /// The worst response and its window, and the length of the window that holds every job.
    fn worst_job(&self, search: &mut Search, stretch: Nanos) -> Option<(Nanos, Window, Nanos)> {
        let period = self.setting.model.tasks[self.task].period;
        let jitter = self.jitter(self.head(self.task));
        let mut worst = None;
        let mut length = 0;
        for jobs in 1_u64.. {
            let release = period.checked_mul(jobs - 1)?;
            let limit = release.saturating_add(self.setting.horizon(self.task));
            length = search.settle(length, limit, |length| {
                self.total(self.closed(Window { length, jobs }), stretch)
            });
            // The count of other cores' sections can fall as the window grows. The job ends within all that it holds.
            let busy = match self.has_rivals() && length != NEVER {
                true => self.total(self.closed(Window { length, jobs }), stretch),
                false => length,
            };
            let finish = Some(busy.saturating_add(jitter)).filter(|&finish| finish != NEVER)?;
            let response = finish.saturating_sub(release);
            if worst.is_none_or(|(longest, _)| response > longest) {
                worst = Some((response, self.closed(Window { length, jobs })));
            }
            if response <= period {
                break;
            }
        }
        worst.map(|(response, window)| (response, window, length))
    }

    /// A job that takes no time must still get its turn, after whatever arrives at that instant.
    fn closed(&self, window: Window) -> Window {
        let job = &self.jobs[self.task];
        // So must an empty section after a wait. The length of one under a spin lock holds that wait.
        let is_empty =
            |(&length, &wait): (&Nanos, &Nanos)| wait > 0 && (length == 0 || length == wait);
        let takes_no_time = job.alone == 0 || job.lengths.iter().zip(&job.waits).any(is_empty);
        Window {
            length: window.length.saturating_add(takes_no_time.into()).max(1),
            ..window
        }
    }

    fn total(&self, window: Window, stretch: Nanos) -> Nanos {
        let job = &self.jobs[self.task];
        sum([
            sum([job.alone, job.asleep]).saturating_mul(window.jobs),
            sum(self.stalls(window.length).map(|(_, time)| time)),
            self.delays(window, stretch).total(),
        ])
    }

    /// What each peer runs in the window, if each of its requests has its worst wait.
    pub fn preemption(&self, length: Nanos) -> impl Iterator<Item = (usize, Nanos)> {
        let runs = move |peer: usize| {
            self.arrivals_of(peer, length)
                .saturating_mul(self.jobs[peer].busy)
        };
        self.peers.iter().map(move |&peer| (peer, runs(peer)))
    }

    /// How many jobs' worth a peer runs in the window.
    pub fn arrivals_of(&self, peer: usize, length: Nanos) -> u64 {
        let timing = &self.setting.model.tasks[peer];
        // One that suspends can defer its work into the window, by what its response leaves over.
        let jitter = match self.estimate.responses[peer] {
            _ if !self.can_defer(peer) => self.jitter(self.head(peer)),
            NEVER => NEVER,
            response => response.saturating_sub(timing.wcet),
        };
        arrivals(length, jitter, timing.period)
    }

    /// Lower tasks get to run, and to ask for new sections, each time that the job is suspended.
    /// They cannot block for longer than all their high sections in the window take.
    pub fn blocking(&self, window: Window, stretch: Nanos) -> Nanos {
        let suspensions = self.jobs[self.task].suspensions.saturating_mul(window.jobs);
        let every_section = || {
            sum(self
                .lower_sections(window.length)
                .map(|blocker| blocker.length))
        };
        match suspensions {
            _ if self.can_stall => every_section(),
            0 => stretch,
            u64::MAX => every_section(),
            _ => stretch
                .saturating_mul(suspensions.saturating_add(1))
                .min(every_section()),
        }
    }

    pub fn lower_sections(&self, length: Nanos) -> impl Iterator<Item = Blocker> {
        self.lower_jobs.iter().map(move |&blocker| {
            let length = blocker
                .length
                .saturating_mul(self.overlapping(blocker.task, length));
            Blocker { length, ..blocker }
        })
    }

    /// How long each other task of the core is suspended with a local lock that this one may need.
    pub fn stalls(&self, length: Nanos) -> impl Iterator<Item = (usize, Nanos)> {
        let neighbours = if self.can_stall {
            &self.setting.cores[self.core()][..]
        } else {
            &[]
        };
        neighbours
            .iter()
            .filter(|&&other| other != self.task)
            .map(move |&other| {
                let jobs = self.overlapping(other, length);
                (
                    other,
                    self.jobs[other].suspended_in_lock.saturating_mul(jobs),
                )
            })
    }

    /// With `more` entries into the kernel than the jobs' own.
    pub fn kernel_delay(&self, window: Window, more: u64) -> Nanos {
        let entries = |task: usize, jobs: u64| self.jobs[task].entries.saturating_mul(jobs);
        let peers = self
            .peers
            .iter()
            .map(|&peer| entries(peer, self.jobs_in(peer, window.length)));
        // With one core nothing waits for the kernel's lock.
        let entries = match self.setting.cores.len() {
            1 => 0,
            _ => sum(peers.chain([entries(self.task, window.jobs), more])),
        };
        let entries = Cost {
            time: 0,
            syscalls: entries,
        };
        let lower_can_run = self.can_defer(self.task);
        self.kernel.delay(
            self.core(),
            window.length,
            entries.plus(self.recovery(window.length)),
            lower_can_run,
            self.estimate,
        )
    }

    /// A part of [`Self::kernel_delay`].
    pub fn recovery(&self, length: Nanos) -> Cost {
        let Setting { model, charges, .. } = self.setting;
        match &self.delayers {
            Some(delayers) => charges.recovery.while_busy(model.plan, delayers, length),
            None => self.kernel.recovery(self.core(), length, self.estimate),
        }
    }

    pub fn stretch(&self, length: Nanos) -> Vec<Blocker> {
        let priority = self.setting.model.plan.tasks[self.task].priority;
        self.sections
            .in_one_stretch(priority, |task| self.jobs_in(task, length))
    }

    /// The jobs of this task or of a peer that run in a window.
    pub fn jobs_in(&self, task: usize, length: Nanos) -> u64 {
        if task != self.task && self.can_defer(task) {
            self.overlapping(task, length)
        } else {
            arrivals(
                length,
                self.jitter(self.head(task)),
                self.setting.model.tasks[task].period,
            )
        }
    }

    /// The task whose jitter says how long before a window a job of `task` in it can have had its nominal release.
    ///
    /// On core 0 a follower is released while a job of its source is pending, and nominally no earlier than that
    /// one. If the source is a peer that never suspends, that job became ready within the window. So the
    /// source's jitter serves, and its execution is counted once, as preemption.
    pub fn head(&self, mut task: usize) -> usize {
        let tasks = &self.setting.model.plan.tasks;
        while let Some(source) = tasks[task].follows
            && (tasks[task].core, tasks[source].core, tasks[task].jitter) == (0, 0, 0)
            && tasks[source].priority >= tasks[self.task].priority
            && !self.can_defer(source)
        {
            task = source;
        }
        task
    }

    /// How long after its nominal release a job may be asked for. A follower's nominal release is its
    /// source's, whose job emits before it ends.
    pub fn own_jitter(&self, task: usize) -> Nanos {
        let own = &self.setting.model.plan.tasks[task];
        let source = own.follows.map(|source| self.estimate.responses[source]);
        own.jitter.saturating_add(source.unwrap_or(0))
    }

    /// How long after its nominal release a job may reach its core.
    pub fn jitter(&self, task: usize) -> Nanos {
        let own = &self.setting.model.plan.tasks[task];
        let from_core_zero =
            own.core != 0 && self.setting.charges.releases[task].on_core_zero.time > 0;
        self.own_jitter(task).saturating_add(if from_core_zero {
            self.estimate.release_latency
        } else {
            0
        })
    }

    pub fn can_defer(&self, task: usize) -> bool {
        self.can_stall || self.jobs[task].suspensions > 0
    }

    /// The jobs of `task` that can be pending at some instant of a window.
    pub fn overlapping(&self, task: usize, length: Nanos) -> u64 {
        arrivals(
            length,
            self.estimate.responses[task],
            self.setting.model.tasks[task].period,
        )
    }

    /// Saves a long search that would find no bound. The margin is far above rounding errors.
    fn is_overloaded(&self) -> bool {
        let share = |&task: &usize| {
            self.jobs[task].busy as f64 / self.setting.model.tasks[task].period as f64
        };
        let length = 1 << 56;
        let window = Window {
            length,
            jobs: self.jobs_in(self.task, length),
        };
        let is_over = |share: f64| share > 1.0 + 1e-9;
        let tasks: f64 = self.peers.iter().chain([&self.task]).map(share).sum();
        is_over(tasks + self.kernel_delay(window, 0) as f64 / length as f64)
            && (!self.has_rivals() || is_over(self.total(window, 0) as f64 / length as f64))
    }

    pub fn core(&self) -> usize {
        self.setting.model.plan.tasks[self.task].core
    }
}
