//! Reading a table of overheads, and what is charged from it.

use baton_bounds::overheads::Case;
use baton_bounds::{Analysis, Cause, Overheads, analyze};
use serde_json::json;

use crate::random::{CROSS_CORE, Family, ONE_CORE};
use crate::spec::{Spec, job};
use crate::{US, ideal, plan, task};

const CASES: [&str; 14] = [
    "long-message",
    "inherited-held",
    "heap-level",
    "nest-hop",
    "boosted-call",
    "mpcp-held",
    "cglp-held",
    "release",
    "alarm-level",
    "job-end",
    "event",
    "interrupt",
    "tick",
    "kernel-entry",
];

fn document(cases: &[(&str, u64, u64)]) -> serde_json::Value {
    let cases = cases
        .iter()
        .map(|(name, max, syscalls)| json!({"name": name, "max": max, "syscalls": syscalls}));
    json!({"format_version": 1, "counter_hz": 1_000_000_000, "tick_period_ns": 100 * US, "cases": cases.collect::<Vec<_>>()})
}

/// Each of `costly` is a name, nanoseconds and system calls. Every other case is free.
fn table(costly: &[(&str, u64, u64)]) -> Overheads {
    let names = ONE_CORE.into_iter().chain(CROSS_CORE).chain(CASES);
    let free = names
        .filter(|name| costly.iter().all(|case| case.0 != *name))
        .map(|name| (name, 0, 0));
    let cases: Vec<_> = free.chain(costly.iter().copied()).collect();
    Overheads::from_bench_json(&document(&cases).to_string()).unwrap()
}

fn charged(spec: &Spec, costly: &[(&str, u64, u64)]) -> Analysis {
    analyze(&plan(spec), &table(costly)).unwrap()
}

/// The nanoseconds that overheads add to a response.
fn extra(spec: &Spec, name: &str, costly: &[(&str, u64, u64)]) -> u64 {
    task(&charged(spec, costly), name).response_ns.unwrap()
        - task(&ideal(spec), name).response_ns.unwrap()
}

#[test]
fn counts_become_nanoseconds_rounded_up() {
    let mut document = document(&[("tick", 10, 1)]);
    document["counter_hz"] = json!(3_000_000_000_u64);
    let table = Overheads::from_bench_json(&document.to_string()).unwrap();
    assert_eq!(table.cost(Case::Tick).unwrap().time, 4);
    assert_eq!(table.slowed(8).cost(Case::Tick).unwrap().time, 32);
}

#[test]
fn bad_tables_are_refused() {
    let error = |field: &str, value| {
        let mut document = document(&[("tick", 1, 1)]);
        document[field] = value;
        Overheads::from_bench_json(&document.to_string())
            .unwrap_err()
            .to_string()
    };
    let tick = json!({"name": "tick", "max": 1, "syscalls": 1});
    assert!(error("format_version", json!(2)).contains("format version 2"));
    assert!(error("counter_hz", json!(0)).contains("above zero"));
    assert!(error("cases", json!([tick, tick])).contains("two cases named `tick`"));
    assert!(error("cases", json!([{"name": "tick"}])).contains("missing field `max`"));
}

#[test]
fn a_case_that_is_needed_is_never_taken_as_zero() {
    let cases = ["release", "job-end", "tick", "kernel-entry"].map(|name| (name, 1, 1));
    let table = Overheads::from_bench_json(&document(&cases).to_string()).unwrap();
    let spec = |calls| {
        Spec::default()
            .server("s", "spin", "wcet = 1")
            .task("t", &job(1, 0, 0, calls))
    };
    assert!(analyze(&plan(&spec("[]")), &table).is_ok());
    let refusal = analyze(&plan(&spec(r#"["s"]"#)), &table)
        .unwrap_err()
        .to_string();
    assert!(refusal.contains("no case `spin`"), "{refusal}");
}

#[test]
fn every_call_is_charged_in_execution_and_in_blocking() {
    let spec = Spec::default()
        .server("leaf", "propagated", "wcet = 1")
        .server("s", "fixed", r#"wcet = 1; calls = {"leaf": 2}"#)
        .task("high", &job(2, 0, 0, r#"{"s": 3}"#))
        .task("low", &job(1, 0, 0, r#"["s"]"#));
    let analysis = charged(&spec, &[("fixed", 100, 2), ("propagated", 10, 2)]);
    let high = task(&analysis, "high");
    assert_eq!(
        (high.wcet_ns, high.blocking_ns),
        (10 * US + 360, 3 * US + 120)
    );
}

#[test]
fn a_message_is_charged_by_its_type() {
    let spec = Spec::default()
        .server("s", "fixed", "wcet = 1; list_size = 100")
        .task("t", &job(1, 0, 0, r#"["s.w"]"#));
    // The extra time under a table in which only one case costs anything.
    let count = |method: &str, case: &str, time| {
        let text = spec.to_string().replace("void w()", method);
        let plan = baton_planner::plan_from(&format!("struct Row {{ string a; bool b; }} {text}"))
            .unwrap();
        analyze(&plan, &table(&[(case, time, 0)])).unwrap().tasks[0].wcet_ns - 2 * US
    };
    let units = |method| {
        let cases = [
            ("message", 1),
            ("message-value", 1),
            ("message-block", 1),
            ("message-text-kib", 1024),
        ];
        cases.map(|(case, time)| count(method, case, time))
    };
    assert_eq!(units("int w(in int a, out int b)"), [0; 4]);
    assert_eq!(units("long w(out long a)"), [1, 2, 0, 0]);
    assert_eq!(units("void w(in string a)"), [1, 1, 2, 100]);
    assert_eq!(units("void w(in int a[])"), [1, 1, 1, 0]);
    // Each of 16 rows is a turn of the loop, a length and a flag. The request also has the room.
    assert_eq!(
        units("void w(inout Row a[])"),
        [2, 1 + 2 * (1 + 16 * 3), 2 * 16 * 2, 2 * 16 * 64]
    );
    assert_eq!(
        count("void w(in int a[])", "message-kib", 1024),
        102 + 3 * 108
    );
    // A table from before those cases has this one.
    assert!(count("void w(in string a)", "long-message", 10_000) > 1_000);
}

#[test]
fn a_shared_lock_of_resources_is_charged_its_bookkeeping() {
    for protocol in ["llab", "cglp"] {
        let alone = Spec::default()
            .server(
                "s",
                protocol,
                r#"wcet = 1; writes = {"w": ["r"], "x": ["r"], "y": ["r"], "z": ["r"]}"#,
            )
            .task("a", &job(1, 0, 0, r#"["s"]"#));
        let shared = alone.clone().task("b", &job(1, 1, 0, r#"["s"]"#));
        let cost = |spec| task(&charged(spec, &[("cglp-held", 70, 0)]), "a").wcet_ns;
        assert_eq!([cost(&alone), cost(&shared)], [2 * US, 2 * US + 70]);
    }
}

#[test]
fn a_held_lock_costs_more_with_waiters_and_depth() {
    let spec = |tasks: u8| {
        let servers = Spec::default()
            .server("deeper", "propagated", "wcet = 1")
            .server("deep", "propagated", r#"wcet = 1; calls = ["deeper"]"#)
            .server("s", "inherited", r#"wcet = 1; calls = ["deep"]"#);
        (0..tasks).fold(servers, |spec, index| {
            spec.task(&format!("t{index}"), &job(index, 0, 0, r#"["s"]"#))
        })
    };
    let costly = [
        ("inherited-held", 100, 0),
        ("nest-hop", 10, 0),
        ("heap-level", 1, 0),
    ];
    let added = [1, 2, 3, 9].map(|tasks| charged(&spec(tasks), &costly).tasks[0].wcet_ns - 4 * US);
    assert_eq!(added, [0, 120, 121, 123]);
}

#[test]
fn releases_of_lower_tasks_and_other_cores_and_ticks_all_interrupt() {
    let spec = Spec::default()
        .task("high", "priority = 2; period = 1000; wcet = 245")
        .task("low", "priority = 1; period = 110; wcet = 1")
        .task(
            "remote",
            "priority = 1; period = 70; wcet = 1; affinity = 1",
        );
    assert_eq!(
        extra(&spec, "high", &[("release", 100, 0)]),
        (1 + 3 + 4) * 100
    );
    assert_eq!(extra(&spec, "high", &[("tick", 100, 0)]), 3 * 100);
    // Core 0 may see to the other two first, and then the task's own core wakes it.
    assert_eq!(
        extra(
            &spec,
            "remote",
            &[("release", 100, 0), ("remote-wake", 7, 0)]
        ),
        3 * 100 + 7
    );
}

#[test]
fn releases_that_always_coincide_share_an_interrupt() {
    let spec = |offset| {
        let fast = Spec::default().task("fast", "priority = 2; period = 100; wcet = 1");
        fast.task(
            "slow",
            &format!("priority = 1; period = 300; wcet = 1; offset = {offset}"),
        )
    };
    let costly = [("release", 100, 0), ("shared-release", 10, 0)];
    assert_eq!(extra(&spec(200), "fast", &costly), 110);
    assert_eq!(extra(&spec(201), "fast", &costly), 200);
}

#[test]
fn waits_for_the_kernel_are_the_lesser_of_two_counts() {
    let spec = |own: u32, remote: u32| {
        Spec::default()
            .server("s", "propagated", "wcet = 0")
            .task("own", &job(1, 0, 0, &format!(r#"{{"s": {own}}}"#)))
            .task("remote", &job(1, 1, 0, &format!(r#"{{"s": {remote}}}"#)))
    };
    let waits = |own, remote| {
        let analysis = charged(
            &spec(own, remote),
            &[("propagated", 30, 2), ("kernel-entry", 20, 1)],
        );
        let kernel = analysis.tasks[0]
            .terms
            .iter()
            .find(|term| term.cause == Cause::Kernel);
        kernel.unwrap().time_ns
    };
    // Beside these, one entry of the core's own may be under way at the release.
    assert_eq!(waits(1, 100), 20 + 3 * 20);
    // The remote body may spend all of its microsecond on system calls.
    assert_eq!(waits(100, 2), 20 + 2 * 30 + US);
}

#[test]
fn a_spinning_core_waits_for_interrupts_on_the_holders() {
    let spec = Spec::default()
        .server("s", "spin", "wcet = 10")
        .task("holder", &job(1, 0, 0, r#"["s"]"#))
        .task("spinner", &job(1, 1, 0, r#"["s"]"#))
        .task("apart", &job(1, 2, 0, "[]"));
    let tick = [("tick", 100, 0)];
    assert!(extra(&spec, "spinner", &tick) >= 200);
    assert_eq!(extra(&spec, "apart", &tick), 100);
}

#[test]
fn overheads_never_lower_a_bound_and_a_free_table_changes_none() {
    let protocols = &[&ONE_CORE[..], &CROSS_CORE].concat();
    let costly: Vec<_> = protocols
        .iter()
        .chain(&CASES)
        .map(|&name| (name, 300, 2))
        .collect();
    for seed in 0..60 {
        let spec = Family {
            protocols,
            most_cores: 1 + seed as usize % 3,
            irregular: true,
            unit: 10,
        }
        .system(seed);
        let Ok(without) = analyze(&plan(&spec), &Overheads::none()) else {
            continue;
        };
        assert_eq!(charged(&spec, &[]), without);
        for (with, without) in charged(&spec, &costly).tasks.iter().zip(&without.tasks) {
            let higher = |with| without.bound_ns.is_some_and(|without| with > without);
            assert!(with.bound_ns.is_none_or(higher), "seed {seed}");
        }
    }
}

#[test]
fn a_handler_pays_for_its_event_and_for_being_put_off() {
    let plan = baton_planner::plan_from(crate::one_core::HANDLER).unwrap();
    let table = table(&[("event", 100, 0), ("release", 10, 0)]);
    let handler = task(&analyze(&plan, &table).unwrap(), "sink.ping").response_ns;
    // The source's release and an emit that is under way come on top.
    assert_eq!(handler, Some(5 * US + 110 + 10 + 100));
}

/// `first` chooses `second` as the next holder, and is preempted before it has told it. `waiter`
/// arrives then, too late to be chosen.
#[test]
fn an_mpcp_waiter_can_meet_a_hand_over_that_is_preempted() {
    let spec = Spec::default()
        .server("s", "mpcp", r#"wcet = {"w": 1, "x": 200}"#)
        .server("outranks", "mpcp", "wcet = 100")
        .task("first", &job(1, 0, 0, r#"["s.w"]"#))
        .task("neighbour", &job(9, 0, 0, r#"["outranks"]"#))
        .task("second", &job(2, 1, 0, r#"["s.x"]"#))
        .task("waiter", &job(5, 2, 0, r#"["s.w"]"#));
    assert_eq!(task(&ideal(&spec), "waiter").blocking_ns, 200 * US);
    let analysis = charged(&spec, &[("mpcp", 1, 0)]);
    assert_eq!(task(&analysis, "waiter").blocking_ns, 300 * US + 3);
}

#[test]
fn each_grant_of_an_mpcp_lock_can_find_its_core_in_the_kernel() {
    let spec = (0..4).fold(
        Spec::default().server("s", "mpcp", "wcet = 1"),
        |spec, core| spec.task(&format!("t{core}"), &job(1, core, 0, r#"["s"]"#)),
    );
    let analysis = charged(&spec, &[("kernel-entry", 10, 1)]);
    // Three holders and the waiter, each behind one entry of every core.
    assert_eq!(task(&analysis, "t0").blocking_ns, 3 * US + 4 * 40);
}

#[test]
fn a_table_of_fewer_cores_is_pointed_out() {
    let cases = CASES.map(|name| (name, 1, 1));
    for (measured, core, expected) in [(1, 0, 0), (1, 1, 1), (2, 1, 0), (2, 2, 1)] {
        let mut document = document(&cases);
        document["cores"] = json!(measured);
        let table = Overheads::from_bench_json(&document.to_string()).unwrap();
        let spec = Spec::default().task("t", &job(1, core, 0, "[]"));
        assert_eq!(
            analyze(&plan(&spec), &table).unwrap().caveats.len(),
            expected
        );
    }
}
