//! No booted response exceeds its bound under the table of overheads of the kernel under test.
//!
//! `BATON_TEST_SYSTEMS` sets how many systems each test draws.

mod campaign;
mod chains;
#[path = "../../../analysis/bounds/tests/bounds/random.rs"]
mod random;
mod real;
#[path = "../../../analysis/bounds/tests/bounds/spec.rs"]
#[expect(dead_code, reason = "shared with the tests of the analysis")]
mod spec;
#[path = "../../../analysis/bounds/tests/bounds/staged.rs"]
mod staged;
mod tiny;
mod types;

use serde_json::Value;

use crate::support::*;
use random::{CROSS_CORE, Family, ONE_CORE};
use spec::Spec;

fn analysis(project: &Project) -> Value {
    project
        .baton(&["analyze", "--json", "--board", &board()])
        .json()
}

fn systems() -> u64 {
    std::env::var("BATON_TEST_SYSTEMS").map_or(3, |count| count.parse().unwrap())
}

/// Booted responses, each beside its bound.
#[derive(Default)]
struct Comparison {
    compared: u64,
    closest: f64,
    excesses: String,
}

impl Comparison {
    /// Every task with a bound must have run, unless it is `idle`.
    fn add(&mut self, project: &Project, run: &Value, idle: &[&str]) {
        for task in analysis(project)["tasks"].as_array().unwrap() {
            let name = task["name"].as_str().unwrap();
            let Some(bound) = task["bound_ns"].as_u64().filter(|_| !idle.contains(&name)) else {
                continue;
            };
            let measured = named(&run["tasks"], name);
            let worst = measured["worst_response_ns"].as_u64().unwrap();
            if worst == 0 || worst > bound {
                let spec = project.read("system.camkes");
                self.excesses += &format!("{measured} against {task} in\n{spec}\n");
            }
            self.compared += 1;
            self.closest = self.closest.max(worst as f64 / bound as f64);
        }
    }

    /// Wants some response above `tightness` of its bound: looser bounds would pass whatever was wrong.
    fn finish(self, tightness: f64) {
        let Self {
            compared,
            closest,
            excesses,
        } = self;
        println!("of {compared} responses, the closest is {closest:.4} of its bound");
        assert!(excesses.is_empty(), "{excesses}");
        // On a clock of 1 µs each release is charged twice as much, and the watch four times.
        assert!(
            closest
                > tightness
                    / if kernel().has_coarse_clock() {
                        2.0
                    } else {
                        1.0
                    }
        );
    }
}

/// Runs each system with the synthetic body, for `periods` of its longest.
fn holds(periods: u64, tightness: f64, system: impl Fn(u64) -> Spec) {
    let mut comparison = Comparison::default();
    for seed in 0..systems() {
        let project = Project::with_spec(system(seed).to_string());
        let analysis = analysis(&project);
        if let Some(error) = analysis["error"].as_str() {
            // The one mix of locks that the analysis refuses.
            assert!(error.contains("reached without preemption"), "{error}");
            continue;
        }
        let tasks = analysis["tasks"].as_array().unwrap();
        let longest = tasks.iter().map(|task| task["period_ns"].as_u64().unwrap());
        let duration = format!("{}ns", periods * longest.max().unwrap());
        let run = project.boot(&["--synthetic", "--for", &duration]).json();
        comparison.add(&project, &run, &[]);
    }
    comparison.finish(tightness);
}

/// `unit` is the microseconds in the shortest body.
fn mixed(protocols: &[&str], most_cores: usize, unit: u64) -> impl Fn(u64) -> Spec {
    move |seed| {
        let family = Family {
            protocols,
            most_cores,
            irregular: seed % 3 == 2,
            unit,
        };
        family.system(seed)
    }
}

#[test]
fn where_work_dominates() {
    holds(20, 0.9, mixed(&ONE_CORE, 1, 100));
}

#[test]
fn where_handlers_follow() {
    let family = Family {
        protocols: &ONE_CORE,
        most_cores: 1,
        irregular: true,
        unit: 20,
    };
    holds(20, 0.7, |seed| family.with_followers(seed));
}

#[test]
fn where_overheads_matter() {
    let protocols = [&ONE_CORE[..], &["inherited"; 2]].concat();
    holds(20, 0.5, mixed(&protocols, 1, 4));
}

#[test]
fn where_releases_are_all_the_work() {
    holds(100, 0.2, tiny::releases);
}

#[test]
fn where_calls_are_all_the_work() {
    holds(100, 0.4, tiny::calls);
}

#[test]
fn where_nested_inheritance_is_all_the_work() {
    holds(100, 0.15, tiny::nested_locks);
}

/// Only with long bodies. QEMU's cores share one clock, so one core's overheads delay the others,
/// as on no real machine.
#[test]
fn on_several_cores() {
    if has_cores(4) {
        let protocols = [&ONE_CORE[..], &CROSS_CORE].concat();
        holds(3, 0.3, mixed(&protocols, 4, 20));
    }
}

#[test]
fn with_a_chain_of_event_handlers() {
    let project = Project::copy_of("tests/systems/handlers");
    let run = project.boot(&["--for", "100ms"]).exits(0).json();
    let figure = |document: &Value, task: &str, field: &str| {
        named(&document["tasks"], task)[field].as_u64().unwrap()
    };
    let worst = |task| figure(&run, task, "worst_response_ns");
    let bounds = analysis(&project);
    for task in ["source", "first.pulse", "second.pulse", "background"] {
        assert!(worst(task) <= figure(&bounds, task, "bound_ns"), "{run:#}");
    }
    // Or a table that charged nothing for events could pass.
    let ideal = project.baton(&["analyze", "--json", "--overheads", "none"]);
    assert!(worst("background") > figure(&ideal.json(), "background", "bound_ns"));
}
