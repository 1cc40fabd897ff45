//! What a thread gathers from its runs. Merging is exact and in any order gives the same result.

use std::cmp::Reverse;

use baton_planner::Nanos;

use crate::engine::Tally;
use crate::histogram::Histogram;

#[derive(Clone, Debug)]
pub(super) struct Counts {
    pub tasks: Vec<TaskCounts>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct TaskCounts {
    pub deadline: Nanos,
    pub bound: Nanos,
    pub jobs: u64,
    pub misses: u64,
    pub over_bound: u64,
    pub runs_over_bound: u64,
    pub starved_runs: u64,
    /// The worst response, and the first run that had it.
    pub worst: (Nanos, Reverse<u64>),
    pub responses: Histogram,
    /// Of the runs in which it did not starve.
    pub worst_of_runs: Histogram,
    worst_of_this_run: Nanos,
    starved_in_this_run: bool,
}

impl Counts {
    /// From each task's deadline and bound.
    pub fn new(limits: impl Iterator<Item = (Nanos, Nanos)>) -> Self {
        let tasks = limits.map(|(deadline, bound)| TaskCounts {
            deadline,
            bound,
            worst: (0, Reverse(u64::MAX)),
            ..TaskCounts::default()
        });
        Self {
            tasks: tasks.collect(),
        }
    }

    pub fn end_run(&mut self, run: u64) {
        for task in &mut self.tasks {
            let worst = std::mem::take(&mut task.worst_of_this_run);
            let starved = std::mem::take(&mut task.starved_in_this_run);
            task.worst = task.worst.max((worst, Reverse(run)));
            task.runs_over_bound += u64::from(starved || worst > task.bound);
            if starved {
                task.starved_runs += 1;
            } else {
                task.worst_of_runs.add(worst);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (task, other) in self.tasks.iter_mut().zip(&other.tasks) {
            task.jobs += other.jobs;
            task.misses += other.misses;
            task.over_bound += other.over_bound;
            task.runs_over_bound += other.runs_over_bound;
            task.starved_runs += other.starved_runs;
            task.worst = task.worst.max(other.worst);
            task.responses.merge(&other.responses);
            task.worst_of_runs.merge(&other.worst_of_runs);
        }
    }
}

impl Tally for Counts {
    fn completed(&mut self, task: usize, response: Nanos) {
        let task = &mut self.tasks[task];
        task.jobs += 1;
        task.misses += u64::from(response > task.deadline);
        task.over_bound += u64::from(response > task.bound);
        task.responses.add(response);
        task.worst_of_this_run = task.worst_of_this_run.max(response);
    }

    /// A study's patience outlasts every deadline and bound, so these jobs are late.
    fn unfinished(&mut self, task: usize, jobs: u64, waited: Nanos) {
        let task = &mut self.tasks[task];
        task.jobs += jobs;
        task.misses += jobs;
        task.over_bound += jobs;
        task.worst_of_this_run = task.worst_of_this_run.max(waited);
        task.starved_in_this_run = true;
    }
}
