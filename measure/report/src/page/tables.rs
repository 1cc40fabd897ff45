//! The rows of the page's tables.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use baton_planner::plan::Task;
use baton_planner::{Nanos, Plan};

use super::axis::Axis;
use super::{Evidence, Report, Score};
use crate::timeline::Timeline;

pub struct TaskRow<'a> {
    pub task: &'a Task,
    pub score: Score,
    pub bound: Option<Nanos>,
    /// From zero to the latest of the response, the bound and the deadline.
    axis: Axis,
}

impl TaskRow<'_> {
    pub fn response_percent(&self) -> f64 {
        self.axis.percent(self.score.worst_response)
    }

    /// The class and place of each mark.
    pub fn limits(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let limits = [("deadline", self.task.deadline), ("bound", self.bound)].into_iter();
        limits.filter_map(|(class, time)| Some((class, self.axis.percent(time?))))
    }

    pub fn exceeds_bound(&self) -> bool {
        self.bound
            .is_some_and(|bound| self.score.worst_response > bound)
    }
}

pub fn tasks<'a>(report: &Report<'a>) -> Vec<TaskRow<'a>> {
    let score = |task: usize| match report.evidence {
        Evidence::Run { scores, .. } => scores[task],
        Evidence::Simulation { study, .. } => Score {
            jobs: study.tasks[task].jobs,
            misses: study.tasks[task].misses,
            worst_response: study.tasks[task].worst_response_ns,
        },
    };
    let tasks = report.plan.tasks.iter().zip(report.bounds).enumerate();
    let rows = tasks.map(|(index, (task, &bound))| {
        let score = score(index);
        let latest = [bound, task.deadline].into_iter().flatten();
        TaskRow {
            task,
            score,
            bound,
            axis: Axis::around(0, latest.fold(score.worst_response, Nanos::max)),
        }
    });
    rows.collect()
}

#[derive(Default)]
pub struct BlockingRow<'a> {
    pub task: &'a str,
    pub by: &'a str,
    pub through: &'a str,
    pub times: u64,
    pub longest: Nanos,
    pub total: Nanos,
}

/// Longest first.
pub fn blocking<'a>(plan: &'a Plan, timeline: &Timeline) -> Vec<BlockingRow<'a>> {
    let mut rows = BTreeMap::new();
    for (task, history) in timeline.tasks.iter().enumerate() {
        for span in &history.spans {
            let Some((by, interface)) = span.state.blocker() else {
                continue;
            };
            let row = rows
                .entry((task, by, interface))
                .or_insert_with(|| BlockingRow {
                    task: &plan.tasks[task].name,
                    by: &plan.tasks[by].name,
                    through: interface.map_or("a section", |at| &plan.interfaces[at].name),
                    ..BlockingRow::default()
                });
            row.times += 1;
            row.longest = row.longest.max(span.end - span.start);
            row.total += span.end - span.start;
        }
    }
    let mut rows: Vec<_> = rows.into_values().collect();
    rows.sort_by_key(|row| Reverse(row.longest));
    rows
}
