//! The examples that show the protocols, with their real components.

use super::sketch::{MS, US};
use super::{agrees, figure, worst_response};
use crate::support::Project;

#[test]
fn inversion_costs_the_controller_20_ms_without_protection() {
    let run = Project::copy_of("examples/inversion").boot(&["--for", "100ms"]);
    let run = run
        .exits(0)
        .says("[bare_controller] steered after 25 ms")
        .says("[safe_controller] steered after 5 ms")
        .says("[safe_bus] logged at priority 10, then 30");
    for (task, ideal) in [("bare_controller", 25 * MS), ("safe_controller", 5 * MS)] {
        assert!(agrees(worst_response(&run.json(), task), ideal), "{run}");
    }
}

#[test]
fn figure7_answers_each_task_with_its_own_count_while_boosts_nest() {
    let run = Project::copy_of("examples/figure7").boot(&["--for", "110ms"]);
    // `t1` waits in A for `t2`, which waits in C for `t3`. A wrong count would be a fault.
    let run = run
        .exits(0)
        .says("[middle] entry 1: t3 rose from 252 to 254");
    let report = run.json();
    for (task, jobs) in [("t1", 11), ("t2", 3), ("t3", 2), ("t4", 1)] {
        assert_eq!(figure(&report, task, "jobs"), jobs, "{run}");
    }
    assert!(agrees(worst_response(&report, "t1"), 3_650 * US), "{run}");
}
