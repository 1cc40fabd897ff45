//! How long a request waits under `mpcp` and `mpcp-spin`.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use baton_planner::Nanos;
use baton_planner::plan::ABOVE_TASKS;

use super::jobs::Job;
use super::kernel::Kernel;
use super::time::{Search, arrivals, sum};
use super::{Estimate, Setting};

/// By task and interface.
pub type MpcpWaits = BTreeMap<(usize, usize), Nanos>;

/// One task's use of one lock.
struct User {
    task: usize,
    count: u64,
    /// The highest priority at which it may queue: a `fixed` interface calls at its ceiling.
    priority: u16,
    /// From being granted the lock until it lets go.
    hold: Nanos,
    /// From choosing the next holder until it has told that one.
    hand_over: Nanos,
}

impl User {
    /// Those that can be pending in a wait of this length, or come as it ends.
    fn requests_in(&self, setting: &Setting, estimate: &Estimate, wait: Nanos) -> u64 {
        let period = setting.model.tasks[self.task].period;
        arrivals(
            wait.saturating_add(1),
            estimate.responses[self.task],
            period,
        )
        .saturating_mul(self.count)
    }
}

/// How often a higher user can go ahead of one request. The lock is handed on before its holder can ask again, so it
/// takes two to starve a third.
fn most_turns(users: &[User], task: usize, priority: u16) -> u64 {
    let count = |order| {
        users
            .iter()
            .filter(|it| it.task != task && it.priority.cmp(&priority) == order)
            .count()
    };
    match count(Ordering::Greater) {
        1 => count(Ordering::Equal) as u64 + 1,
        _ => u64::MAX,
    }
}

/// The users of each lock.
pub struct Queues(BTreeMap<usize, Vec<User>>);

impl Queues {
    /// `jobs` are without the waits for these locks: a waiter suspends, or spins below every global ceiling, so it
    /// delays no holder.
    pub fn new(setting: &Setting, kernel: &Kernel, jobs: &[Job]) -> Self {
        let plan = setting.model.plan;
        let mut queues = BTreeMap::<usize, Vec<User>>::new();
        for (task, (requests, job)) in setting.requests.by_task.iter().zip(jobs).enumerate() {
            for (request, &length) in requests.iter().zip(&job.lengths) {
                if !plan.interfaces[request.interface]
                    .protocol
                    .has_global_ceiling()
                {
                    continue;
                }
                let own = u16::from(plan.tasks[task].priority);
                let users = queues.entry(request.interface).or_default();
                if users.last().is_none_or(|user| user.task != task) {
                    users.push(User {
                        task,
                        count: 0,
                        priority: own,
                        hold: 0,
                        hand_over: 0,
                    });
                }
                let user = users.last_mut().expect("one was just added");
                user.count = user.count.saturating_add(request.count);
                user.priority = user.priority.max(request.enclosing.unwrap_or(own));
                user.hold = user.hold.max(length);
            }
        }
        // A task starts a section only while it runs below the global ceilings, so each neighbour
        // gets in the way of a holder at most once.
        for (&lock, users) in &mut queues {
            let mut in_the_way = BTreeMap::new();
            let costs = setting.charges.requests[lock].iter();
            let overhead = costs.map(|&cost| kernel.slowest(cost)).max().unwrap_or(0);
            for user in users {
                let neighbours = setting.cores[plan.tasks[user.task].core].iter();
                let delays = neighbours
                    .filter(|&&other| other != user.task)
                    .map(|&other| {
                        let longest = || longest_outranking(setting, lock, other, &jobs[other]);
                        *in_the_way.entry(other).or_insert_with(longest)
                    });
                let delays = sum(delays);
                // A grant may find the holder's core in the kernel.
                user.hold = sum([user.hold, delays, kernel.slowest(kernel.under_way())]);
                // A hand-over that takes any time at all can be preempted like the section.
                user.hand_over = if overhead > 0 {
                    sum([overhead, delays])
                } else {
                    0
                };
            }
        }
        Self(queues)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each task that uses `lock`, with its requests in one job.
    pub fn users(&self, lock: usize) -> impl Iterator<Item = (usize, u64)> {
        self.0[&lock].iter().map(|user| (user.task, user.count))
    }

    /// For each of those: how often it goes ahead of a request by `task` that waits for `time`, unless it is lower.
    pub fn turns(
        &self,
        setting: &Setting,
        estimate: &Estimate,
        (task, lock): (usize, usize),
        time: Nanos,
    ) -> impl Iterator<Item = Option<u64>> {
        let (users, priority) = (
            &self.0[&lock],
            u16::from(setting.model.plan.tasks[task].priority),
        );
        let most = most_turns(users, task, priority);
        users
            .iter()
            .map(move |user| match user.priority.cmp(&priority) {
                _ if user.task == task => Some(0),
                Ordering::Less => None,
                Ordering::Equal => Some(1),
                Ordering::Greater => Some(user.requests_in(setting, estimate, time).min(most)),
            })
    }

    pub fn waits(&self, setting: &Setting, kernel: &Kernel, estimate: &Estimate) -> MpcpWaits {
        let mut waits = MpcpWaits::new();
        for (&lock, users) in self.0.iter().filter(|(_, users)| users.len() > 1) {
            for user in users {
                waits.insert(
                    (user.task, lock),
                    wait(setting, kernel, estimate, users, user.task),
                );
            }
        }
        waits
    }
}

/// The task's longest section that can run while a holder of `lock` on its core is ready: one that
/// is not preemptive, or has a global ceiling as high. Between equals the kernel may choose either.
fn longest_outranking(setting: &Setting, lock: usize, task: usize, job: &Job) -> Nanos {
    let interfaces = &setting.model.plan.interfaces;
    let outranks = |other: usize| match interfaces[other].protocol.has_global_ceiling() {
        true => other != lock && interfaces[other].top_level >= interfaces[lock].top_level,
        false => setting.requests.ceilings[other] == ABOVE_TASKS,
    };
    let requests = setting.requests.by_task[task].iter().zip(&job.lengths);
    let outranking = requests.filter(|(request, _)| outranks(request.interface));
    outranking
        .map(|(_, &length)| length)
        .chain(job.longest_section)
        .max()
        .unwrap_or(0)
}

/// The queue is by priority, and first come first served among equals. So a request waits for one
/// lower holder, for each equal once, and for every higher request that arrives meanwhile.
///
/// It may arrive just after a holder has chosen that lower one, and then waits for the rest of the
/// hand-over as well.
fn wait(
    setting: &Setting,
    kernel: &Kernel,
    estimate: &Estimate,
    users: &[User],
    task: usize,
) -> Nanos {
    let model = &setting.model;
    let priority = u16::from(model.plan.tasks[task].priority);
    let others = || users.iter().filter(|user| user.task != task);
    let lower = others()
        .filter(|user| user.priority < priority)
        .map(|user| user.hold)
        .max();
    let equal = || others().filter(|user| user.priority == priority);
    let higher: Vec<_> = others().filter(|user| user.priority > priority).collect();
    let most_turns = most_turns(users, task, priority);

    let hand_over = others().map(|user| user.hand_over).max();
    let hand_over = hand_over.filter(|_| lower.is_some() && others().count() > 1);
    let once = sum(equal().map(|user| user.hold).chain(lower).chain(hand_over));
    let once = once.saturating_add(kernel.slowest(kernel.under_way()));
    Search::new().settle(once, setting.horizon(task), |window| {
        let overtaking = higher.iter().map(|user| {
            user.requests_in(setting, estimate, window)
                .min(most_turns)
                .saturating_mul(user.hold)
        });
        sum(overtaking.chain([once, kernel.delay_anywhere(window, estimate)]))
    })
}
