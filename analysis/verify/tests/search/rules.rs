//! Each rule of a legal schedule, on a system whose outcomes can be listed by hand.

use baton_bounds::Overheads;
use baton_verify::{Cause, Failure, Model, Schedule, Verdict, Watch};

use crate::script::CELLS;
use crate::script::Op::*;
use crate::sketch::{MS, REDUCED, Sketch};

#[track_caller]
fn failure(sketch: &Sketch) -> Box<Failure> {
    match sketch.explore().verdict {
        Verdict::Fail(failure) => failure,
        other => panic!("{other:?}"),
    }
}

/// The most by which a counter moves between two loads of a job that takes 4 ms.
fn most_preemptions(sketch: &Sketch) -> Option<u64> {
    let seen = sketch.seen_by(0).into_iter();
    seen.map(|digits| digits % 10 - digits / 10).max()
}

fn counted(priority: u8, period: u64) -> Sketch {
    let low = Sketch::lasting(40).task(1, 40, &[Load(0), Load(0)]);
    low.task(priority, period, &[Load(0), StoreNext(0)])
}

#[test]
fn a_job_is_preempted_as_often_as_its_response_time_allows() {
    // The counter's jobs take 4 ms too, so the response times are 8, 12 and 20 ms.
    for (period, limit) in [(8, 1), (6, 2), (5, 4)] {
        assert_eq!(most_preemptions(&counted(2, period)), Some(limit));
    }
}

#[test]
fn jitter_allows_more_preemptions() {
    let mut sketch = counted(2, 8);
    sketch.tasks[1].jitter = 1;
    assert_eq!(most_preemptions(&sketch), Some(2));
}

#[test]
fn a_job_of_equal_priority_may_be_left_over_from_before() {
    // Both response times are 8 ms, so two jobs may begin, and a third may be under way already.
    assert_eq!(most_preemptions(&counted(1, 8)), Some(3));
}

#[test]
fn only_equal_priorities_interleave_both_ways() {
    // The first task sees 1 and the second 2 only if each runs in the middle of the other.
    let is_possible = |priority| {
        let sketch = Sketch::lasting(50)
            .task(2, 50, &[Store(0, 2), Load(1), Store(0, 0)])
            .task(priority, 50, &[Store(1, 1), Load(0), Store(1, 0)]);
        let outcomes = sketch.explore().outcomes;
        outcomes.iter().any(|outcome| outcome[CELLS..] == [1, 2])
    };
    assert_eq!([1, 2, 3].map(is_possible), [false, true, false]);
}

#[test]
fn every_exclusive_protocol_prevents_a_lost_update() {
    let totals = |protocol| {
        let sketch = Sketch::lasting(50).interface(protocol, &[Load(0), StoreNext(0)]);
        sketch
            .task(1, 50, &[Call(0)])
            .task(2, 50, &[Call(0)])
            .values(0)
    };
    assert_eq!(totals("propagated"), [1, 2]);
    for protocol in ["inherited", "fixed", "nonpreemptive"] {
        assert_eq!(totals(protocol), [2]);
    }
}

#[test]
fn each_protocol_keeps_out_the_tasks_that_it_should() {
    let intruders = |protocol| {
        let sketch = Sketch::lasting(90)
            .interface(protocol, &[Store(0, 1), Store(0, 0)])
            .task(1, 90, &[Call(0)])
            .task(3, 90, &[Call(0)])
            .task(2, 90, &[Load(0)])
            .task(3, 90, &[Load(0)])
            .task(4, 90, &[Load(0)]);
        [2, 3, 4].map(|task| sketch.seen_by(task).contains(&1))
    };
    assert_eq!(intruders("inherited"), [true, true, true]);
    assert_eq!(intruders("fixed"), [false, false, true]);
    assert_eq!(intruders("nonpreemptive"), [false, false, false]);
}

#[test]
fn a_boost_passes_through_nested_locks_and_ends_with_them() {
    // The low task holds the inner lock, the middle one the outer, and the high one waits for that.
    let sketch = Sketch::lasting(90)
        .interface("inherited", &[Call(1)])
        .interface("inherited", &[Call(2)])
        .interface("propagated", &[Priority])
        .task(1, 90, &[Call(1), Priority])
        .task(2, 90, &[Call(0)])
        .task(3, 90, &[Call(0)]);
    assert_eq!(sketch.seen_by(0), [11, 21, 31]);
}

#[test]
fn a_lock_goes_straight_to_a_waiter_who_can_then_block_a_job_again() {
    // Requests count themselves, so the high task sees 1 and 3 only if another gets in between.
    let gaps = |protocol| {
        let sketch = Sketch::lasting(90)
            .interface(protocol, &[Load(0), StoreNext(0)])
            .task(1, 90, &[Call(0)])
            .task(2, 90, &[Call(0)])
            .task(3, 90, &[Call(0), Call(0)]);
        sketch.seen_by(2)
    };
    assert_eq!(gaps("inherited"), [1, 12, 13, 23]);
    assert_eq!(gaps("fixed"), [1, 12, 23]);
}

#[test]
fn a_copy_tears_between_words() {
    let seen = |priority| {
        let sketch = Sketch::lasting(50).task(priority, 50, &[Read]);
        sketch.task(2, 50, &[Write(7)]).seen_by(0)
    };
    assert_eq!(seen(1), [0, 7, 77]);
    assert_eq!(seen(3), [0, 70, 77]);
}

#[test]
fn events_release_a_handler_and_may_merge() {
    let jobs = |ops| {
        let sketch = Sketch::lasting(60).task(1, 60, ops).task(1, 60, &[]);
        sketch.handler(2, 10, &[Load(0), StoreNext(0)]).values(0)
    };
    assert_eq!(jobs(&[]), [0]);
    assert_eq!(jobs(&[Emit]), [1]);
    assert_eq!(jobs(&[Emit, Emit, Emit]), [1, 2, 3]);
}

#[test]
fn two_events_can_be_under_way_before_either_is_taken() {
    let emitter = |first: &[_]| {
        Sketch::lasting(60)
            .task(1, 60, first)
            .task(3, 60, &[Emit, Emit])
    };
    let handled = emitter(&[]).handler(2, 20, &[Load(0), StoreNext(0)]);
    assert_eq!(handled.values(0), [1, 2]);
    let waited_for = emitter(&[Poll, Poll]);
    assert_eq!(waited_for.seen_by(0), [0, 1, 10]);
    assert_eq!(emitter(&[Wait, Poll]).seen_by(0), [0, 1]);
}

#[test]
fn a_boosted_holder_can_run_in_the_middle_of_a_higher_job() {
    // Each request marks the cell of its own task, so only the low task writes the one watched.
    let seen = |protocol| {
        let sketch = Sketch::lasting(90).interface(protocol, &[Requestor, Mark]);
        let sketch = sketch.task(1, 90, &[Call(0)]).task(3, 90, &[Call(0)]);
        sketch.task(2, 90, &[Load(0), Load(0)]).seen_by(2)
    };
    assert_eq!(seen("inherited"), [0, 9, 99]);
    assert_eq!(seen("propagated"), [0, 99]);
}

#[test]
fn a_mutex_excludes_and_waiting_for_it_lifts_the_limits() {
    let sketch = Sketch::lasting(50)
        .interface("propagated", &[Lock, Load(0), StoreNext(0), Unlock])
        .task(1, 50, &[Call(0)])
        .task(2, 50, &[Call(0)]);
    assert_eq!(sketch.values(0), [2]);
    let reason = sketch.explore().coverage.unlimited_because;
    assert!(reason.unwrap().contains("`s0.p` sleeps or waits"));
}

#[test]
fn a_lower_job_can_run_while_a_higher_one_sleeps() {
    let sketch = Sketch::lasting(50).task(1, 50, &[Load(0)]);
    let sketch = sketch.task(2, 50, &[Store(0, 1), Sleep, Store(0, 0)]);
    assert_eq!(sketch.seen_by(0), [0, 1]);
}

#[test]
fn a_call_beyond_the_spec_lifts_the_limits() {
    let mut sketch = counted(2, 10).interface("propagated", &[]);
    sketch.tasks[0].ops.insert(0, Call(0));
    let plan = sketch.plan();
    assert_eq!(sketch.explore().coverage.unlimited_because, None);
    sketch.tasks[0].ops.insert(0, Call(0));
    let explored = sketch.explore_plan(&plan, REDUCED);
    assert!(
        explored
            .coverage
            .unlimited_because
            .unwrap()
            .contains("`_calls`")
    );
    assert!(explored.outcomes.iter().any(|outcome| outcome[CELLS] == 4));
}

#[test]
fn a_wait_that_nothing_ends_is_a_hang() {
    let waiter = Sketch::lasting(50).task(2, 50, &[Wait]);
    assert_eq!(waiter.clone().task(1, 50, &[Emit]).seen_by(0), [0]);
    let failure = failure(&waiter.task(1, 50, &[]));
    assert_eq!(failure.cause, Cause::Hang);
    assert_eq!(failure.message, "t0 #1 waits for ever for t0.event");
}

#[test]
fn a_failure_is_told_briefly_and_replays_only_where_it_is_legal() {
    let racing = |protocol| {
        Sketch::lasting(200)
            .interface(protocol, &[Store(0, 1), Store(0, 0)])
            .task(1, 100, &[Call(0)])
            .task(2, 20, &[Load(0), Forbid(1), Call(0)])
    };
    let found = failure(&racing("inherited"));
    let told = found
        .steps
        .iter()
        .map(|it| format!("{} {}", it.task, it.action));
    let expected = [
        "t0 begins",
        "t0 enters s0.p.m",
        "t0 writes cell 0 = 1",
        "t1 begins, preempting t0 #1",
        "t1 reads cell 0 = 1",
        "t1 FAILS: forbidden",
    ];
    assert_eq!(told.collect::<Vec<_>>(), expected);

    let schedule = Schedule::from_json(&found.schedule.to_json()).unwrap();
    let replay = |sketch: Sketch| {
        let plan = sketch.plan();
        let (model, mut scripts) = (sketch.model(&plan).unwrap(), sketch.scripts(&plan));
        baton_verify::replay(&model, &mut scripts, &schedule, &Watch::default())
    };
    assert!(matches!(replay(racing("inherited")), Verdict::Fail(it) if it.steps == found.steps));
    assert!(matches!(replay(racing("fixed")), Verdict::Refused(it) if it.contains("after step 3")));
}

#[test]
fn the_default_bound_gives_every_task_a_hyperperiod_of_jobs() {
    let mut sketch = Sketch::lasting(0).task(2, 20, &[]).task(1, 30, &[]);
    for (offset, bound, jobs) in [(0, 60, [3, 2]), (29, 60, [3, 2]), (70, 120, [6, 2])] {
        sketch.tasks[1].offset = offset;
        let plan = sketch.plan();
        let model = Model::new(&plan, &Overheads::none(), None).unwrap();
        assert_eq!((model.bound, &model.jobs[..]), (bound * MS, &jobs[..]));
    }
}

#[test]
fn releases_and_response_times_order_the_jobs() {
    // The low job takes 4 ms, and the high one 3.
    let seen = |offset, jitter| {
        let mut sketch =
            Sketch::lasting(50)
                .task(1, 50, &[Load(0), Load(0)])
                .task(2, 50, &[Store(0, 1)]);
        (sketch.tasks[1].offset, sketch.tasks[1].jitter, sketch.timed) = (offset, jitter, true);
        sketch.seen_by(0)
    };
    assert_eq!(seen(0, 0), [11]);
    assert_eq!(seen(0, 1), [0, 1, 11]);
    assert_eq!(seen(6, 0), [0, 1, 11]);
    assert_eq!(seen(7, 0), [0]);
}

#[test]
fn a_higher_handler_runs_at_once_unless_its_event_can_come_too_soon() {
    let seen = |least_gap| {
        let mut sketch = Sketch::lasting(100)
            .task(1, 50, &[Emit, Load(0)])
            .task(1, 100, &[]);
        sketch.timed = true;
        sketch
            .handler(2, least_gap, &[Load(0), StoreNext(0)])
            .seen_by(0)
    };
    assert_eq!(seen(20), [12]);
    assert_eq!(seen(50), [11, 12]);
}

#[test]
fn a_job_from_after_the_bound_can_preempt_one_from_before() {
    let verdict = |offset| {
        let mut sketch = Sketch::lasting(20)
            .task(1, 20, &[Store(0, 1), Store(0, 0)])
            .task(2, 20, &[Load(0), Forbid(1)]);
        (sketch.tasks[0].offset, sketch.timed) = (offset, true);
        sketch.explore().verdict
    };
    assert!(matches!(verdict(12), Verdict::Pass));
    assert!(matches!(verdict(19), Verdict::Fail(_)));
}
