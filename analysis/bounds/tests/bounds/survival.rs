//! What the watch and restarts add to a bound, and what it still trusts.

use baton_bounds::{Cause, analyze, tables};

use super::spec::Spec;
use super::{ideal, task};

const FAULT: &str = r#"on_overrun = "fault""#;

fn periodic(priority: u8, more: &str) -> String {
    format!("priority = {priority}; period = 100000; wcet = 1000; {more}")
}

fn trusts(spec: &Spec, name: &str) -> String {
    task(&ideal(spec), name).trusts.as_ref().unwrap().join(" ")
}

#[test]
fn a_bound_trusts_each_unwatched_body_that_can_delay_it() {
    let system = |lock: &str, low: &str| {
        Spec::default()
            .task(
                "high",
                &periodic(30, &format!(r#"{FAULT}; calls = ["lock"]"#)),
            )
            .task("middle", &periodic(20, r#"on_overrun = "report""#))
            .task("low", &periodic(10, low))
            .server(
                "lock",
                "inherited",
                &format!(r#"wcet = 10; calls = ["inner"]; {lock}"#),
            )
            .server("inner", "propagated", "wcet = 10")
    };
    let usual = system("", r#"calls = ["lock"]"#);
    assert_eq!(trusts(&usual, "high"), "lock.p inner.p");
    assert_eq!(trusts(&usual, "low"), "middle low lock.p inner.p");
    assert_eq!(
        trusts(&system(FAULT, r#"calls = ["lock"]"#), "high"),
        "inner.p"
    );

    // It could ask for a longer method.
    assert_eq!(
        trusts(&system(FAULT, r#"calls = ["lock.w"]"#), "high"),
        "low inner.p"
    );
    assert_eq!(
        trusts(
            &system(FAULT, &format!(r#"calls = ["lock.w"]; {FAULT}"#)),
            "high"
        ),
        "inner.p"
    );
}

#[test]
fn a_watched_body_is_trusted_with_what_the_watch_does_not_time() {
    for (freedom, trusted) in [
        ("", ""),
        ("suspension = 5", "high"),
        (r#"supervises = ["low"]"#, "high"),
    ] {
        let spec = Spec::default()
            .task("high", &periodic(30, &format!("{FAULT}; {freedom}")))
            .task("low", &periodic(10, FAULT));
        assert_eq!(trusts(&spec, "low"), trusted);
        assert!(
            ideal(&spec)
                .caveats
                .iter()
                .any(|it| it.contains("times no sleep"))
        );
    }
    assert_eq!(
        task(&ideal(&Spec::default().task("a", &periodic(1, ""))), "a").trusts,
        None
    );
}

/// What overruns, stops and restarts add to the bound of `victim`.
fn recovery(victim: &str, faulty: &str) -> u64 {
    let spec = Spec::default()
        .task(
            "victim",
            &format!("priority = 20; period = 100000; wcet = 20000; {victim}"),
        )
        .task(
            "faulty",
            &format!(r#"period = 1000; wcet = 10; {FAULT}; on_fault = "restart"; {faulty}"#),
        );
    let table = tables::of_board("x86_64", 1).unwrap().unwrap();
    let analysis = analyze(&super::plan(&spec), &table).unwrap();
    let mut terms = task(&analysis, "victim").terms.iter();
    terms
        .find(|it| it.cause == Cause::Recovery)
        .unwrap()
        .time_ns
}

#[test]
fn restarts_are_charged_as_often_as_their_delay_and_limit_allow() {
    let sleeping = |faulty| recovery("suspension = 10", &format!("priority = 30; {faulty}"));
    let once = sleeping("restart_limit = 0");
    assert_eq!(
        sleeping("restart_limit = 3; restart_delay = 1000"),
        4 * once
    );
    // The window is between 20 and 30 ms.
    assert_eq!(sleeping("restart_delay = 10000"), 4 * once);
    assert!(sleeping("restart_delay = 1000") > 21 * once);
}

#[test]
fn no_restart_ends_while_a_task_that_never_waits_is_pending() {
    let busy = |faulty| recovery("", faulty);
    assert_eq!(
        busy("priority = 30; restart_delay = 1"),
        busy("priority = 30; restart_delay = 10000")
    );
    // A lower body cannot overrun meanwhile.
    assert!(busy("priority = 10") < busy("priority = 30") - 50_000);
}
