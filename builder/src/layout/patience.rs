//! How long a run waits for its last jobs before it calls them hung.

use baton_parser::{Nanos, Plan};

use super::instance::jobs;
use super::work::{Work, worst};

const LEAST: Nanos = 1_000_000_000;

/// A second more than the longest deadline, or than all the declared work on one core.
pub fn after(plan: &Plan, duration: Nanos) -> Nanos {
    let declared = Work::new(plan);
    let work = (plan.tasks.iter())
        .map(|task| {
            let job = declared.with_calls(worst(task.time), &task.calls);
            job.saturating_mul(jobs(task, Some(duration)))
        })
        .fold(0, Nanos::saturating_add);
    // An eighth more covers the protocols' own time.
    let backlog = work.saturating_add(work / 8);
    let deadline = plan
        .tasks
        .iter()
        .filter_map(|task| task.deadline)
        .max()
        .unwrap_or(0);
    backlog.max(deadline).saturating_add(LEAST)
}
