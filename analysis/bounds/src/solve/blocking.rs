//! How long lower tasks of one core can run while a job of some priority is ready or blocked.
//!
//! Call a section *high* if its ceiling is at least that priority. Throughout such a stretch the
//! core runs at that priority or above, so a lower job runs only inside a high section that it had
//! already asked for. Once it leaves the outermost it cannot run, and so cannot enter another:
//!
//! 1. Each lower task blocks for at most one high section, with all that is nested in it.
//! 2. At most one of those outermost sections runs at a ceiling (`fixed`, `nonpreemptive`, a spin
//!    lock, a task's section), for while it is under way no lower job can get to a second.
//! 3. The holder of an `inherited` lock is boosted only when a request at that priority or above
//!    finds it in the way, and the lock then goes to a waiter as high. So a lock blocks at most once
//!    for each such request. It can block again after that, because a release may hand it to a
//!    lower waiter: the textbook's "once for each lock" does not hold.
//! 4. Any lower task may be queued for an MPCP lock, and be granted it from another core.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use baton_planner::Nanos;
use baton_planner::plan::{ABOVE_TASKS, RunsAt};

use super::Setting;
use super::jobs::Job;
use super::time::sum;

/// One section of a lower task.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Blocker {
    pub length: Nanos,
    pub task: usize,
    /// `None`: a non-preemptive section of the task itself.
    pub interface: Option<usize>,
}

impl Blocker {
    fn or_longer(self, other: Self) -> Self {
        if other.length > self.length {
            other
        } else {
            self
        }
    }
}

pub fn total(blockers: &[Blocker]) -> Nanos {
    sum(blockers.iter().map(|blocker| blocker.length))
}

/// The longest high section of each kind that one task has.
#[derive(Clone, Copy, Default)]
struct High {
    at_ceiling: Blocker,
    inherited: Blocker,
    mpcp: Blocker,
    /// All its high sections of one job together.
    per_job: Nanos,
}

impl High {
    fn merge(&mut self, other: Self) {
        self.at_ceiling = self.at_ceiling.or_longer(other.at_ceiling);
        self.inherited = self.inherited.or_longer(other.inherited);
        self.mpcp = self.mpcp.or_longer(other.mpcp);
        self.per_job = self.per_job.saturating_add(other.per_job);
    }
}

/// One task's use of one `inherited` lock.
struct User {
    task: usize,
    length: Nanos,
    count: u64,
    enclosing: Option<u16>,
}

/// The sections of one core's tasks.
pub struct Sections<'a> {
    setting: &'a Setting<'a>,
    /// By task, then by each ceiling that it has: its sections with that ceiling or a higher one.
    high: BTreeMap<usize, BTreeMap<u16, High>>,
    /// The users of each `inherited` lock, longest first.
    inherited: BTreeMap<usize, Vec<User>>,
    /// The highest ceiling of a lock whose holder may be asleep, or waiting for an MPCP lock.
    held_while_waiting: Option<u16>,
}

impl<'a> Sections<'a> {
    pub fn new(setting: &'a Setting<'a>, core: usize, jobs: &[Job]) -> Self {
        let mut sections = Self {
            setting,
            high: BTreeMap::new(),
            inherited: BTreeMap::new(),
            held_while_waiting: None,
        };
        for &task in &setting.cores[core] {
            sections.add(task, &jobs[task]);
        }
        for users in sections.inherited.values_mut() {
            users.sort_by_key(|user| Reverse(user.length));
        }
        sections
    }

    fn add(&mut self, task: usize, job: &Job) {
        let Setting {
            model, requests, ..
        } = self.setting;
        self.held_while_waiting = self.held_while_waiting.max(job.ceiling_asleep);
        let mut by_ceiling = BTreeMap::<u16, High>::new();
        if let Some(length) = job.longest_section {
            let at_ceiling = Blocker {
                length,
                task,
                interface: None,
            };
            by_ceiling.insert(
                ABOVE_TASKS,
                High {
                    at_ceiling,
                    per_job: job.whole,
                    ..High::default()
                },
            );
        }
        for (request, &length) in requests.by_task[task].iter().zip(&job.lengths) {
            let interface = &model.plan.interfaces[request.interface];
            let section = Blocker {
                length,
                task,
                interface: Some(request.interface),
            };
            let mut high = High {
                per_job: length.saturating_mul(request.count),
                ..High::default()
            };
            match interface.protocol.runs_at() {
                RunsAt::Ceiling | RunsAt::Top => high.at_ceiling = section,
                RunsAt::GlobalCeiling => {
                    high.mpcp = section;
                    if interface.requestors.len() > 1 {
                        self.held_while_waiting = self.held_while_waiting.max(request.enclosing);
                    }
                }
                // A lock that runs at its caller's priority blocks through inheritance.
                RunsAt::Caller => {
                    high.inherited = section;
                    let users = self.inherited.entry(request.interface).or_default();
                    if users.last().is_none_or(|user| user.task != task) {
                        users.push(User {
                            task,
                            length: 0,
                            count: 0,
                            enclosing: None,
                        });
                    }
                    let user = users.last_mut().expect("one was just added");
                    user.length = user.length.max(length);
                    user.count = user.count.saturating_add(request.count);
                    user.enclosing = user.enclosing.max(request.enclosing);
                }
            }
            by_ceiling
                .entry(requests.ceilings[request.interface])
                .or_default()
                .merge(high);
        }
        let mut above = High::default();
        for high in by_ceiling.values_mut().rev() {
            above.merge(*high);
            *high = High {
                per_job: above.per_job.min(job.whole),
                ..above
            };
        }
        self.high.insert(task, by_ceiling);
    }

    /// Whether the core can idle, or run any lower job, while one of this priority waits behind a
    /// local lock. The four rules do not hold then.
    pub fn can_stall(&self, priority: u8) -> bool {
        self.held_while_waiting >= Some(priority.into())
    }

    /// For each lower task, all the high sections of one job as one.
    pub fn per_job(&self, priority: u8) -> Vec<Blocker> {
        let whole = |high: &High| {
            let longest = high
                .at_ceiling
                .or_longer(high.inherited)
                .or_longer(high.mpcp);
            Blocker {
                length: high.per_job,
                ..longest
            }
        };
        self.lower(priority)
            .map(whole)
            .filter(|blocker| blocker.length > 0)
            .collect()
    }

    /// The worst for one stretch, in which each task that is not lower has `jobs(task)` jobs.
    pub fn in_one_stretch(&self, priority: u8, jobs: impl Fn(usize) -> u64) -> Vec<Blocker> {
        let by_task = self.by_task(priority);
        let mut blockers = self
            .by_lock(priority, jobs, total(&by_task))
            .unwrap_or(by_task);
        blockers.retain(|blocker| blocker.length > 0);
        blockers
    }

    /// Rules 1 and 2.
    fn by_task(&self, priority: u8) -> Vec<Blocker> {
        let mut blockers = Vec::new();
        let mut best_swap = (0, None);
        for high in self.lower(priority) {
            let section = high.inherited.or_longer(high.mpcp);
            let gain = high.at_ceiling.length.saturating_sub(section.length);
            if gain > best_swap.0 {
                best_swap = (gain, Some((blockers.len(), high.at_ceiling)));
            }
            blockers.push(section);
        }
        if let (_, Some((position, section))) = best_swap {
            blockers[position] = section;
        }
        blockers
    }

    /// Rules 2 to 4, if they give less than `to_beat`.
    fn by_lock(
        &self,
        priority: u8,
        jobs: impl Fn(usize) -> u64,
        to_beat: Nanos,
    ) -> Option<Vec<Blocker>> {
        let tasks = &self.setting.model.plan.tasks;
        let at_ceiling = self.lower(priority).map(|high| high.at_ceiling);
        let mut blockers = vec![at_ceiling.fold(Blocker::default(), Blocker::or_longer)];
        blockers.extend(self.lower(priority).map(|high| high.mpcp));
        let mut time = total(&blockers);

        for (&lock, users) in &self.inherited {
            if time >= to_beat {
                break;
            }
            if self.setting.requests.ceilings[lock] < priority.into() {
                continue;
            }
            let is_lower = |user: &&User| tasks[user.task].priority < priority;
            // A lower task asks at a high priority from inside a high section, in one job only.
            let high_requests = sum(users.iter().map(|user| match is_lower(&user) {
                false => user.count.saturating_mul(jobs(user.task)),
                true if user.enclosing >= Some(priority.into()) => user.count,
                true => 0,
            }));
            let most = usize::try_from(high_requests).unwrap_or(usize::MAX);
            for user in users.iter().filter(is_lower).take(most) {
                time = time.saturating_add(user.length);
                blockers.push(Blocker {
                    length: user.length,
                    task: user.task,
                    interface: Some(lock),
                });
            }
        }
        (time < to_beat).then_some(blockers)
    }

    fn lower(&self, priority: u8) -> impl Iterator<Item = &High> {
        let tasks = &self.setting.model.plan.tasks;
        let lower = self
            .high
            .iter()
            .filter(move |(task, _)| tasks[**task].priority < priority);
        lower.filter_map(move |(_, by_ceiling)| {
            Some(by_ceiling.range(u16::from(priority)..).next()?.1)
        })
    }
}
