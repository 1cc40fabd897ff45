//! One schedule for each promise of the protocols. A body works for 1 ms unless it says otherwise,
//! and then makes its calls. Comments give times in milliseconds.

use super::assert_responses;
use super::sketch::Kind::{self, Fixed, Inherited, Nonpreemptive, Propagated};
use super::sketch::{MS, Part, US, part, task};

#[test]
fn propagated_requests_run_and_preempt_at_their_callers_priority() {
    // `high` overtakes `low` inside `front` and is done at 7; `middle` then keeps `low` out to 12.
    assert_responses(
        &[
            task("low", 10).calls(&["front"]),
            task("high", 30).at(2 * MS).calls(&["front"]),
            task("middle", 20).at(3_500 * US).works(5 * MS),
            part("front", Propagated).works(2 * MS).calls(&["back"]),
            part("back", Propagated).works(2 * MS),
        ],
        &[("high", 5_000), ("middle", 8_500), ("low", 15_000)],
    );
}

/// `low` enters the lock at 1. `early` comes before anybody wants it, `urgent` is above all its
/// users, and `middle` would hold `high` up for 10 ms if it could.
fn inversion(protocol: Kind) -> [Part; 6] {
    [
        task("low", 10).calls(&["lock"]),
        task("early", 25).at(1_200 * US).works(500 * US),
        task("high", 30).at(2 * MS).calls(&["lock"]),
        task("urgent", 40).at(2_500 * US),
        task("middle", 20).at(4_500 * US).works(10 * MS),
        part("lock", protocol).works(4 * MS),
    ]
}

#[test]
fn inherited_raises_the_holder_only_once_somebody_waits() {
    assert_responses(
        &inversion(Inherited),
        &[
            ("early", 500),
            ("urgent", 1_000),
            ("high", 9_500),
            ("middle", 17_000),
            ("low", 21_500),
        ],
    );
}

#[test]
fn fixed_keeps_out_everything_up_to_the_ceiling() {
    assert_responses(
        &inversion(Fixed),
        &[
            ("early", 10_300),
            ("urgent", 1_000),
            ("high", 9_000),
            ("middle", 17_000),
            ("low", 21_500),
        ],
    );
}

#[test]
fn nonpreemptive_keeps_out_every_task() {
    assert_responses(
        &inversion(Nonpreemptive),
        &[
            ("early", 10_300),
            ("urgent", 3_500),
            ("high", 9_000),
            ("middle", 17_000),
            ("low", 21_500),
        ],
    );
}

#[test]
fn a_task_at_the_ceiling_does_not_preempt_the_section() {
    // seL4 would run `equal` at once if the section ran at the ceiling itself.
    assert_responses(
        &[
            task("low", 10).calls(&["lock"]),
            task("equal", 30).at(2 * MS),
            task("high", 30).at(20 * MS).calls(&["lock"]),
            part("lock", Fixed).works(4 * MS),
        ],
        &[("equal", 4_000), ("high", 5_000)],
    );
}

#[test]
fn inheritance_passes_through_three_locks() {
    // At 7.5 `t50` waits for `t30`, which waits for `t20`, which waits for `t10`. They leave `c` at
    // 10, 14 and 19, all ahead of `hog`.
    assert_responses(
        &[
            task("t10", 10).calls(&["c"]),
            task("t20", 20).at(1_500 * US).calls(&["b"]),
            task("t30", 30).at(4 * MS).calls(&["a"]),
            task("t50", 50).at(6_500 * US).calls(&["a"]),
            task("hog", 40).at(7 * MS).works(10 * MS),
            part("a", Inherited).calls(&["b"]),
            part("b", Inherited).calls(&["c"]),
            part("c", Inherited).works(4 * MS),
        ],
        &[
            ("t50", 18_500),
            ("hog", 28_000),
            ("t30", 31_000),
            ("t20", 33_500),
            ("t10", 35_000),
        ],
    );
}

#[test]
fn inheritance_passes_through_a_propagated_interface_and_into_later_calls() {
    // The boost finds `low` in `front` at 4, and goes with it into `back` at 5.
    assert_responses(
        &[
            task("low", 10).calls(&["lock"]),
            task("high", 30).at(3 * MS).calls(&["lock"]),
            task("hog", 20).at(3_500 * US).works(10 * MS),
            part("lock", Inherited).calls(&["front"]),
            part("front", Propagated).works(2 * MS).calls(&["back"]),
            part("back", Propagated).works(2 * MS),
        ],
        &[("high", 9_000), ("hog", 18_500), ("low", 22_000)],
    );
}

#[test]
fn a_boosted_waiter_overtakes_others_in_the_heap() {
    // Boosted at 8, `t20` gets `inner` at 12 ahead of both rivals, so `t40` waits for only one of
    // them, from 19 to 25. Behind both, it would respond 6 ms later.
    assert_responses(
        &[
            task("holder", 10).calls(&["inner"]),
            task("t20", 20).at(1_500 * US).calls(&["outer"]),
            task("rival30", 30).at(4 * MS).calls(&["inner"]),
            task("rival35", 35).at(5_500 * US).calls(&["inner"]),
            task("t40", 40).at(7 * MS).calls(&["outer"]),
            part("outer", Inherited).calls(&["inner"]),
            part("inner", Inherited).works(6 * MS),
        ],
        &[
            ("t40", 24_000),
            ("rival35", 25_500),
            ("rival30", 33_000),
            ("t20", 35_500),
        ],
    );
}

#[test]
fn equal_waiters_are_served_in_order_of_arrival() {
    // All three reach the queue because seL4 runs a newly released thread ahead of its equals.
    // They leave the lock at 14, 19 and 24, in an order that is not the order of their lanes.
    assert_responses(
        &[
            task("low", 10).calls(&["lock"]),
            task("second", 20).at(3 * MS).calls(&["lock"]),
            task("third", 20).at(4_500 * US).calls(&["lock"]),
            task("first", 20).at(1_500 * US).calls(&["lock"]),
            part("lock", Inherited).works(5 * MS),
        ],
        &[("first", 12_500), ("second", 16_000), ("third", 19_500)],
    );
}

#[test]
fn every_boost_is_undone() {
    // Both of `low`'s lanes are boosted from 4 to 5. `middle` then runs ahead of its direct call to
    // `back`, and in its second job a probe preempts each lane at once.
    assert_responses(
        &[
            task("low", 10).every(20 * MS).calls(&["lock", "back"]),
            task("high", 30).at(3 * MS).calls(&["lock"]),
            task("middle", 20).at(3_500 * US).works(2 * MS),
            task("probe_lock", 11).at(21_500 * US),
            task("probe_back", 12).at(23_500 * US),
            part("lock", Inherited).calls(&["back"]),
            part("back", Propagated).works(2 * MS),
        ],
        &[
            ("high", 5_000),
            ("middle", 6_500),
            ("low", 12_000),
            ("probe_lock", 1_000),
            ("probe_back", 1_000),
        ],
    );
}
