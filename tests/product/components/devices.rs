use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use super::lines;
use crate::support::*;

/// Ends the process even if the test fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn the_serial_driver_echoes_what_is_typed() {
    if board() != "x86_64" {
        return skip("the example drives a PC's serial port");
    }
    let project = Project::copy_of("examples/serial-echo");
    // It is ended once it has answered, so that nothing depends on how fast the host is.
    let mut command = project.command(&["run", "--for", "60s"]);
    let mut run = Running(
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut keyboard = run.0.stdin.take().unwrap();
    let mut screen = BufReader::new(run.0.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    for (count, typed) in [
        (1, "more bytes than one job of the handler takes"),
        (2, "again"),
    ] {
        writeln!(keyboard, "{typed}").unwrap();
        // The two ports reach the screen by different ways, so a report can land inside an echo.
        let report = format!("[monitor] lines so far: {count}");
        let mut text = String::new();
        while text.len() < typed.len() + report.len() {
            text += &screen.next().expect("the run ended early");
        }
        assert_eq!(text.replace(&report, ""), typed.to_uppercase());
    }
}

#[test]
fn mapped_registers_and_a_level_triggered_interrupt_work() {
    if board() != "rpi3" {
        return skip("the device is a Raspberry Pi 3's");
    }
    let run = Project::copy_of("tests/systems/registers")
        .boot(&["--for", "1s"])
        .exits(0)
        .json();
    assert_eq!(
        lines(&run, "driver"),
        [
            "divisor 26 (Err(OutOfRange), Err(OutOfRange))",
            "Err(TimedOut) Ok(())",
            "Err(TimedOut) Ok(())",
        ]
    );
}

#[test]
fn a_component_cannot_take_the_devices_that_baton_drives() {
    if board() != "x86_64" {
        return skip("the devices are a PC's");
    }
    let project = Project::copy_of("examples/serial-echo");
    project.edit("system.camkes", "0x2f8:0x2ff", "0x3f8:0x3fb");
    project
        .build()
        .exits(1)
        .says("overlap those of Baton's console");
    project.edit("system.camkes", "0x3f8:0x3fb", "0x2f8:0x2ff");
    project.edit("system.camkes", "irq_number = 3", "irq_number = 2");
    project
        .build()
        .exits(1)
        .says("interrupt 2, which belongs to Baton's timer");
}

#[test]
fn a_synthetic_build_warns_of_a_device_that_a_real_one_refuses() {
    let project = Project::copy_of("examples/serial-echo");
    project.edit("system.camkes", "0x2f8:0x2ff", "0x3f8:0x3fb");
    let build = project
        .baton(&["build", "--synthetic", "--board", &board()])
        .exits(0);
    build
        .says("warning: a build without --synthetic will be refused")
        .says("I/O ports");
}
