//! `run --trace` and `run --report`, on seL4.

mod multicore;

use serde_json::Value;

use crate::support::*;

const US: u64 = 1000;

/// An event of a trace file, with times in nanoseconds. An instant has no length.
#[derive(Clone, Debug)]
pub struct Slice {
    pub track: String,
    pub core: u64,
    pub category: String,
    pub name: String,
    pub start: u64,
    pub length: u64,
    pub details: Value,
}

/// A run, and the events of its trace in order of time.
pub fn boot_traced(project: &Project, arguments: &[&str]) -> (Finished, Vec<Slice>) {
    let files = ["--trace", "trace.json", "--report", "page.html"];
    let run = project.boot(&[arguments, &files].concat());
    assert!(project.path("trace.json").exists(), "{run}");
    (run, slices(&project.read("trace.json")))
}

pub fn slices(file: &str) -> Vec<Slice> {
    let file: Value = serde_json::from_str(file).unwrap();
    assert_eq!(file["metadata"]["baton_trace_version"], 1);
    let events = file["traceEvents"].as_array().unwrap();
    let (names, events): (Vec<_>, Vec<_>) = events.iter().partition(|event| event["ph"] == "M");
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let nanos = |micros: &Value| (micros.as_f64().unwrap_or(0.0) * 1000.0).round() as u64;
    let slices = events.into_iter().map(|event| {
        let mut tracks = names.iter().filter(|name| name["name"] == "thread_name");
        let track = tracks.find(|track| track["tid"] == event["tid"]).unwrap();
        Slice {
            track: text(&track["args"]["name"]),
            core: event["pid"].as_u64().unwrap() - 1,
            category: text(&event["cat"]),
            name: text(&event["name"]),
            start: nanos(&event["ts"]),
            length: nanos(&event["dur"]),
            details: event["args"].clone(),
        }
    });
    let mut slices: Vec<_> = slices.collect();
    slices.sort_by_key(|slice| slice.start);
    slices
}

/// Asserts that the same tasks run, and are blocked by the same others, at the same times give or
/// take `tolerance`. Slices shorter than that are overheads, and those between them are joined.
#[track_caller]
pub fn assert_same_schedule(booted: &[Slice], simulated: &[Slice], tolerance: u64, context: &str) {
    let outline = |slices: &[Slice]| {
        let is_state = |slice: &&Slice| slice.track.ends_with(" state");
        let mut slices: Vec<_> = slices.iter().filter(is_state).cloned().collect();
        slices.sort_by_key(|slice| slice.track.clone());
        let mut joined: Vec<(String, u64, u64)> = Vec::new();
        for slice in slices {
            let (label, end) = (
                format!("{}: {}", slice.track, slice.name),
                slice.start + slice.length,
            );
            let continued = joined.iter_mut().rfind(|(other, ..)| *other == label);
            match continued.filter(|(.., last)| slice.start - *last < tolerance / 4) {
                Some((.., last)) => *last = end,
                None => joined.push((label, slice.start, end)),
            }
        }
        joined.retain(|(_, start, end)| end - start >= tolerance / 4);
        joined
    };
    let (booted, simulated) = (outline(booted), outline(simulated));
    let agree = booted.iter().zip(&simulated).all(|(a, b)| {
        a.0 == b.0 && a.1.abs_diff(b.1) <= tolerance && a.2.abs_diff(b.2) <= tolerance
    });
    assert!(
        agree && booted.len() == simulated.len() && !booted.is_empty(),
        "booted {booted:?}\nsimulated {simulated:?}\n{context}"
    );
}

/// The schedule that the simulator gives a project's spec.
pub fn simulated(project: &Project, duration: u64) -> Vec<Slice> {
    let plan = baton_planner::plan_from(&project.read("system.camkes")).unwrap();
    let scenario = baton_simulator::Scenario {
        horizon: duration,
        ..Default::default()
    };
    let trace = baton_simulator::Simulator::new(&plan)
        .unwrap()
        .trace(&scenario);
    let mut file = Vec::new();
    baton_report::perfetto::write(&plan, &trace, &mut file).unwrap();
    slices(str::from_utf8(&file).unwrap())
}

pub fn overruns(document: &Value) -> Vec<(&str, u64)> {
    let bodies = document["bodies"].as_array().unwrap().iter();
    let counts = bodies.map(|body| {
        (
            body["name"].as_str().unwrap(),
            body["overruns"].as_u64().unwrap(),
        )
    });
    counts.filter(|&(_, count)| count > 0).collect()
}

fn names<'a>(slices: &'a [Slice], track: &str, category: &str) -> Vec<&'a str> {
    let chosen = slices
        .iter()
        .filter(|slice| slice.track == track && slice.category == category);
    chosen.map(|slice| slice.name.as_str()).collect()
}

#[test]
fn a_trace_shows_calls_blocking_and_boosts_through_nested_locks() {
    let project = Project::copy_of("tests/systems/nested-locks");
    let (run, slices) = boot_traced(&project, &["--synthetic", "--for", "20ms"]);
    let document = run.exits(0).json();
    assert_eq!(document["lost_events"], 0);
    assert_eq!(overruns(&document), []);

    assert_eq!(
        names(&slices, "pilot", "call"),
        ["db.store.update", "journal.log.append"]
    );
    assert_eq!(
        names(&slices, "pilot state", "blocking"),
        ["blocked by planner in db.store"]
    );
    assert_eq!(
        names(&slices, "planner state", "blocking"),
        ["blocked by logger in journal.log"]
    );
    assert_eq!(
        names(&slices, "logger", "boost"),
        ["inherits priority 20", "inherits priority 40"]
    );
    assert_eq!(names(&slices, "planner", "boost"), ["inherits priority 40"]);
    assert_same_schedule(&slices, &simulated(&project, 20_000 * US), 100 * US, "");

    let jobs: Vec<_> = slices
        .iter()
        .filter(|slice| slice.category == "job")
        .collect();
    assert_eq!(jobs.len(), 4);
    for job in jobs {
        let scored = named(&document["tasks"], &job.name)["worst_response_ns"].as_u64();
        assert!(
            job.details["response_ns"]
                .as_u64()
                .unwrap()
                .abs_diff(scored.unwrap())
                < US * (1 + u64::from(kernel().has_coarse_clock()))
        );
    }

    let page = project.read("page.html");
    assert!(
        page.contains("inherited, ceiling 40") && page.contains("blocked by planner in db.store")
    );
    assert!(
        !page.contains("src=") && !page.contains("href="),
        "the page must stand alone"
    );
}

/// One project serves all three, so that it is compiled once.
#[test]
fn real_components_overrun_fault_hang_and_fill_the_trace() {
    let project = Project::copy_of("tests/systems/traced");
    only_bodies_that_overrun_are_flagged_and_a_fault_leaves_a_trace(&project);
    a_hang_leaves_a_trace_that_names_the_body(&project);
    a_full_trace_says_what_it_lost(&project);
}

fn only_bodies_that_overrun_are_flagged_and_a_fault_leaves_a_trace(project: &Project) {
    let (run, slices) = boot_traced(project, &["--for", "20ms"]);
    let run = run
        .exits(1)
        .says("`greedy` ran longer than its wcet of 1 ms in 2 of 2");
    let document = run.json();
    assert_eq!(
        overruns(&document),
        [("greedy", 2), ("server.work.spend", 2)]
    );
    let longest = |body| {
        named(&document["bodies"], body)["longest_ns"]
            .as_u64()
            .unwrap()
    };
    // It is preempted a dozen times, and takes half as long again from release to completion.
    assert!(
        (2990 * US..3060 * US).contains(&longest("honest")),
        "{document:#}"
    );
    assert!(longest("sleeper") < 20 * US);

    assert_eq!(names(&slices, "victim", "fault"), ["fault"]);
    assert_eq!(names(&slices, "ticker", "job").len(), 40);
    let page = project.read("page.html");
    assert!(page.contains("alert(1)") && page.matches("<script").count() == 1);

    let table = project.baton(&[
        "run",
        "--board",
        &board(),
        "--for",
        "20ms",
        "--trace",
        "again.json",
    ]);
    let flagged = table
        .stdout
        .lines()
        .filter(|line| line.contains("over its wcet"));
    let tasks: Vec<_> = flagged.filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(tasks, ["greedy", "asker"], "{table}");
    assert_eq!(project.read("again.json"), project.read("trace.json"));
}

fn a_hang_leaves_a_trace_that_names_the_body(project: &Project) {
    let (run, slices) = boot_traced(project, &["--for", "30ms"]);
    let document = run.exits(1).says("a job never finished in: stuck").json();
    assert!(overruns(&document).contains(&("stuck", 1)));
    let job = slices
        .iter()
        .find(|slice| slice.category == "job" && slice.name == "stuck")
        .unwrap();
    assert!(job.details["response_ns"].is_null() && job.length > 900_000 * US);
}

fn a_full_trace_says_what_it_lost(project: &Project) {
    let (run, slices) = boot_traced(project, &["--for", "40ms"]);
    let document = run.says("the trace is full after").json();
    let (kept, lost) = (
        names(&slices, "flood", "call").len() as u64,
        document["lost_events"].as_u64(),
    );
    // Each call makes four records, and the other tasks a few hundred in all.
    assert!(
        (40_000..41_000).contains(&(4 * kept + lost.unwrap())),
        "{kept} and {lost:?}"
    );
    assert!(kept > 1000 && slices.iter().any(|slice| slice.category == "lost"));
    assert!(project.read("page.html").contains("later events were lost"));
}
