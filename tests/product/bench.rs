//! The benchmark, and the tables that were taken with it.

use std::fs;
use std::sync::OnceLock;

use serde_json::Value;

use crate::support::*;

/// Each with its hops.
const UNCONTENDED: [(&str, u64); 12] = [
    ("fixed", 1),
    ("nonpreemptive", 1),
    ("propagated", 1),
    ("inherited", 1),
    ("pip-to-pip", 2),
    ("pip-to-propagated", 2),
    ("fixed-to-propagated", 2),
    ("spin", 1),
    ("mpcp", 1),
    ("mpcp-spin", 1),
    ("llab", 1),
    ("cglp", 1),
];

fn measure(cores: &str) -> Value {
    let arguments = ["bench", "--json", "--board", &board(), "--cores", cores];
    baton(&arguments).exits(0).json()
}

fn on_one_core() -> &'static Value {
    static REPORT: OnceLock<Value> = OnceLock::new();
    REPORT.get_or_init(|| measure("1"))
}

fn figure(report: &Value, case: &str, column: &str) -> u64 {
    named(&report["cases"], case)[column].as_u64().unwrap()
}

fn names(report: &Value) -> Vec<&str> {
    let cases = report["cases"].as_array().unwrap().iter();
    cases.map(|case| case["name"].as_str().unwrap()).collect()
}

/// How far a figure may move with the moment at which the guest starts, which any change shifts.
fn play(table: &Value, case: &str, column: &str) -> u64 {
    let timed = [
        "release",
        "job",
        "task-end",
        "tick",
        "interrupt",
        "wake",
        "mpcp-held",
    ];
    let latency = |column| figure(table, "release-latency", column);
    match column {
        "syscalls" => 0,
        _ if timed.iter().any(|word| case.contains(word)) => {
            50 + (latency("max") - latency("min")) / 4
        }
        _ => 4 + figure(table, case, column) / 100,
    }
}

fn assert_current(file: &str, fresh: &Value) {
    let file = format!("board/{}/{file}", board());
    let text = fs::read_to_string(repository().join(&file)).unwrap();
    let table: Value = serde_json::from_str(&text).unwrap();
    let stale = format!("{file} is stale: run `make overheads`");
    assert_eq!(names(&table), names(fresh), "{stale}");

    let mut columns = vec!["syscalls"];
    if table["compilers"] == fresh["compilers"] {
        columns.extend(["median", "max"]);
    } else {
        skip(&format!(
            "only system calls are compared, as {file} counts the instructions from {}, \
             and this machine has {}",
            table["compilers"], fresh["compilers"]
        ));
    }
    let mut changes = String::new();
    for case in names(&table) {
        for column in &columns {
            let (old, new) = (figure(&table, case, column), figure(fresh, case, column));
            if old.abs_diff(new) > play(&table, case, column) {
                changes += &format!("\n  {case}: {column} was {old}, and is {new}");
            }
        }
    }
    assert!(changes.is_empty(), "{stale}{changes}");
}

#[test]
fn the_table_for_one_core_is_current() {
    match prefix() {
        Some(_) => skip("the tables are of the bundled kernel"),
        None => assert_current("overheads.json", on_one_core()),
    }
}

#[test]
fn the_table_for_four_cores_is_current() {
    match prefix() {
        Some(_) => skip("the tables are of the bundled kernel"),
        None if has_cores(4) => assert_current("overheads-multicore.json", &measure("4")),
        None => {}
    }
}

#[test]
fn an_uncontended_call_makes_two_system_calls_a_hop() {
    let report = on_one_core();
    for (case, hops) in UNCONTENDED {
        assert_eq!(figure(report, case, "syscalls"), 2 * hops, "{case}");
    }
    assert_eq!(figure(report, "bare-two-priority-changes", "syscalls"), 4);
}
