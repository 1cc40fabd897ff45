//! No booted response exceeds its bound under the board's table of overheads.
//!
//! One core only: QEMU's counted clock runs cores in turn, so their times are not a real machine's.
//! `BATON_TEST_SYSTEMS` sets how many systems each test draws.

#[path = "../../analysis/tests/bounds/random.rs"]
mod random;
#[path = "../../analysis/tests/bounds/spec.rs"]
#[expect(dead_code, reason = "shared with the tests of the analysis")]
mod spec;

use crate::support::*;
use random::{Family, ONE_CORE};

/// `unit` is the microseconds in the shortest step.
fn holds(protocols: &[&str], unit: u64) {
    let systems = std::env::var("BATON_TEST_SYSTEMS").map_or(3, |count| count.parse().unwrap());
    let mut closest: f64 = 0.0;
    for seed in 0..systems {
        let spec = Family {
            protocols,
            most_cores: 1,
            irregular: seed % 3 == 2,
            unit,
        }
        .system(seed)
        .to_string();
        let project = Project::with_spec(&spec);
        let analysis = project
            .baton(&["analyze", "--json", "--board", &board()])
            .json();
        assert!(analysis["error"].is_null(), "{}", analysis["error"]);
        let tasks = analysis["tasks"].as_array().unwrap();
        let longest = tasks
            .iter()
            .filter_map(|task| task["period_ns"].as_u64())
            .max()
            .unwrap();
        let run = project
            .boot(&["--synthetic", "--for", &format!("{}ns", 20 * longest)])
            .json();

        for task in tasks {
            let Some(bound) = task["bound_ns"].as_u64() else {
                continue;
            };
            let measured = named(&run["tasks"], task["name"].as_str().unwrap());
            let worst = measured["worst_response_ns"].as_u64().unwrap();
            assert!(
                worst > 0 && worst <= bound,
                "seed {seed}: {measured} against {task:#} in\n{spec}"
            );
            closest = closest.max(worst as f64 / bound as f64);
        }
    }
    println!(
        "{protocols:?} in steps of {unit} us: the closest response is {closest:.4} of its bound"
    );
    assert!(
        closest > 0.5,
        "bounds this loose would pass whatever was wrong"
    );
}

#[test]
fn where_work_dominates() {
    holds(&ONE_CORE, 100);
}

#[test]
fn where_overheads_matter() {
    holds(&[&ONE_CORE[..], &["inherited"; 2]].concat(), 4);
}
