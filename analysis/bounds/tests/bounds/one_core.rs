//! Cases on one core, worked by hand. Where one is adversarial, its offsets bring the worst about.

use baton_bounds::{Cause, Overheads, UtilizationTests, Verdict, analyze};

use crate::spec::{Spec, job};
use crate::{US, bounds, ideal, simulated, task};

fn periodic(tasks: &[(u8, u64, u64)]) -> Spec {
    let add = |spec: Spec, (index, &(priority, wcet, period))| {
        spec.task(
            &format!("t{index}"),
            &format!("priority = {priority}; wcet = {wcet}; period = {period}"),
        )
    };
    tasks.iter().enumerate().fold(Spec::default(), add)
}

fn responses(spec: &Spec) -> Vec<Option<u64>> {
    ideal(spec)
        .tasks
        .iter()
        .map(|task| task.response_ns.map(|time| time / US))
        .collect()
}

fn refusal(text: &str) -> String {
    let plan = baton_planner::plan_from(text).unwrap();
    analyze(&plan, &Overheads::none()).unwrap_err().to_string()
}

#[test]
fn example_1_of_chaki_et_al() {
    let spec = periodic(&[(3, 1, 4), (2, 2, 8), (1, 8, 16)]);
    assert_eq!(responses(&spec), [Some(1), Some(3), Some(16)]);
}

#[test]
fn equal_priorities_delay_each_other() {
    assert_eq!(
        responses(&periodic(&[(5, 2, 10), (5, 3, 10)])),
        [Some(5), Some(5)]
    );
}

/// Lehoczky's example: the jobs take 114, 102, 116, 104, 118, 106 and 94.
#[test]
fn a_later_job_can_be_the_worst() {
    let low = |deadline| format!("priority = 1; wcet = 62; period = 100; deadline = {deadline}");
    let spec = |deadline| periodic(&[(2, 26, 70)]).task("low", &low(deadline));
    assert_eq!(bounds(&spec(118), "low"), (0, 118));
    let late = ideal(&spec(117));
    assert_eq!(
        (late.schedulable, task(&late, "low").response_ns),
        (false, None)
    );
    assert_eq!(task(&late, "low").bound_ns, Some(118 * US));
}

#[test]
fn jitter_delays_the_task_and_bunches_its_jobs() {
    let spec = Spec::default()
        .task("high", "priority = 2; wcet = 2; period = 10; jitter = 7")
        .task("low", "priority = 1; wcet = 2; period = 50");
    assert_eq!(responses(&spec), [Some(9), Some(6)]);
}

#[test]
fn every_call_counts_and_a_bare_interface_is_its_costliest_method() {
    let spec = Spec::default()
        .server(
            "leaf",
            "propagated",
            r#"wcet = {"w": 1, "x": 7, "y": 2, "z": 3}"#,
        )
        .server("mid", "fixed", r#"wcet = 10; calls = {"leaf": 2}"#)
        .task("t", &job(1, 0, 0, r#"{"mid": 3, "leaf.y": 4}"#));
    assert_eq!(
        task(&ideal(&spec), "t").wcet_ns,
        (1 + 3 * (10 + 2 * 7) + 4 * 2) * US
    );
}

#[test]
fn each_protocol_blocks_those_it_should() {
    for (protocol, expected) in [
        ("propagated", [0, 0, 0]),
        ("inherited", [0, 50, 50]),
        ("fixed", [0, 50, 50]),
        ("nonpreemptive", [50, 50, 50]),
    ] {
        let spec = Spec::default()
            .server("s", protocol, "wcet = 50")
            .task("above", &job(4, 0, 0, "[]"))
            .task("user", &job(3, 0, 0, r#"["s"]"#))
            .task("between", &job(2, 0, 0, "[]"))
            .task("low", &job(1, 0, 0, r#"["s"]"#));
        let found = ["above", "user", "between"].map(|name| bounds(&spec, name).0);
        assert_eq!(found, expected, "{protocol}");
    }
}

fn one_lock_two_lower(calls: u32) -> Spec {
    Spec::default()
        .server("s", "inherited", r#"wcet = {"w": 1, "x": 100, "y": 80}"#)
        .task("high", &job(3, 0, 4, &format!(r#"{{"s.w": {calls}}}"#)))
        .task("mid", &job(2, 0, 2, r#"["s.y"]"#))
        .task("low", &job(1, 0, 0, r#"["s.x"]"#))
}

#[test]
fn a_lock_taken_once_blocks_once() {
    assert_eq!(bounds(&one_lock_two_lower(1), "high"), (100, 102));
}

/// The first release hands the lock to `mid`, so the textbook's 103 is too low.
#[test]
fn a_lock_taken_twice_blocks_twice() {
    let spec = one_lock_two_lower(2);
    assert_eq!(bounds(&spec, "high"), (180, 183));
    assert_eq!(simulated(&spec, "high"), 181);
    let analysis = ideal(&spec);
    let blockers = task(&analysis, "high")
        .terms
        .iter()
        .filter(|term| term.cause == Cause::Blocking);
    let blockers: Vec<_> = blockers
        .map(|term| (term.task.as_deref(), term.interface.as_deref()))
        .collect();
    assert_eq!(
        blockers,
        [(Some("low"), Some("s.p")), (Some("mid"), Some("s.p"))]
    );
}

/// The second request is a higher task's, in its second job, after `victim`'s own has been served.
#[test]
fn a_higher_task_can_bring_the_second_blocking() {
    let spec = Spec::default()
        .server("s", "inherited", r#"wcet = {"w": 1, "x": 100, "y": 80}"#)
        .task(
            "high",
            r#"priority = 4; offset = 4; period = 150; wcet = 1; calls = ["s.w"]"#,
        )
        .task(
            "victim",
            "priority = 3; offset = 4; period = 1000; wcet = 60",
        )
        .task("mid", &job(2, 0, 2, r#"["s.y"]"#))
        .task("low", &job(1, 0, 0, r#"["s.x"]"#));
    assert_eq!(bounds(&spec, "victim"), (180, 244));
    assert_eq!(simulated(&spec, "victim"), 242);
}

#[test]
fn blocking_is_transitive() {
    let spec = Spec::default()
        .server("c", "inherited", "wcet = 100")
        .server("b", "inherited", r#"wcet = 1; calls = ["c"]"#)
        .server("a", "inherited", r#"wcet = 1; calls = ["b"]"#)
        .task("high", &job(4, 0, 12, r#"["a"]"#))
        .task("in_a", &job(3, 0, 8, r#"["a"]"#))
        .task("in_b", &job(2, 0, 4, r#"["b"]"#))
        .task("in_c", &job(1, 0, 0, r#"["c"]"#));
    assert_eq!(bounds(&spec, "high"), (303, 406));
    assert_eq!(simulated(&spec, "high"), 397);
}

/// `high` asks once, but `outer` takes the inner lock twice on its behalf.
#[test]
fn a_blocker_can_itself_be_blocked_twice() {
    let spec = Spec::default()
        .server("inner", "inherited", r#"wcet = {"w": 1, "x": 100}"#)
        .server(
            "outer",
            "fixed",
            r#"wcet = 1; priority = 9; calls = {"inner.w": 2}"#,
        )
        .task("high", &job(9, 0, 8, "[]"))
        .task("caller", &job(3, 0, 4, r#"["outer"]"#))
        .task("waiter", &job(2, 0, 2, r#"["inner.x"]"#))
        .task("holder", &job(1, 0, 0, r#"["inner.x"]"#));
    assert_eq!(bounds(&spec, "high"), (203, 204));
    assert_eq!(simulated(&spec, "high"), 199);
}

#[test]
fn one_lower_task_blocks_once_however_many_locks_it_shares() {
    let spec = Spec::default()
        .server("a", "inherited", "wcet = 30")
        .server("b", "inherited", "wcet = 20")
        .task("high", &job(2, 0, 0, r#"["a", "b"]"#))
        .task("low", &job(1, 0, 0, r#"["a", "b"]"#));
    assert_eq!(bounds(&spec, "high").0, 30);
}

#[test]
fn one_ceiling_section_adds_to_inherited_ones() {
    let spec = Spec::default()
        .server("lock", "inherited", "wcet = 100")
        .server("long", "fixed", "wcet = 40")
        .server("short", "nonpreemptive", "wcet = 30")
        .task("high", &job(4, 0, 4, r#"["lock", "long"]"#))
        .task("other", &job(3, 0, 900, r#"["short"]"#))
        .task("mid", &job(2, 0, 2, r#"["long"]"#))
        .task("low", &job(1, 0, 0, r#"["lock"]"#));
    assert_eq!(bounds(&spec, "high"), (140, 281));
    assert_eq!(simulated(&spec, "high"), 279);
}

#[test]
fn a_task_of_sections_costs_its_longest_path_and_blocks_for_its_longest_section() {
    let sections = r#"{"a": {"wcet": 10, "next": ["b", "c"]}, "b": {"wcet": 30, "next": "d"},
        "c": {"wcet": 5, "calls": {"s": 2}, "next": "d"}, "d": {"wcet": 1}}"#;
    let spec = Spec::default()
        .server("s", "propagated", "wcet = 20")
        .task("high", &job(2, 0, 0, "[]"))
        .task(
            "low",
            &format!("priority = 1; period = 1000; sections = {sections}"),
        );
    assert_eq!(task(&ideal(&spec), "low").wcet_ns, 56 * US);
    assert_eq!(bounds(&spec, "high"), (45, 46));
}

#[test]
fn a_section_that_waits_lifts_the_holder_above_every_task() {
    let spec = Spec::default()
        .server("s", "inherited", r#"wcet = {"w": 1, "x": 100}"#)
        .task("high", &job(3, 0, 5, "[]"))
        .task("mid", r#"priority = 2; period = 1000; offset = 2; sections = {"a": {"wcet": 1, "calls": ["s.w"]}}"#)
        .task("low", &job(1, 0, 0, r#"["s.x"]"#));
    assert_eq!(bounds(&spec, "high"), (102, 103));
    assert_eq!(simulated(&spec, "high"), 99);
}

#[test]
fn soft_tasks_interfere_and_block_but_do_not_decide() {
    let spec = Spec::default()
        .server("s", "fixed", "wcet = 5")
        .task(
            "above",
            "priority = 3; period = 10; deadline = 1; wcet = 2; soft = true",
        )
        .task(
            "hard",
            r#"priority = 2; period = 100; wcet = 1; calls = ["s"]"#,
        )
        .task(
            "below",
            r#"priority = 1; period = 10; wcet = 50; calls = ["s"]; soft = true"#,
        );
    let analysis = ideal(&spec);
    let verdicts: Vec<_> = analysis.tasks.iter().map(|task| task.schedulable).collect();
    assert_eq!(
        (analysis.schedulable, verdicts),
        (true, vec![false, true, false])
    );
    assert_eq!(bounds(&spec, "hard"), (5, 15));
}

pub const HANDLER: &str = r#"
    component Source { control; emits Ping ping; }
    component Sink { consumes Ping ping; has mutex guard; }
    assembly {
        composition {
            component Source source; component Sink sink;
            connection seL4Notification c(from source.ping, to sink.ping);
        }
        configuration {
            source._priority = 1; source._period = 100; source._wcet = 30;
            sink.ping_priority = 2; sink.ping_wcet = 5; sink.ping_min_interarrival = 20;
        }
    }"#;

#[test]
fn a_handler_is_a_sporadic_task() {
    let analysis = analyze(
        &baton_planner::plan_from(HANDLER).unwrap(),
        &Overheads::none(),
    )
    .unwrap();
    assert_eq!(task(&analysis, "sink.ping").response_ns, Some(5 * US));
    assert_eq!(task(&analysis, "source").response_ns, Some(40 * US));
    // Only the handler reaches `sink.guard`, so it never waits there.
    assert_eq!(analysis.caveats, [""; 0]);
}

#[test]
fn every_missing_setting_is_named() {
    let spec = Spec::default()
        .server("partly", "fixed", r#"wcet = {"w": 1}"#)
        .server("unused", "fixed", "")
        .task("t", r#"calls = ["partly.w", "partly.y"]"#);
    let message = refusal(&spec.to_string());
    for expected in ["`t._period`", "`t._wcet`", "for `y`: set `partly.p_wcet`"] {
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(message.lines().count(), 3, "{message}");
    let untimed = HANDLER.replace("sink.ping_wcet = 5; sink.ping_min_interarrival = 20;", "");
    let message = refusal(&untimed);
    assert!(
        message.contains("`sink.ping_wcet`") && message.contains("`sink.ping_min_interarrival`")
    );
}

#[test]
fn what_voids_the_analysis_is_refused() {
    let shared = |settings, core| {
        let spec = Spec::default().server("s", "fixed", settings);
        spec.task("a", &job(5, 0, 0, r#"["s"]"#))
            .task("b", &job(1, core, 0, r#"["s"]"#))
            .to_string()
    };
    assert!(refusal(&shared("wcet = 1; priority = 4", 0)).contains("below the ceiling"));
    assert!(refusal(&shared("wcet = 1", 1)).contains("on one core only"));
    let cycle = Spec::default()
        .server("a", "propagated", r#"wcet = 1; calls = ["b"]"#)
        .server("b", "propagated", r#"wcet = 1; calls = ["a"]"#)
        .task("t", &job(1, 0, 0, r#"["a"]"#));
    let message = refusal(&cycle.to_string().replace(r#"b.p_calls = ["a"];"#, ""));
    assert!(
        message.contains("cycle") && message.contains("b.p_calls"),
        "{message}"
    );
}

#[test]
fn utilization_tests_are_given_where_they_hold() {
    use Verdict::{Accepts, NotApplicable, Rejects};
    let tests = |spec: &Spec| {
        let UtilizationTests {
            hyperbolic,
            liu_layland,
            hyperbolic_equal_priorities,
        } = ideal(spec).tests;
        [hyperbolic, liu_layland, hyperbolic_equal_priorities]
    };
    assert_eq!(tests(&periodic(&[(2, 4, 10), (1, 8, 20)])), [Accepts; 3]);
    // 0.84 is above 0.828, but 1.7 times 1.14 is below 2.
    assert_eq!(
        tests(&periodic(&[(2, 7, 10), (1, 14, 100)])),
        [Accepts, Rejects, Accepts]
    );
    assert_eq!(tests(&periodic(&[(2, 5, 10), (1, 10, 20)])), [Rejects; 3]);
    let equal = tests(&periodic(&[(1, 4, 10), (1, 4, 10)]));
    assert!(matches!(equal, [NotApplicable(_), Accepts, Accepts]));
    assert!(matches!(
        tests(&periodic(&[(1, 5, 10), (1, 4, 10)])),
        [_, Rejects, Rejects]
    ));

    let blocked = periodic(&[(2, 4, 10)]).server("s", "nonpreemptive", "wcet = 7");
    assert_eq!(
        tests(&blocked.task("low", &job(1, 0, 0, r#"["s"]"#))),
        [Rejects; 3]
    );
    for spec in [
        periodic(&[(1, 1, 10), (2, 1, 20)]),
        periodic(&[(1, 1, 10), (1, 1, 20)]),
        Spec::default().task("t", "wcet = 1; period = 10; deadline = 9"),
        Spec::default().task("t", "wcet = 1; period = 10; jitter = 1"),
        Spec::default().task("t", "wcet = 1; period = 10; affinity = 1"),
    ] {
        assert!(matches!(
            tests(&spec),
            [NotApplicable(_), NotApplicable(_), NotApplicable(_)]
        ));
    }
}
