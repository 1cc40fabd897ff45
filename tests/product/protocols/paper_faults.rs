//! Schedules that break the library of Sudvarg et al. Comments give times in milliseconds.

use super::sketch::Kind::{Fixed, Inherited, Propagated};
use super::sketch::{MS, US, part, task};
use super::{assert_responses, boot, figure, worst_response};

#[test]
fn a_task_that_calls_again_at_once_waits_behind_the_woken_waiter() {
    // The sections follow one another: `low` to 6, `high` to 9, `middle` to 12, `high` to 15.
    assert_responses(
        &[
            task("low", 10).calls(&["lock"]),
            task("middle", 20).at(1_500 * US).calls(&["lock"]),
            task("high", 30).at(3 * MS).calls(&["lock", "lock"]),
            part("lock", Inherited).works(3 * MS),
        ],
        &[("high", 12_000), ("middle", 13_500), ("low", 15_000)],
    );
}

#[test]
fn a_nest_is_harmless_wherever_it_falls_in_a_call() {
    // Each job of `high` comes 125 ns later in the others' period, so its boost meets `low` and
    // `middle` all along their way into `back` and out again.
    const JOBS: u64 = 800;
    const HOG: u64 = 100 * US;
    let (period, sliding) = (MS, MS + 125);
    let parts = [
        task("low", 10)
            .every(period)
            .works(US)
            .calls(&["lock", "tail"]),
        task("middle", 20)
            .every(period)
            .at(20 * US)
            .works(US)
            .calls(&["lock"]),
        task("hog", 25).every(sliding).works(HOG),
        task("high", 30).every(sliding).works(US).calls(&["lock"]),
        part("lock", Inherited).works(2 * US).calls(&["back"]),
        part("back", Propagated).works(10 * US),
        part("tail", Propagated).works(US),
    ];
    let report = boot(&parts, JOBS * period).exits(0).json();
    for task in ["low", "middle", "hog", "high"] {
        assert_eq!(figure(&report, task, "jobs"), JOBS, "{task}");
    }
    // One lost boost would put the hog ahead of it.
    assert!(worst_response(&report, "high") < HOG, "{report:#}");
}

#[test]
fn two_blocked_handlers_each_answer_their_own_client() {
    // Both wait in `front` from 6. The first answer, at 13, must go to `high`.
    assert_responses(
        &[
            task("low", 10).calls(&["lock"]),
            task("middle", 20).at(1_500 * US).calls(&["front"]),
            task("high", 30).at(4 * MS).calls(&["front"]),
            part("front", Propagated).calls(&["lock"]),
            part("lock", Inherited).works(4 * MS),
        ],
        &[("high", 9_000), ("middle", 15_500), ("low", 17_000)],
    );
}

#[test]
fn a_ceiling_is_kept_through_a_fixed_interface() {
    // From 4 to 7 `t40` finishes its section for `t50`, ahead of `t45`.
    assert_responses(
        &[
            task("t40", 40).calls(&["lock"]),
            task("t50", 50).at(2 * MS).calls(&["front"]),
            task("t45", 45).at(2_500 * US).works(10 * MS),
            part("front", Fixed).calls(&["lock"]),
            part("lock", Inherited).works(4 * MS),
        ],
        &[("t50", 9_000), ("t45", 18_500), ("t40", 21_000)],
    );
}
