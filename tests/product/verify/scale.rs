//! Systems of many tasks. The times are in docs/performance.md; the counts of states keep them from growing.

use super::verify;
use crate::support::*;

#[test]
fn many_tasks_with_a_key_each_behind_one_lock_pass() {
    let project = Project::copy_of("tests/systems/keys");
    for (defines, jobs) in [(&["-DEIGHT"][..], 24), (&[], 50), (&["-DEQUAL"], 48)] {
        let passed = verify(&project, &[&["--json", "--for", "120ms"], defines].concat())
            .exits(0)
            .json();
        let tasks = passed["tasks"].as_array().unwrap().iter();
        assert_eq!(
            tasks.map(|it| it["jobs"].as_u64().unwrap()).sum::<u64>(),
            jobs
        );
        assert!(
            passed["coverage"]["states"].as_u64() < Some(500_000),
            "{passed:#}"
        );
    }
}

#[test]
fn jobs_that_are_released_together_run_in_the_order_of_their_priorities() {
    let Some(case) = shared("cases/released-together") else {
        return;
    };
    let project = Project::copy_of(case.to_str().unwrap());
    verify(&project, &[]).exits(0);
    verify(&project, &["--any-order"])
        .exits(1)
        .prints("the sample is stale");
}
