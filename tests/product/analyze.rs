//! `baton analyze`.

use serde_json::{Value, json};

use crate::support::*;

const SHARED: &str = r#"
    procedure Store { void put(); void get(); }
    component Client { control; uses Store store; }
    component Server { provides Store store; }
    assembly {
        composition {
            component Client fast; component Client slow; component Server db;
            connection seL4RPCCall c(from fast.store, from slow.store, to db.store);
        }
        configuration {
            fast._period = "10ms"; fast._wcet = "1ms"; fast._calls = ["store.get"];
            slow._period = "100ms"; slow._wcet = "20ms";
            db.store_priority_protocol = "inherited";
            db.store_wcet = {"put": "3ms", "get": "1ms"};
        }
    }"#;

fn ideal(project: &Project, arguments: &[&str]) -> Finished {
    project.baton(&[&["analyze", "--overheads", "none"], arguments].concat())
}

fn field(document: &Value, task: &str, field: &str) -> Value {
    named(&document["tasks"], task)[field].clone()
}

#[test]
fn bounds_come_as_a_table_and_as_json() {
    let project = Project::with_spec(SHARED);
    ideal(&project, &[])
        .exits(0)
        .prints("slow in db.store")
        .prints("(equation 2) accepts")
        .prints("Schedulable");
    let document = ideal(&project, &["--json"]).exits(0).json();
    assert_eq!(document["schedulable"], true);
    let fields = ["wcet_ns", "blocking_ns", "response_ns", "slack_ns"]
        .map(|name| field(&document, "fast", name));
    assert_eq!(fields, [2_000_000, 3_000_000, 5_000_000, 5_000_000]);
    assert_eq!(field(&document, "slow", "response_ns"), 29_000_000);
}

#[test]
fn a_failure_says_what_dominates() {
    let project = Project::with_spec(SHARED.replace("3ms", "9ms"));
    let expected = "fast may take 11 ms, past its deadline of 10 ms. Largest first:\n        9 ms  blocking by slow in db.store";
    ideal(&project, &[]).exits(1).prints(expected);
    let document = ideal(&project, &["--json"]).exits(1).json();
    assert_eq!(
        (
            &document["schedulable"],
            field(&document, "fast", "response_ns")
        ),
        (&json!(false), Value::Null)
    );
}

#[test]
fn a_missing_time_is_an_error_that_names_the_setting() {
    let project = Project::with_spec(SHARED.replace(r#"slow._wcet = "20ms";"#, ""));
    let document = project
        .baton(&["analyze", "--json"])
        .exits(1)
        .says("set `slow._wcet`")
        .json();
    assert_eq!(
        (&document["schedulable"], &document["tasks"]),
        (&json!(false), &json!([]))
    );
}

#[test]
fn overheads_come_from_a_file() {
    let project = Project::with_spec(SHARED);
    let names = [
        "inherited",
        "inherited-held",
        "release",
        "alarm-level",
        "job-end",
        "job-error",
        "tick",
        "kernel-entry",
    ];
    let cases = names.map(|name| json!({"name": name, "max": 100, "syscalls": 2}));
    let table = json!({"format_version": 1, "counter_hz": 100_000_000, "tick_period_ns": 1_000_000_000, "cases": cases});
    project.write("bench.json", table.to_string());
    let document = project
        .baton(&["analyze", "--overheads", "bench.json", "--json"])
        .exits(0)
        .json();
    assert_eq!(field(&document, "fast", "wcet_ns"), 2_004_000);

    project.write("bench.json", r#"{"format_version": 99}"#);
    project
        .baton(&["analyze", "--overheads", "bench.json"])
        .exits(2)
        .says("bench.json")
        .says("version 99");
    project
        .baton(&["analyze", "--overheads", "absent.json"])
        .exits(2)
        .says("absent.json");
}

#[test]
fn a_board_that_was_never_measured_says_so() {
    let project = Project::with_spec(SHARED);
    Finished::of(
        project
            .command(&["analyze", "--board", "rpi4"])
            .env_remove("SEL4_PREFIX"),
    )
    .exits(2)
    .says("no table of overheads for `rpi4`");
    project
        .baton(&["analyze", "--board", "abacus"])
        .exits(2)
        .says("x86_64");
}

#[test]
fn compare_offers_alternatives_to_a_choice_that_is_refused() {
    let project =
        Project::with_spec(SHARED.replace(r#""inherited";"#, r#""fixed"; slow._affinity = 1;"#));
    ideal(&project, &["--compare"])
        .exits(1)
        .prints("mpcp-spin")
        .prints("Not inherited")
        .says("one core only");
    let document = ideal(&project, &["--compare", "--json"]).json();
    let spin = &document["comparisons"][0]["alternatives"][0];
    assert_eq!(
        (&spin["protocol"], field(spin, "fast", "response_ns")),
        (&json!("spin"), json!(5_000_000))
    );
}

#[test]
fn compare_gives_a_shared_reason_once() {
    ideal(&Project::copy_of("examples/figure7"), &["--compare"])
        .exits(0)
        .prints("Not spin, mpcp, mpcp-spin, llab, cglp: `middle.c` (inherited) is a lock");
}

#[test]
fn concurrency_groups_are_listed() {
    let settings = r#""cglp"; slow._affinity = 1; db.store_reads = {"get": ["table"]}; db.store_writes = {"put": ["table"]};"#;
    let project = Project::with_spec(SHARED.replace(r#""inherited";"#, settings));
    ideal(&project, &[]).exits(0).prints("a round of 4 ms");
    let document = ideal(&project, &["--json"]).json();
    let store = named(&document["interfaces"], "db.store");
    assert_eq!(
        store["groups"],
        json!([["slow:put"], ["fast:get", "slow:get"]])
    );
    assert_eq!(store["round_ns"], 4_000_000);
}

/// In microseconds, in the order of the paper's tables.
fn hard_bounds(document: &Value) -> [u64; 5] {
    ["main", "comm", "io", "filter", "controller"]
        .map(|task| field(document, task, "bound_ns").as_u64().unwrap() / 1_000)
}

#[test]
fn the_drone_gives_tables_5_and_7() {
    let drone = Project::copy_of("examples/drone");
    let initial = ideal(&drone, &["initial.camkes", "--json"]).exits(1).json();
    assert_eq!(hard_bounds(&initial), [980, 980, 1080, 850, 920]);
    assert_eq!(field(&initial, "io", "response_ns"), Value::Null);
    assert_eq!(
        hard_bounds(&ideal(&drone, &["--json"]).exits(0).json()),
        [980, 980, 980, 950, 920]
    );
}

/// The paper prints 460 for `filter`, which is its sum under Table 4.
#[test]
fn the_drone_under_llab_gives_table_12() {
    let drone = Project::copy_of("examples/drone");
    let document = ideal(&drone, &["llab.camkes", "--json"]).exits(0).json();
    assert_eq!(hard_bounds(&document), [580, 580, 550, 480, 590]);
}

#[test]
fn the_settings_proposed_for_the_drone_pass() {
    let drone = Project::copy_of("examples/drone");
    let document = ideal(&drone, &["initial.camkes", "--assign", "4", "--json"])
        .exits(0)
        .json();
    let proposed = document["assignment"].as_array().unwrap().iter();
    let settings: String = proposed
        .map(|task| task["setting"].as_str().unwrap())
        .collect();
    let spec = format!(
        r#"import "tasks.camkes"; assembly {{ composition {{}} configuration {{ {settings} }} }}"#
    );
    drone.write("proposed.camkes", &spec);
    assert_eq!(
        ideal(&drone, &["proposed.camkes", "--json"])
            .exits(0)
            .json()["tasks"],
        document["tasks"]
    );
    ideal(&drone, &["--assign", "2"])
        .exits(1)
        .prints("No assignment passes");
    ideal(&drone, &["--assign", "65"]).exits(2);
}

/// `right` has the least time of its own, and is the costliest for its call.
#[test]
fn a_synthetic_job_of_sections_takes_the_path_that_its_bound_does() {
    let sections = r#"slow._sections = {
        "start": {"wcet": "1ms", "next": ["left", "right"]},
        "left": {"wcet": "1ms", "calls": ["store.get"]},
        "right": {"wcet": "100us", "calls": ["store.put"]}};"#;
    let project = Project::with_spec(SHARED.replace(r#"slow._wcet = "20ms";"#, sections));
    let bound = field(&ideal(&project, &["--json"]).json(), "slow", "response_ns");
    assert_eq!(bound, 6_100_000);
    let run = project
        .boot(&["--synthetic", "--for", "5ms"])
        .exits(0)
        .json();
    let booted = field(&run, "slow", "worst_response_ns").as_u64().unwrap();
    assert!((6_090_000..6_200_000).contains(&booted), "{booted}");
}
