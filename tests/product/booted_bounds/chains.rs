//! Followers and chains on seL4.

use serde_json::Value;

use super::{Comparison, analysis, staged, systems};
use crate::components::lines;
use crate::support::*;

/// What the last stage has measured itself, from the times in its data.
fn age(run: &Value, last: &str) -> u64 {
    lines(run, last).last().unwrap().parse().unwrap()
}

#[test]
fn no_data_is_older_than_its_chains_bound() {
    let (project, mut comparison) = (
        Project::copy_of("tests/systems/stages"),
        Comparison::default(),
    );
    let mut closest = 0.0_f64;
    for seed in 0..2 * systems() {
        let spec = format!(
            "#include \"components.camkes\"\n{}",
            staged::assembly(seed, 1)
        );
        project.write("system.camkes", &spec);
        let chain = &analysis(&project)["chains"][0];
        let bound = chain["latency_ns"].as_u64().unwrap();
        let last = format!("s{}", chain["tasks"].as_array().unwrap().len() - 1);

        let run = project.boot(&["--for", "60ms"]).exits(0).json();
        comparison.add(&project, &run, &[]);
        let traced = project
            .boot(&["--for", "60ms", "--trace", "trace.json"])
            .exits(0)
            .json();
        let seen = traced["chains"][0]["worst_latency_ns"].as_u64().unwrap();
        // The trace cannot see a write before the end of a job, and so may give more.
        let ages = [age(&run, &last), age(&traced, &last), seen];
        assert!(
            ages.iter().all(|&age| age <= bound) && ages[1] <= seen,
            "{ages:?} against {bound} in {spec}"
        );
        closest = closest.max(ages[0] as f64 / bound as f64);
    }
    println!("the oldest data was {closest:.3} of its bound");
    assert!(closest > 0.8);
    comparison.finish(0.7);
}

#[test]
fn one_late_event_delays_every_later_one_unless_the_handler_follows() {
    let project = Project::copy_of("tests/systems/stages");
    let figures = |run: &Value| {
        ["jobs", "put_off_jobs", "put_off_ns"]
            .map(|it| named(&run["tasks"], "ctl.tick")[it].as_u64().unwrap())
    };
    project.edit(
        "system.camkes",
        "imu._priority",
        "imu.glitch_ns = 600000; imu._priority",
    );
    let run = project.boot(&["--for", "50ms"]).exits(0).json();
    assert_eq!(figures(&run), [50, 0, 0]);
    let synthetic = project
        .boot(&["--for", "50ms", "--synthetic", "--trace", "trace.json"])
        .exits(0)
        .json();
    assert_eq!(figures(&synthetic), [50, 0, 0]);
    let simulated = project.baton(&["simulate", "--json"]).exits(0).json();
    assert_eq!(simulated["chains"][0]["worst_latency_ns"], 1_750_000);
    assert!(
        synthetic["chains"][0]["worst_latency_ns"]
            .as_u64()
            .unwrap()
            .abs_diff(1_750_000)
            < 10_000
    );

    // A storm gets one job for each of the source's, and the rest merge into the next.
    project.edit(
        "system.camkes",
        "imu.glitch_ns = 600000",
        "imu.emit_count = 100",
    );
    let [jobs, put_off, _] = figures(&project.boot(&["--for", "50ms"]).exits(0).json());
    assert_eq!([jobs, put_off], [50, 49]);

    project.edit(
        "system.camkes",
        "imu.emit_count = 100",
        "imu.glitch_ns = 600000",
    );
    project.edit(
        "system.camkes",
        r#"follows = "imu""#,
        r#"min_interarrival = "1ms""#,
    );
    project
        .baton(&["check"])
        .exits(0)
        .says(r#"`ctl.tick_follows = "imu";`"#);
    let [_, put_off, longest] = figures(&project.boot(&["--for", "50ms"]).exits(0).json());
    assert!(
        put_off >= 40 && longest.abs_diff(600_000) < 5_000,
        "{put_off} {longest}"
    );
    project
        .baton(&["analyze"])
        .exits(1)
        .prints("the chain loop may take too long");
}
