//! The waiting of one core under `mpcp` and `mpcp-spin`.
//!
//! While a request waits, the holder's core runs the holder's section, which blocks *directly*, or one that outranks
//! it, which blocks *indirectly*.
//!
//! 1. Each section in the window counts once, in one way or the other.
//! 2. Directly, one request waits for one holder that is lower in the queue, for each equal once, and for the higher
//!    requests that can come during its worst wait.
//! 3. A task starts a section only while it runs below the global ceilings. So it blocks indirectly at most once for
//!    each direct hold by a neighbour, of another lock that its section outranks.
//! 4. The sections of the core's own peers are part of their execution. Each of its lower tasks has one section pending
//!    for each stretch in which the job is ready, and any more only by 2 and 3 while the job is suspended. One that is
//!    lower in the queue gets the lock only if it was chosen before the request came, and so was pending by then.
//! 5. Where a hand-over takes time, a request may also wait for the rest of one, which is preempted like a hold.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use baton_planner::plan::{ABOVE_TASKS, Level, Waiting};

use super::super::blocking::Blocker;
use super::super::jobs::{Job, Prices};
use super::super::mpcp::Queues;
use super::super::time::sum;
use super::super::{Estimate, Setting};
use super::{Flaw, Measure, Section, Waiter, first};

/// By task: the sections that can hold or outrank an MPCP lock, longest first.
pub struct Queued(Vec<Vec<Section>>);

/// What some tasks of one core can find in their way.
pub struct Holders {
    core: usize,
    /// Those that they wait for, lowest first.
    locks: Vec<Lock>,
    /// Where the job suspends: the high sections of each lower task of its core, longest first.
    lower: Vec<Vec<Section>>,
}

struct Lock {
    interface: usize,
    waiters: Vec<Waiter>,
    users: Vec<User>,
}

struct User {
    task: usize,
    count: u64,
    /// For each waiter: how often it can go ahead of one request, unless it is lower in the queue.
    turns: Vec<Option<u64>>,
}

/// What one lock's users can do in a window.
struct Holds {
    requests: u64,
    /// How many of those can find a lower holder.
    lower_turns: u64,
    /// By task: its holds as a higher or equal user, and those that it has left as a lower one.
    by_task: Vec<(u64, u64)>,
    /// The sums of those.
    by_core: Vec<(u128, u128)>,
}

#[derive(Default)]
pub struct Found {
    /// Of the sections of other cores.
    pub remote: u64,
    /// Of the lower tasks of its own, where the job suspends.
    pub blockers: Vec<Blocker>,
    /// For each lock: its interface, the requests, and the direct holds.
    pub counts: Vec<(usize, u64, u64)>,
}

fn longest_first(mut sections: Vec<Section>) -> Vec<Section> {
    sections.sort_by_key(|section| Reverse(section.size));
    sections
}

/// Those of a task with a ceiling of at least `priority`, each with every wait that it can have.
fn sections(
    setting: &Setting,
    task: usize,
    job: &Job,
    priority: u16,
) -> impl Iterator<Item = (Section, Option<usize>)> {
    let requests = setting.requests.by_task[task].iter().zip(&job.lengths);
    let high = requests.filter(move |(it, _)| setting.requests.ceilings[it.interface] >= priority);
    let count = setting.model.plan.tasks[task].sections.len() as u64;
    high.map(move |(it, &size)| {
        (
            Section {
                task,
                interface: Some(it.interface),
                size,
                count: it.count,
            },
            it.method,
        )
    })
    .chain(job.longest_section.map(|size| {
        (
            Section {
                task,
                interface: None,
                size,
                count,
            },
            None,
        )
    }))
}

/// The highest MPCP lock that a section can keep from running. Between equals the kernel may choose either.
fn outranks_up_to(setting: &Setting, section: &Section) -> Option<Level> {
    let Some(index) = section.interface else {
        return Some(Level::MAX);
    };
    let interface = &setting.model.plan.interfaces[index];
    match interface.protocol.has_global_ceiling() {
        true => Some(interface.top_level),
        false => (setting.requests.ceilings[index] == ABOVE_TASKS).then_some(Level::MAX),
    }
}

impl Queued {
    pub fn new(setting: &Setting, prices: &Prices, jobs: &[Job], measure: Measure) -> Self {
        let is_queued = |at: &usize| {
            setting.model.plan.interfaces[*at]
                .protocol
                .has_global_ceiling()
        };
        let measured = |(section, method): (Section, _)| {
            let size = match (section.interface.filter(is_queued), measure) {
                (Some(lock), _) => prices.whole(measure).request(lock, method),
                (None, Measure::Time) => section.size,
                (None, Measure::Entries) => 0,
            };
            Section { size, ..section }
        };
        let of = |(task, job)| {
            longest_first(
                sections(setting, task, job, ABOVE_TASKS)
                    .map(measured)
                    .collect(),
            )
        };
        Self(jobs.iter().enumerate().map(of).collect())
    }

    /// `jobs(task)` of any task run in the window, and the job has `stretches` in which it is ready.
    pub fn against(
        &self,
        setting: &Setting,
        holders: &Holders,
        jobs: &impl Fn(usize) -> u64,
        stretches: u64,
    ) -> Found {
        let plan = setting.model.plan;
        let holds: Vec<_> = holders
            .locks
            .iter()
            .map(|it| it.holds(setting, holders.core, jobs))
            .collect();
        let mut tally = Tally {
            setting,
            holders,
            holds: &holds,
            lower: vec![Vec::new(); holds.len()],
            left: Vec::new(),
        };
        let mut found = Found::default();
        let remote = self.0.iter().filter(|it| {
            it.first()
                .is_some_and(|it| plan.tasks[it.task].core != holders.core)
        });
        found.remote = sum(remote.map(|sections| tally.of(sections, jobs(sections[0].task), 0)));
        for sections in &holders.lower {
            let Section {
                task, interface, ..
            } = sections[0];
            found.blockers.push(Blocker {
                length: tally.of(sections, jobs(task), stretches),
                task,
                interface,
            });
        }
        for ((lock, holds), mut lower) in holders.locks.iter().zip(&holds).zip(tally.lower) {
            lower.sort_unstable_by_key(|&gain| Reverse(gain));
            found.remote = sum([found.remote, first(holds.lower_turns, lower.into_iter())]);
            let direct = sum(holds
                .by_task
                .iter()
                .map(|it| it.0)
                .chain([holds.lower_turns]));
            found.counts.push((lock.interface, holds.requests, direct));
        }
        found
    }
}

impl Holders {
    /// For the job of `task`, and its `peers` where they spin.
    pub fn new(
        setting: &Setting,
        queues: &Queues,
        (jobs, estimate): (&[Job], &Estimate),
        task: usize,
        peers: &[usize],
    ) -> Self {
        let plan = setting.model.plan;
        let mut waiters = BTreeMap::<_, Vec<Waiter>>::new();
        let mut suspends = false;
        for &waiter in peers.iter().chain([&task]).filter(|_| !queues.is_empty()) {
            for (request, &wait) in setting.requests.by_task[waiter]
                .iter()
                .zip(&jobs[waiter].waits)
            {
                let interface = &plan.interfaces[request.interface];
                if let Waiting::ByPriority { spins } = interface.protocol.waiting()
                    && (spins || waiter == task)
                    && interface.requestors.len() > 1
                {
                    suspends |= !spins;
                    waiters
                        .entry((interface.top_level, request.interface))
                        .or_default()
                        .push((waiter, request.count, wait));
                }
            }
        }
        let lock = |((_, interface), waiters): ((Level, usize), Vec<Waiter>)| {
            let turns = waiters.iter().map(|&(waiter, _, wait)| {
                queues.turns(setting, estimate, (waiter, interface), wait)
            });
            let turns: Vec<Vec<_>> = turns.map(Iterator::collect).collect();
            let user = |(at, (task, count))| User {
                task,
                count,
                turns: turns.iter().map(|it: &Vec<_>| it[at]).collect(),
            };
            Lock {
                interface,
                users: queues.users(interface).enumerate().map(user).collect(),
                waiters,
            }
        };
        let own = &plan.tasks[task];
        let lower = setting.cores[own.core]
            .iter()
            .filter(|&&it| suspends && plan.tasks[it].priority < own.priority);
        let lower = lower.map(|&it| {
            longest_first(
                sections(setting, it, &jobs[it], own.priority.into())
                    .map(|it| it.0)
                    .collect(),
            )
        });
        Self {
            core: own.core,
            locks: waiters.into_iter().map(lock).collect(),
            lower: lower.filter(|it| !it.is_empty()).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.locks.is_empty()
    }

    /// Whether [`Found::blockers`] stands for all blocking by lower tasks.
    pub fn covers_blocking(&self) -> bool {
        !self.lower.is_empty()
    }

    pub fn waiters(&self) -> impl Iterator<Item = &Waiter> {
        self.locks.iter().flat_map(|lock| &lock.waiters)
    }
}

impl Lock {
    fn holds(&self, setting: &Setting, core: usize, jobs: &impl Fn(usize) -> u64) -> Holds {
        let plan = setting.model.plan;
        let requests: Vec<_> = self
            .waiters
            .iter()
            .map(|it| it.1.saturating_mul(jobs(it.0)))
            .collect();
        let finds_lower = |&at: &usize| self.users.iter().any(|user| user.turns[at].is_none());
        let lower_turns = sum((0..requests.len())
            .filter(finds_lower)
            .map(|at| requests[at]));
        let mut holds = Holds {
            requests: sum(requests.iter().copied()),
            lower_turns: if setting.flaw == Some(Flaw::NoLowerHolder) {
                0
            } else {
                lower_turns
            },
            by_task: vec![(0, 0); plan.tasks.len()],
            by_core: vec![(0, 0); setting.cores.len()],
        };
        for user in &self.users {
            let (all, its_core) = (
                user.count.saturating_mul(jobs(user.task)),
                plan.tasks[user.task].core,
            );
            let turns = user.turns.iter().zip(&requests);
            let higher =
                sum(turns.map(|(turns, &requests)| turns.unwrap_or(0).saturating_mul(requests)))
                    .min(all);
            let is_lower = user.turns.contains(&None) && its_core != core;
            let lower = if is_lower { all - higher } else { 0 };
            holds.by_task[user.task] = (higher, lower);
            holds.by_core[its_core].0 += u128::from(higher);
            holds.by_core[its_core].1 += u128::from(lower);
        }
        holds
    }
}

struct Tally<'a> {
    setting: &'a Setting<'a>,
    holders: &'a Holders,
    holds: &'a [Holds],
    /// By lock: the most that a section can add as a lower holder's, and how many such there are.
    lower: Vec<Vec<(u64, u64)>>,
    /// For one task and each `n`: how many more of its sections can count, of those that outrank just the lowest `n`
    /// locks or fewer.
    left: Vec<u64>,
}

impl Tally<'_> {
    /// The direct holds of one lock by the neighbours of `task`.
    fn openings(&self, lock: usize, task: usize) -> u64 {
        let (holds, core) = (&self.holds[lock], self.setting.model.plan.tasks[task].core);
        let (all, own) = (holds.by_core[core], holds.by_task[task]);
        let lower = (all.1 - u128::from(own.1)).min(holds.lower_turns.into());
        let direct = (all.0 - u128::from(own.0) + lower)
            .try_into()
            .unwrap_or(u64::MAX);
        // Its own core may have a lower holder that the request's hand-over has chosen, too.
        let hand_overs = match self.setting.charges.takes_time {
            true => holds
                .requests
                .saturating_mul(1 + u64::from(core == self.holders.core)),
            false => 0,
        };
        if self.setting.flaw == Some(Flaw::NoOutranking) {
            0
        } else {
            sum([direct, hand_overs])
        }
    }

    /// What the sections of one task come to, of which `anyway` count whatever the locks' holders do.
    ///
    /// This leaves out their turns as lower holders, which tasks share. Let `spare` be the longest section that finds no
    /// room here. Every longer one is counted in full already, so such a turn adds no more than `spare`.
    fn of(&mut self, sections: &[Section], jobs: u64, anyway: u64) -> u64 {
        let (task, locks) = (sections[0].task, &self.holders.locks);
        // By lock: the direct holds that it has left, and how often its sections there can count otherwise.
        let mut own = Vec::with_capacity(locks.len());
        self.left.clear();
        self.left.push(anyway);
        for lock in 0..locks.len() {
            let openings = self.openings(lock, task);
            self.left.push(sum([self.left[lock], openings]));
            own.push((self.holds[lock].by_task[task].0, openings));
        }
        let level =
            |lock: &Lock| Some(self.setting.model.plan.interfaces[lock.interface].top_level);
        for (lock, own) in locks.iter().zip(&mut own) {
            let outranked = self.left[locks.partition_point(|it| level(it) <= level(lock))];
            own.1 = if outranked == u64::MAX {
                outranked
            } else {
                outranked - own.1
            };
        }

        let (mut total, mut spare) = (0, None);
        let start = Vec::from_iter(self.lower.iter().map(Vec::len));
        for section in sections {
            let lock = locks
                .iter()
                .position(|it| Some(it.interface) == section.interface);
            let none = &mut (0, u64::MAX);
            let (direct_left, others_left) = lock.map_or(none, |it| &mut own[it]);
            let all = section.count.saturating_mul(jobs);
            let direct = all.min(*direct_left);
            let reach = outranks_up_to(self.setting, section);
            let caps = &mut self.left[locks.partition_point(|it| level(it) <= reach)..];
            let other = caps
                .iter()
                .fold((all - direct).min(*others_left), |most, &cap| most.min(cap));
            caps.iter_mut()
                .chain([others_left])
                .for_each(|cap| *cap -= other);
            *direct_left -= direct;
            total = sum([total, section.size.saturating_mul(direct + other)]);
            if direct + other < all {
                spare.get_or_insert(section.size);
            }
            if let Some(lock) = lock.filter(|&it| self.holds[it].by_task[task].1 > 0) {
                self.lower[lock].push((section.size, all - direct));
            }
        }
        for (gains, start) in self.lower.iter_mut().zip(start) {
            gains[start..]
                .iter_mut()
                .for_each(|gain| gain.0 = gain.0.min(spare.unwrap_or(0)));
        }
        total
    }
}
