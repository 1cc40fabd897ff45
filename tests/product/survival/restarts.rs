use serde_json::json;

use super::*;
use crate::components::lines;

const RESTARTS: &str = r#"on_fault = "restart"; restart_delay = 2500"#;

fn restarts<'a>(run: &'a Value, instance: &str) -> &'a Value {
    let mut all = run["restarts"].as_array().unwrap().iter();
    all.find(|it| it["component"] == instance)
        .unwrap_or_else(|| panic!("{run:#}"))
}

#[test]
fn a_server_comes_back_fresh_and_its_callers_can_tell() {
    let mut system = System::default();
    let protocols = ["inherited", "fixed", "nonpreemptive"];
    for protocol in protocols {
        let client = format!("{protocol}_client");
        system
            .server(
                protocol,
                protocol,
                &format!(r#"wcet = 10; {RESTARTS}; does = "panic"; on = 4"#),
            )
            .task(
                &client,
                "priority = 20; period = 1000; wcet = 20; calls = 1; talks = 1",
            )
            .call(&client, protocol);
    }
    let run = system.run("8ms");
    let (down, up) = (
        |life| format!("Err(Faulted) after {life} restarts"),
        |sum, life| format!("Ok({sum}) after {life} restarts"),
    );
    for protocol in protocols {
        // Its state is the sum of the numbers of the jobs that have called it.
        let said = [
            up(0, 0),
            up(1, 0),
            down(0),
            down(0),
            down(0),
            up(5, 1),
            up(11, 1),
            down(1),
        ];
        assert_eq!(lines(&run, &format!("{protocol}_client")), said);
        assert!(
            faults(&run, protocol)
                .iter()
                .all(|it| it["message"] == "on purpose")
        );
    }
}

#[test]
fn tasks_rejoin_their_periods_until_the_limit_also_when_new_faults() {
    let task = format!(
        r#"priority = 20; period = 1000; offset = 100; wcet = 20; talks = 2; {RESTARTS}; does = "panic"; on = 2"#
    );
    let mut system = System::default();
    system
        .task("limited", &format!("{task}; restart_limit = 2"))
        .task("stillborn", &format!("{task}; stillborn = 0xb"))
        .task("once", &format!(r#"priority = 10; wcet = 20; talks = 2; {RESTARTS}; restart_limit = 1; does = "panic"; on = 1"#));
    let run = system.run("15ms");
    let expected = [
        (100, 0),
        (1100, 0),
        (4100, 1),
        (5100, 1),
        (8100, 2),
        (9100, 2),
    ];
    assert_eq!(releases(&run, "limited"), expected);
    assert_eq!(
        *restarts(&run, "limited"),
        json!({ "component": "limited", "restarts": 2, "up": false, "unfinished": false })
    );
    assert_eq!(
        ["jobs", "misses"].map(|it| count(&run, "limited", it)),
        [3, 12]
    );

    assert_eq!(
        releases(&run, "stillborn"),
        [(5100, 2), (6100, 2), (12100, 4), (13100, 4)]
    );
    let messages = faults(&run, "stillborn")
        .into_iter()
        .map(|it| &it["message"]);
    assert!(
        messages.eq(["in new", "in new", "on purpose", "in new", "on purpose"]),
        "{run:#}"
    );
    assert!(releases(&run, "once").iter().map(|it| it.1).eq([0, 1]));
}

#[test]
fn an_event_that_comes_while_its_handler_is_down_is_kept() {
    let run = System::default()
        .task("source", r#"priority = 20; period = 1000; wcet = 20; does = "emit"; on = 7"#)
        .handler("ear", &format!(r#"priority = 10; min_interarrival = 500; wcet = 20; talks = 2; {RESTARTS}; does = "panic"; on = 2"#))
        .emit("source", "ear")
        .run("8ms");
    let releases = releases(&run, "ear");
    assert!(
        releases
            .iter()
            .map(|&(time, life)| (time / 500, life))
            .eq([(0, 0), (2, 0), (7, 1)]),
        "{releases:?}"
    );
}

/// `middle` is stopped by its second request, while the first is in a long call to `last`.
#[test]
fn a_call_from_before_the_fault_ends_first_and_its_reply_reaches_nobody() {
    let client = "period = 5000; wcet = 20; talks = 1";
    let mut system = System::default();
    let run = system
        .task("low", &format!("priority = 10; {client}; calls = 1"))
        .task("high", &format!(r#"priority = 30; {client}; offset = 500; does = "call"; on = 1"#))
        .server("middle", "propagated", r#"wcet = 10; on_fault = "restart"; restart_delay = 1; calls = 1; talks = 1; does = "panic"; on = 2"#)
        .server("last", "propagated", r#"wcet = 2010; does = "dawdle"; more_us = 2000; on = 1"#)
        .call("low", "middle")
        .call("high", "middle")
        .call("middle", "last")
        .run("10ms");
    assert_eq!(faulted(&run), ["middle"]);
    // `last` answers with the number of the request. Nobody hears of its first.
    assert_eq!(
        lines(&run, "middle"),
        ["Ok(1) after 0 restarts", "Ok(2) after 0 restarts"]
    );
    assert!(lines(&run, "high")[0].starts_with("Err(Faulted)"));
    assert_eq!(lines(&run, "low")[1..], ["Ok(0) after 1 restarts"]);
    assert!(lines(&run, "low")[0].starts_with("Err(Faulted)"));
    assert!(count(&run, "low", "worst_response_ns") > 2_000_000);
    assert!(count(&run, "high", "worst_response_ns") < 100_000);
}

#[test]
fn a_trace_shows_each_stop_and_restart() {
    let project = System::default()
        .task(
            "client",
            "priority = 20; period = 1000; wcet = 20; calls = 1",
        )
        .server(
            "lock",
            "inherited",
            &format!(r#"wcet = 10; {RESTARTS}; does = "panic"; on = 2"#),
        )
        .task(
            "phoenix",
            &format!(
                r#"priority = 10; period = 1000; wcet = 20; {RESTARTS}; does = "panic"; on = 2"#
            ),
        )
        .call("client", "lock")
        .project();
    let run = project
        .boot(&[
            "--for",
            "7ms",
            "--trace",
            "trace.json",
            "--report",
            "report.html",
        ])
        .exits(1)
        .json();
    assert_eq!(faulted(&run), ["lock", "phoenix", "lock", "phoenix"]);
    let trace: Value = serde_json::from_str(&project.read("trace.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let with = |phase: &str| events.iter().filter(|it| it["ph"] == phase).count();
    assert_eq!(with("B"), with("E"));
    let names: Vec<_> = events.iter().filter_map(|it| it["name"].as_str()).collect();
    let times = |word: &str| names.iter().filter(|it| it.contains(word)).count();
    assert_eq!([times("fault"), times("restart")], [4, 2], "{names:?}");
}
