//! `baton check` and `baton graph`.

use serde_json::json;

use crate::support::*;

const SPEC: &str = r#"
#ifndef FAST
#define FAST 30
#endif
procedure Store { int add(in int amount); }
component Sensor { control; uses Store store; emits Tick tick; }
component Database { provides Store store; uses Store log; }
component Journal { provides Store log; consumes Tick tick; }
assembly {
    composition {
        component Sensor fast;
        component Sensor slow;
        component Database db;
        component Journal node;
        connection seL4RPCCall c1(from fast.store, from slow.store, to db.store);
        connection seL4RPCCall c2(from db.log, to node.log);
        connection seL4Notification c3(from fast.tick, to node.tick);
    }
    configuration {
        fast._priority = FAST;  fast._period = "10ms";
        slow._priority = 10;  slow._calls = {"store.add": 2};
        db.store_priority_protocol = "pip";
        node.log_priority_protocol = "propagated";
    }
}
"#;

#[test]
fn the_document_has_tasks_ceilings_and_pools() {
    let document = Project::with_spec(SPEC)
        .baton(&["check", "--json", "-D", "FAST=44"])
        .exits(0)
        .json();
    assert_eq!(document["instances"], json!(["fast", "slow", "db", "node"]));
    assert_eq!(document["diagnostics"], json!([]));
    let slow = named(&document["tasks"], "slow");
    assert_eq!(
        [&slow["priority"], &slow["core"], &slow["requestor"]],
        [10, 0, 1]
    );
    let expected = json!([
        {"name": "db.store", "protocol": "inherited", "ceiling": 44, "pool": 2, "nest": false},
        {"name": "node.log", "protocol": "propagated", "ceiling": 44, "pool": 2, "nest": true},
    ]);
    assert_eq!(document["interfaces"], expected);
}

#[test]
fn people_get_tables() {
    Project::with_spec(SPEC)
        .baton(&["check"])
        .exits(0)
        .prints("node.log   propagated       30     2  yes")
        .prints("4 instances, 2 tasks, 2 interfaces");
}

#[test]
fn a_bad_spec_is_a_no_and_a_missing_one_a_failure() {
    let project = Project::with_spec(SPEC.replace("Journal node", "Jornal node"));
    let finished = project
        .baton(&["check", "--json"])
        .exits(1)
        .says("component Jornal node;");
    let expected = json!([{
        "severity": "error",
        "message": "unknown component `Jornal`; did you mean `Journal`?",
        "file": "system.camkes",
        "line": 14,
        "column": 19,
    }]);
    assert_eq!(finished.json()["diagnostics"], expected);
    project
        .baton(&["check", "absent.camkes"])
        .exits(2)
        .says("cannot read `absent.camkes`");
}

#[test]
fn the_graph_has_calls_and_events_with_names_only_as_text() {
    let finished = Project::with_spec(SPEC)
        .baton(&["graph"])
        .exits(0)
        .prints(r#"label="node.log\npropagated\nceiling 30, pool 2 + nest""#)
        .prints("task1 -> interface0 [label=\"2 calls\"]")
        .prints("interface0 -> interface1;")
        .prints(r#"label="c3\nseL4Notification""#);
    // `node` is a keyword of DOT.
    let unquoted: String = finished.stdout.split('"').step_by(2).collect();
    assert_eq!(unquoted.matches("node").count(), 1, "{unquoted}");
}

#[test]
fn public_camkes_specs_have_the_instances_that_camkes_finds() {
    let Some(apps) = shared("camkes-apps") else {
        return;
    };
    let table = std::fs::read_to_string(apps.join("expected.tsv")).unwrap();
    let rows: Vec<_> = table
        .lines()
        .skip(1)
        .filter_map(|row| row.split_once('\t'))
        .collect();
    assert!(!rows.is_empty());
    for (spec, expected) in rows {
        let document = baton(&["check", "--json", apps.join(spec).to_str().unwrap()])
            .exits(0)
            .json();
        let mut found: Vec<String> = serde_json::from_value(document["instances"].clone()).unwrap();
        found.sort();
        assert_eq!(found.join(" "), expected, "{spec}");
    }
}
