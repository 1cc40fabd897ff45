//! The serial port that a system drives itself.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use crate::support::*;

/// Every byte but the last of each job is one that text would spoil.
const GREETING: [u8; 5] = [0xfd, 0x80, b'\r', b'\n', b'A'];

fn project() -> Project {
    let project = Project::copy_of("tests/systems/raw-serial");
    if board() != "x86_64" {
        project.edit("system.camkes", "#ifdef PI", "#if 1");
    }
    project
}

#[test]
fn a_file_gets_the_bytes_and_such_runs_repeat() {
    let project = project();
    let run = || {
        project
            .boot(&["--for", "50ms", "--serial", "bytes"])
            .exits(0)
            .json()
    };
    let first = run();
    assert_eq!(std::fs::read(project.path("bytes")).unwrap(), GREETING);
    assert_eq!(
        (&first["live"], &first["lines"][0]["text"]),
        (&false.into(), &"greeted".into())
    );
    assert!(first["tasks"][0]["bound_ns"].is_u64());
    assert_eq!(first["tasks"], run()["tasks"]);

    // Nor does a pipe that says nothing let the host's time in.
    let mut command = project.command(&["run", "--json", "--for", "50ms", "--board", &board()]);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let _open = child.stdin.take();
    assert_eq!(
        Finished::waiting_for(child).exits(0).json()["tasks"],
        first["tasks"]
    );
}

/// Attaches with `open`, and has every byte value echoed.
fn converse<Port: Read + Write>(target: &str, open: impl Fn(&str) -> Port) {
    let project = project();
    let mut command = project.command(&["run", "--json", "--board", &board(), "--serial", target]);
    command.args(["--for", "3s", "--timeout", "300s"]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(child.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let announced = said
        .find(|line| line.starts_with("Waiting for a peer"))
        .unwrap();
    let mut port = open(announced.rsplit(' ').next().unwrap());

    let bytes = Vec::from_iter(0..=u8::MAX);
    port.write_all(&bytes).unwrap();
    let mut heard = vec![0; GREETING.len() + bytes.len()];
    port.read_exact(&mut heard).unwrap();
    assert_eq!(heard, [&GREETING[..], &bytes].concat());
    assert!(said.any(|line| line.contains("not held against bounds")));
    let run = Finished::waiting_for(child).json();
    assert!(
        run["live"] == true && run["tasks"][0]["bound_ns"].is_null(),
        "{run:#}"
    );
}

#[test]
fn a_socket_carries_every_byte_both_ways() {
    converse("tcp:0", |address| {
        assert!(address.starts_with("127.0.0.1:"));
        TcpStream::connect(address).unwrap()
    });
}

#[test]
fn a_terminal_carries_every_byte_both_ways() {
    converse("pty", |path| {
        File::options().read(true).write(true).open(path).unwrap()
    });
}

#[test]
fn a_target_that_cannot_work_is_refused_with_the_cause() {
    let project = project();
    let refuses = |arguments: &[&str], cause| drop(project.boot(arguments).exits(2).says(cause));
    refuses(&["--serial", "tcp:host:80"], "loopback only");
    refuses(&["--serial", "system.camkes"], "will not write");
    refuses(&["--serial", "pty", "--synthetic"], "drive no device");
    refuses(&["--serial", "pty", "--timeout", "1ms"], "nothing attached");
    Project::copy_of("examples/minimal")
        .boot(&["--serial", "pty"])
        .exits(2)
        .says("and none does");
}
