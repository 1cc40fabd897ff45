//! `baton simulate`. The estimates themselves are tested in the simulator's crate.

use serde_json::Value;

use crate::support::*;

/// `camera` is late exactly when it makes its optional call: in one job of four.
const SPEC: &str = r#"
procedure Store { void save(); }
component Control { control; uses Store store; }
component Camera { control; uses Store store; }
component Disk { provides Store store; }
assembly {
    composition {
        component Control pilot;
        component Camera camera;
        component Disk disk;
        connection seL4RPCCall c(from pilot.store, from camera.store, to disk.store);
    }
    configuration {
        pilot._priority = 20;  pilot._period = "10ms";  pilot._wcet = "1ms";
        camera._priority = 10; camera._period = "10ms"; camera._deadline = "6ms";
        camera._bcet = "2ms";  camera._wcet = "3ms";    camera._soft = true;
        camera._call_probabilities = {"store": 0.25};
        disk.store_wcet = "2ms";
    }
}
"#;

fn estimate(document: &Value, task: &str) -> f64 {
    named(&document["tasks"], task)["probability"]["estimate"]
        .as_f64()
        .unwrap()
}

#[test]
fn a_soft_task_may_be_late_but_a_hard_one_may_not() {
    let project = Project::with_spec(SPEC);
    let document = project.baton(&["simulate", "--json"]).exits(0).json();
    assert_eq!(document["runs"], 23_026);
    assert_eq!(estimate(&document, "pilot"), 1.0);
    assert!((estimate(&document, "camera") - 0.75).abs() < 0.01);
    let least = named(&document["tasks"], "camera")["least_bound_ns"]
        .as_u64()
        .unwrap();
    assert!((7_900_000..8_000_000).contains(&least), "{least}");

    project.edit("system.camkes", "camera._soft = true;", "");
    project
        .baton(&["simulate"])
        .exits(1)
        .prints("camera is hard, and missed");
}

#[test]
fn a_bound_for_one_task_overrides_the_bound_for_all() {
    let arguments = [
        "simulate",
        "--json",
        "--bound",
        "camera=5.5ms",
        "--bound",
        "2ms",
    ];
    let document = Project::with_spec(SPEC).baton(&arguments).exits(0).json();
    assert_eq!(estimate(&document, "pilot"), 0.0);
    assert!((estimate(&document, "camera") - 0.375).abs() < 0.01);
}

#[test]
fn the_same_seed_prints_the_same_results() {
    let project = Project::with_spec(SPEC);
    let tasks = |seed| {
        project
            .baton(&["simulate", "--json", "--seed", seed])
            .json()["tasks"]
            .take()
    };
    assert_eq!(tasks("7"), tasks("7"));
    assert_ne!(tasks("7"), tasks("8"));
}

#[test]
fn starvation_is_a_no_even_for_a_soft_task() {
    let project =
        Project::with_spec(SPEC.replace(r#"pilot._wcet = "1ms""#, r#"pilot._wcet = "8ms""#));
    project
        .baton(&["simulate"])
        .exits(1)
        .prints("camera starves");
}

#[test]
fn the_report_has_histograms_and_the_trace_holds_the_worst_job() {
    let project = Project::with_spec(SPEC);
    let arguments = [
        "simulate",
        "--json",
        "--report",
        "page.html",
        "--trace",
        "trace.json",
    ];
    let document = project.baton(&arguments).exits(0).json();
    assert_eq!(
        project
            .read("page.html")
            .matches(r#"<svg class="histogram""#)
            .count(),
        2
    );

    let trace: Value = serde_json::from_str(&project.read("trace.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap().iter();
    let worst = events
        .filter_map(|event| event["args"]["response_ns"].as_u64())
        .max();
    assert_eq!(
        worst,
        named(&document["tasks"], "camera")["worst_response_ns"].as_u64()
    );
}

#[test]
fn a_bad_question_is_refused_with_its_cause() {
    let project = Project::with_spec(SPEC);
    for (flag, value, cause) in [
        ("--precision", "0", "the precision must be above 0"),
        ("--precision", "NaN", "the precision must be above 0"),
        ("--precision", "1e-9", "would take days"),
        ("--confidence", "98", "such as 0.98"),
        ("--probability", "0.999", "at most 1 less the precision"),
        ("--bound", "camra=1ms", "the tasks are pilot, camera"),
        ("--for", "0", "releases no job"),
        ("--for", "10000000000s", "one run could take"),
        ("--report", "nowhere/page.html", "its folder does not exist"),
        ("--trace", "system.camkes", "named like a spec"),
    ] {
        project
            .baton(&["simulate", flag, value])
            .exits(2)
            .says(cause);
    }
    project.edit("system.camkes", r#"disk.store_wcet = "2ms";"#, "");
    project
        .baton(&["simulate"])
        .exits(1)
        .says("disk.store_wcet");
}
