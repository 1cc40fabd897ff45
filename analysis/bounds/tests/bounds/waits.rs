//! Sleeps, mutexes and semaphores, against figures worked by hand.

use baton_bounds::{Analysis, Overheads, analyze};

use crate::spec::{Spec, job};
use crate::{US, bounds, ideal, task};

fn three(high: &str, middle: &str, low: &str) -> Spec {
    Spec::default()
        .task(
            "high",
            &format!("priority = 30; period = 100; wcet = 10; {high}"),
        )
        .task(
            "middle",
            &format!("priority = 20; period = 400; wcet = 20; {middle}"),
        )
        .task(
            "low",
            &format!("priority = 10; period = 1000; wcet = 40; {low}"),
        )
}

/// With a mutex in the server `s`.
fn with_mutex(spec: &Spec) -> Analysis {
    let text = spec.to_string().replace(
        "C_s { provides P p;",
        "C_s { provides P p; has mutex guard;",
    );
    analyze(
        &baton_planner::plan_from(&text).unwrap(),
        &Overheads::none(),
    )
    .unwrap()
}

fn responses(analysis: &Analysis) -> [Option<u64>; 3] {
    ["high", "middle", "low"].map(|name| Some(task(analysis, name).bound_ns? / US))
}

#[test]
fn a_suspension_counts_for_its_task_and_lets_two_jobs_come_close_together() {
    assert_eq!(
        responses(&ideal(&three("", "", ""))),
        [10, 30, 70].map(Some)
    );
    // One job of `high` runs at the end of its 90 us, and the next at the start of its own.
    assert_eq!(
        responses(&ideal(&three("suspension = 80", "", ""))),
        [90, 40, 80].map(Some)
    );
}

#[test]
fn a_job_can_be_blocked_again_each_time_that_it_wakes() {
    let spec =
        |high| three(high, "", r#"calls = {"s": 3}"#).server("s", "nonpreemptive", "wcet = 5");
    assert_eq!(bounds(&spec(""), "high"), (5, 15));
    // Two jobs of `low` could overlap it only if the first were far later than its bound.
    assert_eq!(bounds(&spec("suspension = 20"), "high"), (15, 45));
}

#[test]
fn a_task_that_may_sleep_in_a_lock_holds_up_its_other_users() {
    let calls = r#"calls = ["s"]"#;
    let spec = three("", calls, &format!("{calls}; suspension = 100")).server(
        "s",
        "inherited",
        "wcet = 5",
    );
    let [high, middle, _] = responses(&ideal(&spec));
    assert_eq!(high, Some(10));
    assert!(middle >= Some(25 + 105 + 20));
}

#[test]
fn a_mutex_that_two_tasks_reach_leaves_them_and_all_below_without_a_bound() {
    let calls = r#"calls = ["s"]"#;
    let spec =
        |middle: &str, low: &str| three("", middle, low).server("s", "propagated", "wcet = 5");
    assert_eq!(
        responses(&with_mutex(&spec(calls, ""))),
        [10, 35, 75].map(Some)
    );

    let shared = with_mutex(&spec(calls, calls));
    assert_eq!(
        (responses(&shared), shared.schedulable),
        ([Some(10), None, None], false)
    );
    let why = task(&shared, "middle").unbounded_wait.as_ref().unwrap();
    assert!(
        why.contains("`s.guard`") && why.contains("`middle._suspension`"),
        "{why}"
    );

    let stated = format!("{calls}; suspension = 30");
    assert_eq!(
        responses(&with_mutex(&spec(&stated, calls))),
        [Some(10), Some(65), None]
    );
    assert!(with_mutex(&spec(&stated, &stated)).schedulable);
}

#[test]
fn a_wait_inside_a_lock_reaches_tasks_that_never_come_to_the_mutex() {
    let spec = |protocol| {
        three("", "", r#"calls = ["s"]"#)
            .task(
                "lowest",
                r#"priority = 5; period = 1000; wcet = 1; calls = ["s"]"#,
            )
            .server("s", protocol, "wcet = 5")
    };
    assert_eq!(
        responses(&with_mutex(&spec("inherited")))[..2],
        [Some(10), Some(30)]
    );
    for protocol in ["nonpreemptive", "spin"] {
        assert_eq!(
            responses(&with_mutex(&spec(protocol))),
            [None; 3],
            "{protocol}"
        );
    }
}

#[test]
fn a_sleeper_that_could_wake_above_the_holder_of_a_spin_lock_is_refused() {
    let analysed = |protocol, sleeper_core| {
        let spec = Spec::default()
            .task(
                "sleeper",
                &(job(20, sleeper_core, 0, r#"["nap"]"#) + "; suspension = 100"),
            )
            .task("holder", &job(10, 0, 0, r#"["lock"]"#))
            .task("remote", &job(30, 1, 0, r#"["lock"]"#))
            .server("nap", protocol, "wcet = 300")
            .server("lock", "spin", "wcet = 20");
        analyze(&crate::plan(&spec), &Overheads::none()).map_err(|it| it.to_string())
    };
    let refusal = analysed("nonpreemptive", 0).unwrap_err();
    assert!(
        refusal.contains("`sleeper` may sleep or wait inside `nap.p`"),
        "{refusal}"
    );
    assert!(analysed("fixed", 0).is_ok() && analysed("nonpreemptive", 2).is_ok());
}
