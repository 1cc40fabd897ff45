//! Vast graphs and vast times.

use crate::spec::{Spec, job};
use crate::{US, bounds, ideal, task};

/// Each of the two servers of a rung calls both of the next, so `top` has 2^rungs routes down.
fn ladder(rungs: usize, protocol: &str) -> Spec {
    let mut spec = Spec::default();
    let mut calls = "[]".to_owned();
    for rung in 0..rungs {
        let names = ["left", "right"].map(|side| format!("{side}{rung}"));
        for name in &names {
            spec = spec.server(name, protocol, &format!("wcet = 1; calls = {calls}"));
        }
        calls = format!("{names:?}");
    }
    spec.server("top", protocol, &format!("wcet = 1; calls = {calls}"))
}

#[test]
fn a_ladder_of_diamonds_counts_every_route() {
    let settings = |priority| {
        format!(r#"priority = {priority}; period = "10000000s"; wcet = 1; calls = ["top"]"#)
    };
    let spec = ladder(40, "inherited")
        .task("high", &settings(2))
        .task("low", &settings(1));
    let request = (1 << 41) - 1;
    assert_eq!(bounds(&spec, "high"), (request, 2 * request + 1));
}

#[test]
fn too_many_routes_to_count_are_unschedulable() {
    for protocol in ["propagated", "inherited", "fixed"] {
        let spec = ladder(500, protocol).task("above", &job(3, 0, 0, "[]"));
        let spec = spec
            .task("high", &job(2, 0, 0, r#"["top"]"#))
            .task("low", &job(1, 0, 0, r#"["top"]"#));
        let analysis = ideal(&spec);
        let high = task(&analysis, "high");
        assert_eq!(
            (high.wcet_ns, high.response_ns, analysis.schedulable),
            (u64::MAX, None, false)
        );
        assert_eq!(task(&analysis, "above").response_ns, Some(US));
    }
}

#[test]
fn times_near_the_limit_do_not_wrap() {
    let vast = r#""18000000000s""#;
    for protocol in ["propagated", "spin", "mpcp", "mpcp-spin", "llab", "cglp"] {
        let settings = |priority: u8, core: u8| {
            format!(
                r#"priority = {priority}; affinity = {core}; period = {vast}; jitter = {vast}; wcet = {vast}; calls = {{"s": 1000000}}"#
            )
        };
        let spec = Spec::default().server("s", protocol, &format!("wcet = {vast}"));
        let spec = spec
            .task("a", &settings(3, 0))
            .task("b", &settings(2, 0))
            .task("c", &settings(1, 1));
        assert!(
            ideal(&spec)
                .tasks
                .iter()
                .all(|task| task.bound_ns.is_none()),
            "{protocol}"
        );
    }
    let half = Spec::default().task("t", &format!(r#"period = {vast}; wcet = "9000000000s""#));
    assert_eq!(
        ideal(&half).tasks[0].response_ns,
        Some(9_000_000_000_000_000_000)
    );
}

#[test]
fn a_core_that_is_exactly_full_ends_the_search() {
    let spec = Spec::default()
        .task("fast", r#"priority = 2; period = "2ns"; wcet = "2ns""#)
        .task("slow", r#"priority = 1; period = "1000s"; wcet = "1ns""#);
    let analysis = ideal(&spec);
    assert_eq!(
        (analysis.tasks[0].bound_ns, analysis.tasks[1].bound_ns),
        (Some(2), None)
    );
}
