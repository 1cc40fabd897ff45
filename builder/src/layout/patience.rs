//! How long a run waits for its last jobs before it calls them hung.

use baton_parser::plan::{Call, Execution};
use baton_parser::{Nanos, Plan};

use super::instance::jobs;

const LEAST: Nanos = 1_000_000_000;

/// A second more than the longest deadline, or than all the declared work on one core.
pub fn after(plan: &Plan, duration: Nanos) -> Nanos {
    let mut requests = vec![0; plan.interfaces.len()];
    let cost = |time: Option<Execution>, calls: &[Call], requests: &[Nanos]| {
        let each = |call: &Call| requests[call.interface].saturating_mul(call.count.into());
        calls
            .iter()
            .map(each)
            .fold(time.map_or(0, |time| time.worst), Nanos::saturating_add)
    };
    for index in plan.callees_first().unwrap_or_default() {
        let interface = &plan.interfaces[index];
        let longest = interface
            .methods
            .iter()
            .filter_map(|it| it.time)
            .max_by_key(|it| it.worst);
        requests[index] = cost(longest, &interface.calls, &requests);
    }
    let work = (plan.tasks.iter())
        .map(|task| {
            cost(task.time, &task.calls, &requests).saturating_mul(jobs(task, Some(duration)))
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
