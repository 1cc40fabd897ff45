//! `examples/quadcopter` flies.

mod plot;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::components::lines;
use crate::support::*;

const CONTROL_LOOP: [&str; 4] = ["imu", "rate.sampled", "mixer.efforts", "attitude"];

fn project() -> Project {
    Project::copy_of("examples/quadcopter")
}

fn numbers<const N: usize>(line: &str) -> [i32; N] {
    let numbers = line.split(' ').filter_map(|word| word.parse().ok());
    Vec::from_iter(numbers).try_into().unwrap()
}

/// The airframe's own time in ms, roll and pitch in mrad, and height in mm.
fn flight(run: &Value) -> Vec<[i32; 4]> {
    lines(run, "imu").into_iter().map(numbers).collect()
}

#[track_caller]
fn assert_climbs_level(flight: &[[i32; 4]]) {
    let is_level = |[_, roll, pitch, _]: &[i32; 4]| roll.abs().max(pitch.abs()) < 20;
    assert!(
        flight.iter().all(is_level) && flight.last().unwrap()[3] > 1000,
        "{flight:?}"
    );
}

/// The ID of each frame, all of which must be MAVLink 2.
fn message_ids(mut bytes: &[u8]) -> Vec<u8> {
    let mut ids = Vec::new();
    while let [marker, length, _, _, _, _, _, id, ..] = *bytes {
        assert_eq!(marker, 0xfd);
        ids.push(id);
        bytes = bytes.get(12 + usize::from(length)..).unwrap_or_default();
    }
    ids
}

#[test]
fn its_deadlines_are_proven_and_it_takes_off_by_itself() {
    let project = project();
    let analysis = project
        .baton(&["analyze", "--json", "--board", &board()])
        .exits(0)
        .json();
    assert_eq!(named(&analysis["chains"], "gyro_to_motors")["holds"], true);
    for queue in analysis["queues"].as_array().unwrap() {
        assert!(queue["safe_depth"].as_u64().unwrap() <= queue["depth"].as_u64().unwrap());
    }

    let run = project
        .boot(&["--for", "2s", "--serial", "link"])
        .exits(0)
        .json();
    assert_climbs_level(&flight(&run));
    for task in run["tasks"].as_array().unwrap() {
        assert!(
            task["worst_response_ns"].as_u64() < task["bound_ns"].as_u64(),
            "{task}"
        );
    }
    let records = lines(&run, "recorder")
        .into_iter()
        .map(|it| numbers::<4>(it)[1]);
    assert_eq!(Vec::from_iter(records), Vec::from_iter(1..=18));
    let ids = message_ids(&std::fs::read(project.path("link")).unwrap());
    let [heartbeats, attitudes] = [0, 30].map(|id| ids.iter().filter(|&&it| it == id).count());
    assert_eq!((heartbeats, attitudes), (2, 50));
}

#[test]
fn a_ground_station_arms_tunes_and_steers_it() {
    let (project, board) = (project(), board());
    let mut command = project.command(&[
        "run", "--board", &board, "-D", "GROUNDED", "--serial", "tcp:0",
    ]);
    command.args(["--for", "300s", "--timeout", "300s"]);
    let mut vehicle = command
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(vehicle.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let announced = said
        .find(|line| line.starts_with("Waiting for a peer"))
        .unwrap();
    let mut station = Command::new(repository().join("target/python/bin/python"));
    station.arg(repository().join("tests/product/quadcopter/ground_station.py"));
    let station = Finished::of(station.arg(announced.rsplit(' ').next().unwrap()));
    vehicle.kill().and_then(|()| vehicle.wait()).unwrap();
    station.exits(0).prints("it follows");
}

#[test]
fn garbage_on_the_link_costs_no_deadline() {
    let mut dice = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut garbage = b"\xfd\xff\x00".repeat(2000);
    garbage.extend(
        [0xfd; 2000]
            .into_iter()
            .chain((0..100_000).map(|_| dice.random())),
    );
    let (outcome, sent) = project().boot_hearing(&garbage, 2000);
    assert!(
        outcome.faults.is_empty() && outcome.tasks.iter().all(|it| it.misses == 0),
        "{:?} {:?}",
        outcome.faults,
        outcome.tasks
    );
    let interrupts = outcome
        .tasks
        .iter()
        .find(|it| it.name == "serial.interrupt");
    assert!(interrupts.unwrap().jobs > 500, "{interrupts:?}");
    assert_eq!(message_ids(&sent).len(), 52);
}

#[test]
fn it_stays_level_while_the_filter_panics_and_the_telemetry_hangs() {
    let project = project();
    let run = project
        .boot(&["--for", "5s", "--features", "sabotage", "--serial", "link"])
        .exits(1)
        .json();
    let back = |name| json!({ "component": name, "restarts": 1, "unfinished": false, "up": true });
    assert_eq!(run["restarts"], json!(["filter", "telemetry"].map(back)));
    for task in CONTROL_LOOP.map(|name| named(&run["tasks"], name)) {
        let is_in_bound = task["worst_response_ns"].as_u64() < task["bound_ns"].as_u64();
        assert!(task["misses"] == 0 && is_in_bound, "{task}");
    }
    assert!(named(&run["tasks"], "filter.sampled")["jobs"].as_u64() > Some(4900));
    assert!(message_ids(&std::fs::read(project.path("link")).unwrap()).len() > 120);
    assert_eq!(
        lines(&run, "supervisor").last(),
        Some(&"WARN: faults so far: filter 1, telemetry 1")
    );
    assert_climbs_level(&flight(&run));
    plot::draw(&flight(&run), &shared_target().with_file_name("flight.svg"));
}

#[test]
fn sampling_a_hyperperiod_finds_nothing_until_a_race_is_planted() {
    if board() != "x86_64" {
        return skip("it boots nothing");
    }
    let project = project();
    let sampled = project
        .baton(&["verify", "--json", "--sample", "3s"])
        .exits(0)
        .json();
    assert!(
        sampled["verdict"] == "sampled" && sampled["bound_ns"] == 200_000_000,
        "{sampled:#}"
    );

    // The telemetry shares two words with the rate loop, which can preempt it between them.
    project.edit(
        "controller.camkes",
        "component Telemetry  { control;",
        "component Telemetry { control; dataport Buf pair;",
    );
    project.edit(
        "controller.camkes",
        "component RateControl {",
        "component RateControl { dataport Buf pair;",
    );
    project.edit("controller.camkes", "connection BatonQueue efforts", "connection seL4SharedData pair(from telemetry.pair, to rate.pair); connection BatonQueue efforts");
    project.edit(
        "src/telemetry.rs",
        "self.report(cx)",
        "if self.jobs == 13 { cx.pair().write_at(0, &[self.jobs; 2])?; } self.report(cx)",
    );
    project.edit(
        "src/rate_control.rs",
        "let wishes =",
        r#"let [a, b]: [u32; 2] = cx.pair().read_at(0)?; assert!(a == b, "torn"); let wishes ="#,
    );
    let found = project
        .baton(&["verify", "--json", "--sample", "200s"])
        .exits(1)
        .json();
    assert_eq!(found["failure"]["message"], "torn");
    project
        .baton(&["verify", "--replay", found["schedule"].as_str().unwrap()])
        .exits(1)
        .prints("preempting telemetry #14");
}

#[test]
fn the_spec_for_real_hardware_builds() {
    let board = board();
    if !board.starts_with("rpi") {
        return skip("it is for a Pi");
    }
    let define = format!("-D{}", board[1..].to_uppercase());
    project()
        .baton(&[
            "build",
            "hardware.camkes",
            "--board",
            &board,
            "--features",
            "hardware",
            &define,
        ])
        .exits(0);
}
