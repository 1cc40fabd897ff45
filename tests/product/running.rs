//! `baton run`: its results, and the life of the QEMU process.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::net::UnixStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::{Finished, Project, board, named};

const TWO_TASKS: &str = r#"
    component Worker { control; }
    assembly {
        composition { component Worker fast; component Worker slow; }
        configuration {
            fast._period = "10ms"; fast._wcet = "100us";
            slow._period = "2s"; slow._offset = "2ms"; slow._wcet = "1ms";
        }
    }"#;

/// Work that no host finishes while a test waits.
fn endless() -> Project {
    let project = Project::with_spec(TWO_TASKS);
    project.edit("system.camkes", "\"1ms\"", "\"100000s\"");
    project
}

/// Polls for something that must happen; only a failing test reaches the limit.
#[track_caller]
fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let mut attempts = (0..12_000).map(|_| {
        std::thread::sleep(Duration::from_millis(10));
        attempt()
    });
    attempts
        .find_map(|result| result)
        .expect("it never happened")
}

/// The name, state and parent of a process.
fn process(id: &str) -> Option<(String, char, u32)> {
    let text = fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let (name, rest) = text.split_once('(')?.1.rsplit_once(") ")?;
    Some((
        name.to_owned(),
        rest.chars().next()?,
        rest.split(' ').nth(1)?.parse().ok()?,
    ))
}

fn qemu_of(parent: &Child) -> Option<String> {
    let ids = fs::read_dir("/proc").unwrap().flatten();
    let mut ids = ids.filter_map(|entry| entry.file_name().into_string().ok());
    ids.find(|id| process(id).is_some_and(|it| it.0.starts_with("qemu") && it.2 == parent.id()))
}

/// Starts `baton run`, and reads its standard error up to the first line that holds `text`.
fn start_until(project: &Project, arguments: &[&str], text: &str) -> (Child, String) {
    let mut command = project.command(&["run", "--synthetic", "--json", "--board", &board()]);
    command
        .args(arguments)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let line = lines.map(Result::unwrap).find(|line| line.contains(text));
    (child, line.expect("the run ended early"))
}

#[test]
fn runs_at_once_get_their_own_results_and_repeat_exactly() {
    let project = Project::with_spec(TWO_TASKS);
    let durations: [&[&str]; 3] = [&["--for", "30ms"], &[], &["--for", "30ms"]];
    let [short, default, again] = std::thread::scope(|scope| {
        let boot = |duration: &[&str]| {
            project
                .boot(&[&["--synthetic"], duration].concat())
                .exits(0)
                .json()
        };
        durations
            .map(|it| scope.spawn(move || boot(it)))
            .map(|run| run.join().unwrap())
    });
    assert_eq!(short, again);
    assert_eq!(named(&short["tasks"], "fast")["jobs"], 3);
    assert_eq!(named(&default["tasks"], "fast")["jobs"], 101);
    assert_eq!(short["faults"], serde_json::json!([]));
}

#[test]
fn a_miss_is_in_the_table_and_the_status() {
    let project = Project::with_spec(TWO_TASKS);
    project.edit(
        "system.camkes",
        "slow._wcet",
        "slow._deadline = \"500us\"; slow._wcet",
    );
    let run = project
        .baton(&["run", "--synthetic", "--for", "5ms", "--board", &board()])
        .exits(1);
    let row = run
        .stdout
        .lines()
        .find(|line| line.starts_with("slow"))
        .unwrap();
    assert_eq!(
        row.split_whitespace().take(3).collect::<Vec<_>>(),
        ["slow", "1", "1"],
        "{run}"
    );
}

#[test]
fn a_guest_that_runs_on_is_stopped() {
    let run = endless()
        .boot(&["--synthetic", "--timeout", "2s"])
        .says("after 2s");
    // On a busy host the limit may pass before the system has even started.
    let hung = run.json()["hung"] == true;
    run.exits(if hung { 1 } else { 2 });
}

#[test]
fn a_job_that_never_finishes_is_a_hang() {
    let project = Project::copy_of("tests/systems/fault-reports");
    for way in ["overflow", "recurse", "write"] {
        project.edit("system.camkes", &format!("{way:?}"), "\"none\"");
    }
    project.edit(
        "system.camkes",
        "\"jump\"",
        "\"wait\"; jumper._deadline = 500",
    );
    let document = project
        .boot(&["--for", "1ms"])
        .exits(1)
        .says("never finished in: jumper")
        .json();
    assert_eq!(document["hung"], true);
    assert_eq!(named(&document["tasks"], "jumper")["unfinished"], true);
    assert_eq!(named(&document["tasks"], "sleeper")["unfinished"], false);
}

#[test]
fn qemu_dies_with_a_killed_baton() {
    let project = endless();
    let (mut baton, _) = start_until(&project, &["--timeout", "300s"], "Running");
    let qemu = eventually(|| qemu_of(&baton));
    baton.kill().unwrap();
    baton.wait().unwrap();
    eventually(|| {
        process(&qemu)
            .is_none_or(|(_, state, _)| state == 'Z')
            .then_some(())
    });
}

#[test]
fn a_run_waits_for_its_debugger() {
    use std::io::{Read, Write};
    let project = Project::with_spec(TWO_TASKS);
    let arguments = ["--gdb", "--for", "20ms", "--timeout", "300s"];
    let (baton, command) = start_until(&project, &arguments, "target remote ");
    let socket = command
        .split("target remote ")
        .nth(1)
        .unwrap()
        .split('\'')
        .next()
        .unwrap();

    let mut debugger = eventually(|| UnixStream::connect(socket).ok());
    // In GDB's protocol: "why did you stop?", to which `T05` is "a trap"; then "continue".
    debugger.write_all(b"$?#3f").unwrap();
    let reply = BufReader::new(&debugger).bytes().map(Result::unwrap);
    let reply: Vec<u8> = reply.take_while(|&byte| byte != b'#').collect();
    assert!(String::from_utf8(reply).unwrap().contains("$T05"));
    debugger.write_all(b"+$c#63").unwrap();

    let document = Finished::waiting_for(baton).exits(0).json();
    assert_eq!(named(&document["tasks"], "fast")["jobs"], 2);
}

#[test]
fn a_fault_is_reported_with_its_cause_and_place() {
    let project = Project::copy_of("tests/systems/fault-reports");
    let source = project.read("src/lib.rs");
    let line_of = |text| 1 + source.lines().position(|it| it.contains(text)).unwrap();
    let run = project
        .boot(&["--for", "1ms"])
        .exits(1)
        .says("[sleeper] unharmed");
    let document = run.says("fault in `recurser`").json();
    assert_eq!(document["hung"], false);
    let faults = document["faults"].as_array().unwrap();
    assert_eq!(faults.len(), 4, "{faults:#?}");
    let fault = |component: &str, cause: &str| {
        let fault = faults
            .iter()
            .find(|it| it["component"] == component)
            .unwrap();
        assert_eq!(fault["cause"], cause, "{fault:#}");
        fault
    };

    let panic = fault("adder", "panic");
    assert_eq!(panic["message"], "attempt to add with overflow");
    assert_eq!(panic["file"], "src/lib.rs");
    assert_eq!(panic["line"], line_of("u8::MAX"));

    let write = fault("writer", "bad-access");
    assert_eq!(write["address"], 0x10);
    assert_eq!(write["file"], "src/lib.rs");
    assert_eq!(write["line"], line_of("write_volatile"));

    assert_eq!(
        fault("recurser", "stack-overflow")["symbol"],
        "fault_reports::crasher::depth"
    );
    assert_eq!(fault("jumper", "bad-jump")["program_counter"], 0x20);
}
