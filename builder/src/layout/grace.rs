//! The grace of a run: how long it waits for its last jobs before it calls them hung.

use baton_planner::work::Work;
use baton_planner::{Nanos, Plan};

const LEAST: Nanos = 1_000_000_000;

/// A second more than the longest deadline, or than all the declared work on one core.
pub fn after(plan: &Plan, duration: Nanos) -> Nanos {
    let work = Work::declared(plan).released_before(plan, duration);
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
