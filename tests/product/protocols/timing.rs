//! The clock, the releases and the synthetic body, on which the other measurements rest.

use super::sketch::{MS, US, task};
use super::{agrees, boot, figure, worst_response};

#[test]
fn the_synthetic_body_is_accurate_to_a_thousandth_and_does_not_count_preemption() {
    let parts = [
        task("low", 10).works(80 * MS),
        task("high", 20).at(10 * MS).works(60 * MS),
    ];
    let report = boot(&parts, 20 * MS).exits(0).json();
    for (task, ideal) in [("high", 60 * MS), ("low", 140 * MS)] {
        let measured = worst_response(&report, task);
        assert!(
            measured.abs_diff(ideal) <= ideal / 1000,
            "{task}: {measured} ns"
        );
    }
}

#[test]
fn releases_do_not_drift() {
    // No whole number of any board's timer ticks. A tick lost in each period would add up to 30 µs.
    const PERIOD: u64 = 997_003;
    const JOBS: u64 = 3_000;
    let last_release = (JOBS - 1) * PERIOD;
    let parts = [
        task("periodic", 10).every(PERIOD).works(US),
        // Ends 500 µs after the last release is due, which shows where that release really was.
        task("marker", 20)
            .at(last_release - 100 * US)
            .every(JOBS * PERIOD)
            .works(600 * US),
    ];
    let report = boot(&parts, last_release + 1_000).exits(0).json();
    assert_eq!(figure(&report, "periodic", "jobs"), JOBS);
    let gap = worst_response(&report, "marker") - worst_response(&report, "periodic");
    assert!(gap.abs_diff(100 * US) < 10 * US, "{report:#}");
    assert!(
        agrees(worst_response(&report, "marker"), 600 * US),
        "{report:#}"
    );
}

#[test]
fn an_overrun_is_a_miss_and_later_releases_are_kept() {
    // The jobs due at 10, 20 and 30 ms end at 37, 38 and 39.
    let parts = [
        task("periodic", 10).every(10 * MS),
        task("hog", 20).at(5 * MS).works(31 * MS),
    ];
    let report = boot(&parts, 100 * MS).exits(1).json();
    assert_eq!(figure(&report, "periodic", "jobs"), 10);
    assert_eq!(figure(&report, "periodic", "misses"), 2);
    assert!(
        agrees(worst_response(&report, "periodic"), 27 * MS),
        "{report:#}"
    );
    assert_eq!(figure(&report, "hog", "misses"), 0);
}
