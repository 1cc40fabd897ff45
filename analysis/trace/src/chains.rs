//! The latency that each chain had in a schedule.

use std::collections::VecDeque;

use baton_planner::system::End;
use baton_planner::{Nanos, Plan};

use crate::{Kind, Trace, Use};

#[derive(Default)]
struct Job {
    release: Nanos,
    start: Option<Nanos>,
    end: Nanos,
    /// Each emit or send, in order.
    outputs: Vec<(End, Nanos)>,
}

impl Trace {
    /// For each chain of the plan, the longest that a change outside could have taken through these
    /// jobs, once all the chain's tasks had begun. `None` where none got through.
    pub fn latencies(&self, plan: &Plan) -> Vec<Option<Nanos>> {
        if plan.chains.is_empty() {
            return Vec::new();
        }
        let jobs = self.completed_jobs(plan);
        let longest = |tasks: &[usize]| {
            let begun = tasks.iter().map(|&task| plan.tasks[task].offset).max();
            let period = plan.tasks[tasks[0]].period?;
            let each = jobs[tasks[0]].windows(2).filter_map(|pair| {
                // The change comes just too late for one job. A handler has no job without one.
                let change = pair[0].start?.max(pair[1].release.saturating_sub(period));
                let last = tasks.windows(2).try_fold(&pair[1], |job, step| {
                    first_to_see(plan, (step[0], job), (step[1], &jobs[step[1]]))
                })?;
                (Some(change) >= begun).then(|| last.end.saturating_sub(change))
            });
            each.max()
        };
        plan.chains
            .iter()
            .map(|chain| longest(&chain.tasks))
            .collect()
    }

    /// By task, in order.
    fn completed_jobs(&self, plan: &Plan) -> Vec<Vec<Job>> {
        let mut open: Vec<VecDeque<Job>> = plan.tasks.iter().map(|_| VecDeque::new()).collect();
        let mut completed: Vec<Vec<Job>> = plan.tasks.iter().map(|_| Vec::new()).collect();
        for event in &self.events {
            let (time, open) = (event.time, &mut open[event.task]);
            match (&event.kind, open.front_mut()) {
                (Kind::Release, _) => open.push_back(Job {
                    release: time,
                    ..Job::default()
                }),
                (Kind::Run { .. }, Some(job)) => job.start = job.start.or(Some(time)),
                (&Kind::Port(Use::Emit | Use::Send, end), Some(job)) => {
                    job.outputs.push((end, time))
                }
                (Kind::Complete, Some(job)) => {
                    job.end = time;
                    completed[event.task].extend(open.pop_front());
                }
                (Kind::Abandon, _) => drop(open.pop_front()),
                _ => {}
            }
        }
        completed
    }
}

/// A job is taken to write at its end, unless it was seen to wake the reader earlier.
fn first_to_see<'a>(
    plan: &Plan,
    (writer, written): (usize, &Job),
    (reader, jobs): (usize, &'a [Job]),
) -> Option<&'a Job> {
    let task = &plan.tasks[reader];
    let emitters = task
        .event
        .map_or(&[][..], |event| &plan.events[event].emitters);
    let woken = written
        .outputs
        .iter()
        .rfind(|(end, _)| emitters.contains(end));
    let time = woken.map_or(written.end, |&(_, time)| time);
    // A synthetic body emits through no port, just before it ends.
    let follows = woken.is_none() && task.follows == Some(writer);
    let is_too_early =
        |job: &Job| job.start < Some(time) && !(follows && job.release >= written.release);
    jobs.get(jobs.partition_point(is_too_early))
}
