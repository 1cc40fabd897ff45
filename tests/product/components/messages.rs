use super::lines;
use crate::support::*;

#[test]
fn every_type_crosses_in_every_direction_and_instances_keep_their_own_state() {
    let project = Project::copy_of("tests/systems/types");
    let run = project.boot(&["--for", "100ms"]).exits(0).json();
    assert_eq!(
        lines(&run, "first"),
        [
            "every type came back",
            r#""); panic!(); // {é} [2, 3, 5] north [Point { x: -1, y: 0.5, type: true }] 2"#,
            "first at 20, counts Ok(1) Ok(10)",
        ]
    );
    // Its requests pass a `fixed` interface, so they go on at that ceiling, but in its name.
    assert_eq!(
        lines(&run, "second"),
        [
            "every type came back",
            "plain [] south [] -0.25",
            "second at 20, counts Ok(2) Err(Unconnected)",
        ]
    );
}

#[test]
fn the_minimal_example_carries_priority_and_requestor_through_two_servers() {
    let run = Project::copy_of("examples/minimal")
        .boot(&["--for", "200ms"])
        .exits(0)
        .json();
    assert_eq!(
        lines(&run, "journal"),
        [
            "total 0 is 1 (for fast, at priority 30)",
            "total 1 is 1 (for slow, at priority 10)",
            "total 0 is 11 (for fast, at priority 30)",
        ]
    );
}

#[test]
fn a_spec_in_the_style_of_the_papers_library_boots() {
    let spec = std::fs::read(repository().join("tests/spec/samples/prioritized.camkes")).unwrap();
    let finished = Project::with_spec(spec).boot(&["--synthetic", "--for", "1s"]);
    let run = finished
        .exits(0)
        .says("without a `wcet`, a synthetic body takes no time")
        .json();
    assert_eq!(named(&run["tasks"], "steer")["jobs"], 50);
    assert_eq!(named(&run["tasks"], "survey")["jobs"], 2);
}
