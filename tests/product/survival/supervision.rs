use super::*;
use crate::components::lines;

/// What `boss` does in each millisecond is in tests/systems/survival/src/supervising.rs.
#[test]
fn a_supervisor_pauses_slows_and_restarts_but_cannot_hurry_a_task() {
    let run = System::default()
        .task("boss", r#"priority = 30; period = 1000; offset = 500; wcet = 50; does = "supervise"; supervises = ["ward", "ear"]"#)
        .task("ward", "priority = 20; period = 2000; wcet = 20; talks = 2; restart_delay = 3000; restart_limit = 1")
        .task("source", r#"priority = 10; period = 2000; offset = 40000; wcet = 20; does = "emit"; on = 15"#)
        .handler("ear", "priority = 10; min_interarrival = 1000; wcet = 20; talks = 2")
        .emit("source", "ear")
        .run("50ms");
    let said = [
        "Err(BadPeriod) Err(NotSupervised) Err(NotSupervised)",
        "[9, 0, 0, 0], down: true",
        "[12, 2, 0, 1], down: false",
        "Err(NoRestartsLeft)",
    ];
    assert_eq!(lines(&run, "boss"), said);
    let milliseconds = |name| Vec::from_iter(releases(&run, name).iter().map(|it| it.0 / 1000));
    assert_eq!(
        milliseconds("ward"),
        [
            0, 2, 10, 12, 17, 22, 24, 26, 28, 34, 36, 38, 40, 42, 44, 46, 48
        ]
    );
    // Three events come during its pause.
    assert_eq!(milliseconds("ear"), [40, 47]);
    assert!(faulted(&run).is_empty());
    assert_eq!(count(&run, "ward", "misses"), 2);
}

#[test]
fn a_supervisor_hears_of_faults_overruns_and_misses() {
    let timing = "priority = 10; period = 100000; wcet = 100";
    let dawdles = r#"does = "dawdle"; more_us = 300; on = 1"#;
    let run = System::default()
        .handler("boss", r#"priority = 30; min_interarrival = 100; wcet = 50; alerts = true; does = "listen"; supervises = ["faults", "overruns", "misses", "stuck"]"#)
        .task("faults", &format!(r#"{timing}; offset = 1000; does = "panic"; on = 1"#))
        .task("overruns", &format!(r#"{timing}; offset = 2000; on_overrun = "report"; {dawdles}"#))
        .task("misses", &format!("{timing}; offset = 3000; deadline = 200; {dawdles}"))
        .task("stranger", &format!(r#"{timing}; offset = 4000; does = "panic"; on = 1"#))
        .task("stuck", r#"priority = 10; period = 2000; offset = 5000; wcet = 100; does = "dawdle"; more_us = 2900; on = 1"#)
        .run("7500us");
    let heard = lines(&run, "boss");
    let news = [
        "1 ms: faults [1, 0, 0]",
        "2 ms: overruns [0, 1, 0]",
        "3 ms: misses [0, 0, 1]",
        "7 ms: stuck [0, 0, 1]",
    ];
    assert!(news.iter().all(|it| heard.contains(it)), "{heard:?}");
    assert_eq!(count(&run, "boss.tick", "jobs"), 4);
}

#[test]
fn no_other_component_can_give_an_order() {
    let run = System::default()
        .task("boss", r#"priority = 5; period = 100000; offset = 90000; wcet = 50; supervises = ["ward", "forger"]"#)
        .task("ward", "priority = 20; period = 1000; wcet = 20; talks = 2")
        .task("forger", r#"priority = 30; period = 1000; wcet = 50; does = "forge"; on = 0xff"#)
        .task("stranger", r#"priority = 10; period = 1000; wcet = 50; does = "supervise""#)
        .run("8ms");
    assert!(
        releases(&run, "ward")
            .into_iter()
            .eq((0..8).map(|job| (1000 * job, 0))),
        "{run:#}"
    );
    assert_eq!(count(&run, "forger", "jobs"), 8);
    assert_eq!(count(&run, "stranger", "errors"), 8);
    assert!(
        lines(&run, "stranger")[0].contains("`_supervises`"),
        "{run:#}"
    );
}

#[test]
fn the_example_keeps_its_pilot_on_time() {
    let project = Project::copy_of("examples/watchdog");
    project
        .baton(&["analyze", "--board", &board()])
        .exits(0)
        .prints("its bound still trusts");
    let run = project.boot(&["--for", "100ms"]).exits(1).json();
    assert_eq!(
        lines(&run, "camera")[2..],
        [
            "frame 3 of life 0",
            "frame 1 of life 1",
            "frame 2 of life 1"
        ]
    );
    let worst = count(&run, "pilot", "worst_response_ns");
    assert!(
        (2_900_000..count(&run, "pilot", "bound_ns")).contains(&worst),
        "{run:#}"
    );
}
