//! How old data can be at the end of a chain, and how full a queue can get.
//!
//! A job reads when it starts, no earlier than its nominal release, and has written by the end of its
//! response. A change outside can just miss one job of the first task, so the job that sees it is
//! released up to a period later. From there the bound follows nominal releases: given the latest one
//! of a job that has the data, [`Pace::next`] gives that of the next task. The last task's response
//! ends it. No step adds more than a response and a period, which is the sum of Davare et al. Counting
//! from releases and using priorities follows Dürr et al., and trying each phase Günzel et al.

use baton_planner::plan::{Chain, Stream, StreamKind, hyperperiod};
use baton_planner::system::End;
use baton_planner::{Nanos, Plan};

use super::time::{NEVER, arrivals, sum};
use crate::results::{ChainBound, QueueBound};

/// The most jobs of the first task that are tried. Beyond that every phase counts as possible.
const MOST_PHASES: u64 = 100_000;

/// What the bounds have found of one task.
pub struct Found {
    pub period: Nanos,
    pub response: Nanos,
    /// The latest that a job is ready, after its nominal release.
    pub jitter: Nanos,
    /// Whether a lower task can run while one of its jobs is in progress.
    pub can_defer: bool,
}

pub struct Flows<'a> {
    pub plan: &'a Plan,
    pub tasks: Vec<Found>,
    /// How long the time server takes to hear of an emit on another core, and to pass it on.
    pub latency: Nanos,
}

/// How a task takes over from the one before it.
#[derive(Clone, Copy)]
enum Pace {
    /// The job that follows has the same nominal release.
    Same,
    /// The first release of the clock from `delay` on.
    Clock {
        delay: Nanos,
        period: Nanos,
        offset: Nanos,
    },
    /// At most so much later, at no known phase.
    Within(Nanos),
}

impl Pace {
    fn next(self, release: u128, is_exact: bool) -> u128 {
        match self {
            Self::Same => release,
            Self::Within(time) => release + u128::from(time),
            Self::Clock {
                delay,
                period,
                offset,
            } => {
                let (ready, period) = (release + u128::from(delay), u128::from(period));
                let wait = (u128::from(offset) % period + period - ready % period) % period;
                ready + if is_exact { wait } else { period }
            }
        }
    }
}

impl Flows<'_> {
    pub fn chains(&self) -> Vec<ChainBound> {
        let bound = |chain: &Chain| {
            let latency = self.latency_of(&chain.tasks);
            ChainBound {
                name: chain.name.clone(),
                tasks: chain
                    .tasks
                    .iter()
                    .map(|&it| self.plan.tasks[it].name.clone())
                    .collect(),
                within_ns: chain.within,
                holds: chain
                    .within
                    .is_none_or(|within| latency.as_ref().is_ok_and(|&it| it <= within)),
                latency_ns: latency.clone().ok(),
                unbounded: latency.err(),
            }
        };
        self.plan.chains.iter().map(bound).collect()
    }

    fn latency_of(&self, tasks: &[usize]) -> Result<Nanos, String> {
        if let Some(&task) = tasks.iter().find(|&&it| self.tasks[it].response == NEVER) {
            return Err(format!("`{}` has no bound", self.plan.tasks[task].name));
        }
        let paces = tasks.windows(2).map(|pair| self.pace(pair[0], pair[1]));
        let paces = paces.collect::<Result<Vec<_>, _>>()?;
        let (first, period) = (tasks[0], self.tasks[tasks[0]].period);
        // The phases repeat after the hyperperiod of the chain's own tasks.
        let repeat = hyperperiod(tasks.iter().map(|&it| self.tasks[it].period));
        let phases = repeat
            .map(|it| it / period)
            .filter(|&it| it <= MOST_PHASES && self.is_steady(first));
        let travel = |job: u64| {
            let start = u128::from(self.plan.tasks[first].offset) + u128::from(job * period);
            let mut is_exact = phases.is_some();
            let end = paces.iter().fold(start, |release, pace| {
                is_exact &= !matches!(pace, Pace::Within(_));
                pace.next(release, is_exact)
            });
            Nanos::try_from(end - start).unwrap_or(NEVER)
        };
        let longest = (0..phases.unwrap_or(1)).map(travel).fold(0, Nanos::max);
        let last = self.tasks[tasks[tasks.len() - 1]].response;
        match sum([period, longest, last]) {
            NEVER => Err("it is too long to count".to_owned()),
            latency => Ok(latency),
        }
    }

    fn pace(&self, from: usize, to: usize) -> Result<Pace, String> {
        let (writer, reader) = (&self.plan.tasks[from], &self.plan.tasks[to]);
        let (response, period) = (self.tasks[from].response, self.tasks[to].period);
        if reader.follows == Some(from) && self.keeps_up(to) {
            return Ok(Pace::Same);
        }
        if self.is_steady(to) {
            // A lower job of the same core that is released once the writer is ready cannot start until
            // the writer ends. An emit from another core may be on its way for a moment longer.
            let is_prompt = writer
                .follows
                .is_none_or(|it| self.plan.tasks[it].core == 0);
            let is_behind = reader.core == writer.core
                && reader.priority < writer.priority
                && !self.tasks[from].can_defer
                && is_prompt;
            return Ok(Pace::Clock {
                delay: if is_behind {
                    self.tasks[from].jitter
                } else {
                    response
                },
                period,
                offset: reader.offset,
            });
        }
        let emits = |event| self.plan.emitting_tasks(event).contains(&from);
        // The writer's emit is put off for a period at most, unless a job that starts after it comes
        // first. A follower's waits for its source's next job, which only a clock is sure to release.
        let (is_timely, why) = match reader.follows {
            None => (
                reader.event.is_some_and(emits),
                "which does not emit its event",
            ),
            Some(source) => (
                source == from && self.is_steady(source),
                "as its event may be put off until a job that no clock releases",
            ),
        };
        match is_timely {
            true => Ok(Pace::Within(sum([response, period.max(self.latency)]))),
            false => Err(format!(
                "nothing says when `{}` runs after `{}`, {why}",
                reader.name, writer.name
            )),
        }
    }

    /// Whether each job of its source asks for a job of this follower once, and before the source's
    /// next release. Otherwise two emits may merge.
    fn keeps_up(&self, follower: usize) -> bool {
        let task = &self.plan.tasks[follower];
        let (Some(source), Some(event)) = (task.follows, task.event) else {
            return false;
        };
        let queue = self.plan.stream_at(self.plan.events[event].consumer);
        let sends_once = queue.is_none_or(|(_, it)| matches!(it.senders[..], [(_, 1)]));
        let latency = if self.plan.tasks[source].core == 0 {
            0
        } else {
            self.latency
        };
        sends_once && sum([self.tasks[source].response, latency]) <= self.tasks[source].period
    }

    /// Whether it has a job for each release of a clock.
    fn is_steady(&self, task: usize) -> bool {
        let mut line = std::iter::once(task).chain(self.plan.sources_of(task));
        line.all(|it| self.plan.tasks[it].event.is_none() || self.keeps_up(it))
    }

    /// A thread's ring is fullest when it holds every item of the jobs that overlap the longest wait.
    pub fn queues(&self) -> Vec<QueueBound> {
        let plan = self.plan;
        let bound = |stream: &Stream| {
            let StreamKind::Queue { depth } = stream.kind else {
                return None;
            };
            let wait = self.longest_wait(stream.receivers[0]);
            let jobs =
                |&task: &usize| arrivals(wait, self.tasks[task].response, self.tasks[task].period);
            let rings = stream.senders.iter().flat_map(|&(end, items)| {
                let own = (0..plan.tasks.len())
                    .filter(move |&it| plan.tasks[it].instance == end.instance);
                let served = plan
                    .interfaces
                    .iter()
                    .filter(move |it| it.instance == end.instance);
                let served = served.map(|it| sum(it.requestors.iter().map(jobs)));
                let threads = own.map(|task| jobs(&task)).chain(served);
                threads.map(move |jobs| jobs.saturating_mul(items.into()))
            });
            Some(QueueBound {
                name: stream.name.clone(),
                depth,
                safe_depth: Some(rings.fold(1, u64::max)).filter(|&it| it != u64::MAX),
            })
        };
        plan.streams.iter().filter_map(bound).collect()
    }

    /// From a send until the end of the first job that starts after it, which takes all that waits.
    /// Without a handler, any task that runs the receiver's code may be the one that does.
    fn longest_wait(&self, receiver: End) -> Nanos {
        let plan = self.plan;
        let event = plan
            .events
            .iter()
            .position(|event| event.consumer == receiver);
        if let Some((event, handler)) = event.and_then(|it| Some((it, plan.events[it].handler?))) {
            let Found {
                period, response, ..
            } = self.tasks[handler];
            let release = match plan.tasks[handler].follows {
                None => period.max(self.latency),
                Some(source)
                    if self.keeps_up(handler) && plan.emitting_tasks(event) == [source] =>
                {
                    0
                }
                // A send that finds its source's job used up waits for the second release after it.
                Some(source) if self.is_steady(source) => {
                    sum([plan.tasks[source].offset, period, period])
                }
                Some(_) => NEVER,
            };
            return sum([release, response]);
        }
        let until_end = |task: usize| {
            sum([
                self.tasks[task].period.max(plan.tasks[task].offset),
                self.tasks[task].response,
            ])
        };
        let polling = plan.visitors().swap_remove(receiver.instance).into_iter();
        let waits = polling.filter(|&it| self.is_steady(it)).map(until_end);
        waits.max().unwrap_or(NEVER)
    }
}
