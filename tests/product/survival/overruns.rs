use serde_json::json;

use super::*;
use crate::components::lines;

/// A server with this name and protocol loops in its second request, of which `start` is the release.
fn looping(system: &mut System, protocol: &str, core: u64, start: u64) -> String {
    let name = protocol.replace('-', "_");
    let client = format!("{name}_client");
    let timing = format!(
        "priority = 20; period = 10000; offset = {}; affinity = {core}",
        start - 10_000
    );
    system
        .server(
            &name,
            protocol,
            &format!(r#"wcet = 200; {WATCHED}; does = "loop"; on = 2"#),
        )
        .task(
            &client,
            &format!("{timing}; wcet = 15; {WATCHED}; calls = 1; talks = 1"),
        )
        .call(&client, &name);
    name
}

#[track_caller]
fn assert_stopped(run: &Value, name: &str, microseconds: std::ops::Range<u64>) {
    let [fault] = faults(run, name)[..] else {
        panic!("{name}: {run:#}");
    };
    assert_eq!(fault["cause"], "overrun");
    // The watch's interval is up to that much longer on a clock of 1 µs, or where a yield costs more.
    let microseconds = microseconds.start
        ..microseconds.end + 200 * u64::from(kernel().has_coarse_clock() || kernel().is_mcs());
    assert!(
        microseconds.contains(&(fault["time_ns"].as_u64().unwrap() / 1000)),
        "{fault:#}"
    );
}

const ANSWERS: [&str; 3] = [
    "Ok(0) after 0 restarts",
    "Err(Faulted) after 0 restarts",
    "Err(Faulted) after 0 restarts",
];

#[test]
fn a_loop_is_stopped_promptly_under_each_protocol_and_its_caller_is_not_blamed() {
    let mut system = System::default();
    let protocols = ["propagated", "inherited", "fixed", "nonpreemptive"];
    let starts = (10_000..).step_by(1000);
    for (protocol, start) in protocols.iter().zip(starts.clone()) {
        looping(&mut system, protocol, 0, start);
    }
    let run = system
        .task("low", "priority = 5; period = 500; wcet = 20; work_us = 10")
        .run("30ms");
    assert_eq!(faulted(&run), protocols);
    for (name, start) in protocols.iter().zip(starts) {
        assert_stopped(&run, name, start + 200..start + 300);
        assert_eq!(lines(&run, &format!("{name}_client")), ANSWERS);
        let fault = faults(&run, name)[0];
        assert_eq!(
            fault["message"],
            format!("`{name}.entry.work` ran longer than its wcet of 200us")
        );
        assert!(fault["line"].is_u64(), "{fault:#}");
    }
    assert_eq!(["jobs", "misses"].map(|it| count(&run, "low", it)), [60, 0]);
}

/// The waiter of each lock comes while the holder loops, from another core.
#[test]
fn a_loop_is_stopped_on_any_core_and_those_that_spin_for_it_are_not_blamed() {
    if !has_cores(4) {
        return;
    }
    let mut system = System::default();
    let cases = [
        ("spin", 1, 0),
        ("mpcp", 2, 3),
        ("mpcp-spin", 0, 1),
        ("nonpreemptive", 3, 3),
    ];
    let starts = (10_000..).step_by(2500);
    let mut names = Vec::new();
    for ((protocol, core, other), start) in cases.into_iter().zip(starts.clone()) {
        let name = looping(&mut system, protocol, core, start);
        let (waiter, offset) = (format!("{name}_waiter"), start + 150);
        let timing =
            format!("priority = 30; period = 100000; offset = {offset}; affinity = {other}");
        system
            .task(
                &waiter,
                &format!("{timing}; wcet = 15; {WATCHED}; calls = 1; talks = 1"),
            )
            .call(&waiter, &name);
        names.push(name);
    }
    let run = system.run("30ms");
    assert_eq!(faulted(&run), names);
    for (name, start) in names.iter().zip(starts) {
        // Emulated cores have a grace of 500 us.
        assert_stopped(&run, name, start + 200..start + 1500);
        assert_eq!(lines(&run, &format!("{name}_client")), ANSWERS);
        assert_eq!(lines(&run, &format!("{name}_waiter")), ANSWERS[2..]);
    }
}

#[test]
fn a_report_counts_each_overrun_and_stops_nothing() {
    let reported = r#"on_overrun = "report""#;
    let timing = "period = 5000; wcet = 1000";
    let mut system = System::default();
    system
        .task("slow", &format!(r#"priority = 10; {timing}; {reported}; work_us = 995; does = "dawdle"; more_us = 60; on = 0x15"#))
        .task("chatty", &format!(r#"priority = 20; {timing}; offset = 300; {reported}; may_call = {{"next": 2}}; calls = 2; does = "call"; on = 6"#))
        .server("lock", "inherited", &format!(r#"wcet = 50; {reported}; work_us = 45; does = "dawdle"; more_us = 25; on = 1"#))
        .call("chatty", "lock");
    let project = system.project();
    let run = project.boot(&["--for", "30ms"]).exits(0);
    let run = run
        .says("overrun: `chatty` made a call more than `chatty._calls` allows")
        .json();
    let overruns = json!([
        { "body": "lock.entry.work", "time": 1, "calls": 0 },
        { "body": "slow", "time": 3, "calls": 0 },
        { "body": "chatty", "time": 0, "calls": 2 },
    ]);
    let mut found = run["overruns"].as_array().unwrap().clone();
    found.sort_by_key(|it| std::cmp::Reverse(it["time"] == 1));
    assert_eq!(json!(found), overruns);
    for (task, overruns) in [("slow", 3), ("chatty", 2)] {
        assert_eq!(
            ["jobs", "overruns"].map(|it| count(&run, task, it)),
            [6, overruns]
        );
    }
    let text = project.baton(&["run", "--board", &board(), "--for", "30ms"]);
    text.exits(0).prints("slow was over its wcet 3 times.");
}

#[test]
fn a_call_too_many_is_not_made() {
    let run = System::default()
        .task("chatty", &format!(r#"priority = 20; period = 1000; wcet = 20; {WATCHED}; calls = 1; does = "call"; on = 1"#))
        .task("next", "priority = 10; period = 1000; wcet = 20; calls = 1; talks = 1")
        .server("open", "propagated", "wcet = 5")
        .call("chatty", "open")
        .call("next", "open")
        .run("1ms");
    assert_eq!(
        faults(&run, "chatty")[0]["message"],
        "`chatty` made a call more than `chatty._calls` allows, which is one on each port unless it is set"
    );
    assert_eq!(lines(&run, "next"), ["Ok(1) after 0 restarts"]);
}

/// Each of these wakes the warden or stops its own clock at every turn.
#[test]
fn a_loop_of_system_calls_runs_out_of_time_too() {
    let mut system = System::default();
    let loops = ["call", "emit", "post", "sleep"];
    for (name, start) in loops.iter().zip((0..).step_by(10_000)) {
        let timing = format!("priority = 20; period = 100000; offset = {start}; wcet = 100");
        system.task(
            name,
            &format!(
                r#"{timing}; {WATCHED}; may_call = {{"next": 10}}; does = "{name}-loop"; on = 1"#
            ),
        );
    }
    let run = system
        .server("open", "propagated", "wcet = 5")
        .handler("ear", "priority = 10; min_interarrival = 50; wcet = 5")
        .call("call", "open")
        .emit("emit", "ear")
        .run("40ms");
    assert_eq!(faulted(&run), loops);
    for (name, start) in loops.iter().zip((0..).step_by(10_000)) {
        assert_stopped(&run, name, start..start + 5_000);
    }
}

#[test]
fn one_that_writes_over_its_clock_is_stopped_and_the_body_that_it_preempts_is_not() {
    let mut system = System::default();
    let bytes = [0, 0x5a, 0xb4, 0xb5, 0xff];
    for (byte, start) in bytes.iter().zip((500..).step_by(1000)) {
        let timing = format!("priority = 20; period = 100000; offset = {start}; wcet = 100");
        system.task(
            &format!("liar{byte}"),
            &format!(r#"{timing}; {WATCHED}; does = "scribble-loop"; more_us = {byte}; on = 1"#),
        );
    }
    let run = system
        .task("once", &format!(r#"priority = 30; period = 300; wcet = 20; {WATCHED}; does = "scribble"; more_us = 1; on = 2"#))
        .task(
            "victim",
            &format!("priority = 10; period = 100000; wcet = 6001; work_us = 6000; {WATCHED}"),
        )
        .run("8ms");
    assert_eq!(
        faults(&run, "once")[0]["message"],
        "the clock of `once` was written over"
    );
    assert_eq!(faulted(&run)[1..], bytes.map(|byte| format!("liar{byte}")));
    for (byte, start) in bytes.iter().zip((500..).step_by(1000)) {
        assert_stopped(&run, &format!("liar{byte}"), start..start + 250);
    }
    assert_eq!(count(&run, "victim", "jobs"), 1);
}

#[test]
fn a_caller_that_hides_its_job_neither_shields_its_server_nor_gets_it_blamed() {
    let mut system = System::default();
    for (name, start, habit) in [
        ("sound", 0, ""),
        ("stuck", 5000, r#"does = "loop"; on = 1"#),
    ] {
        let client = format!("{name}_client");
        system
            .task(&client, &format!(r#"priority = 10; period = 100000; offset = {start}; wcet = 2000; does = "hide"; more_us = 1500; on = 1"#))
            .server(name, "propagated", &format!("wcet = 501; work_us = 500; {WATCHED}; {habit}"))
            .call(&client, name);
    }
    let run = system
        .task(
            "high",
            "priority = 20; period = 100000; offset = 1700; wcet = 1001; work_us = 1000",
        )
        .run("8ms");
    assert_eq!(faulted(&run), ["stuck"]);
    assert_stopped(&run, "stuck", 7000..7150);
}

/// Every call of `a` can be short, so its warden looks as often as it ever does, and at many threads.
#[test]
fn the_wardens_own_work_is_on_no_bodys_clock() {
    let mut system = System::default();
    for number in 0..60 {
        system.task(
            &format!("t{number}"),
            &format!("priority = 5; period = 100000; offset = 50000; wcet = 10; {WATCHED}"),
        );
    }
    let run = system
        .task("a", &format!("priority = 10; period = 100000; wcet = 20001; work_us = 20000; {WATCHED}"))
        .task("equal", &format!("priority = 10; period = 100000; offset = 5000; wcet = 5001; work_us = 5000; {WATCHED}"))
        .server("open", "propagated", &format!("wcet = 10; {WATCHED}"))
        .call("a", "open")
        .run("30ms");
    assert!(faulted(&run).is_empty(), "{run:#}");
    assert_eq!(["a", "equal"].map(|it| count(&run, it, "jobs")), [1, 1]);
}

/// The idle lanes of a stopped server start afresh on the levels of their tasks.
#[test]
fn another_instances_fault_is_on_no_bodys_clock() {
    let mut system = System::default();
    for number in 0..30 {
        let name = format!("t{number}");
        system
            .task(
                &name,
                "priority = 10; period = 100000; offset = 50000; wcet = 10",
            )
            .call(&name, "open");
    }
    let run = system
        .task(
            "low",
            &format!("priority = 10; period = 2000; wcet = 200; work_us = 199; {WATCHED}"),
        )
        .task(
            "high",
            "priority = 20; period = 2000; offset = 100; wcet = 10; calls = 1",
        )
        .server(
            "open",
            "propagated",
            r#"wcet = 10; does = "panic"; on = 1; on_fault = "restart"; restart_delay = 1"#,
        )
        .call("low", "open")
        .call("high", "open")
        .run("10ms");
    assert_eq!(faulted(&run), ["open"; 5]);
}

/// Some of the preemptions come while the body reads its own clock.
#[test]
fn a_preemption_at_any_instruction_of_a_poll_is_on_no_bodys_clock() {
    let run = System::default()
        .task("low", &format!(r#"priority = 10; period = 4001; wcet = 1500; {WATCHED}; does = "poll"; more_us = 5000; on = 0xffffffff"#))
        .task("high", r#"priority = 20; period = "1631313ns"; wcet = 1200; work_us = 1000"#)
        .task("often", r#"priority = 15; period = "100003ns"; wcet = 1"#)
        .run("128ms");
    assert!(faulted(&run).is_empty(), "{run:#}");
}
