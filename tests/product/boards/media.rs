//! These start QEMU themselves, with nothing but the file that `baton build` wrote.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use super::ticker;
use crate::support::*;

/// Only there to end a hang: each boot takes a few seconds.
pub const TIMEOUT: Duration = Duration::from_secs(300);
pub const PC_PROCESSOR: &str = "Nehalem,+pdpe1gb,+fsgsbase,+xsave,+xsaveopt";

pub fn build(project: &Project, arguments: &[&str]) -> PathBuf {
    let mut command = project.command(&["build", "--synthetic", "--json", "--for", "20ms"]);
    let report = Finished::of(command.args(arguments).args(["--board", &board()]));
    report.exits(0).json()["image"].as_str().unwrap().into()
}

/// What the machine prints until its system ends or fails.
pub fn console(qemu: &mut Command) -> String {
    qemu.args([
        "-nodefaults",
        "-nic",
        "none",
        "-display",
        "none",
        "-no-reboot",
        "-serial",
        "stdio",
    ]);
    let mut qemu = qemu
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(qemu.stdout.take().unwrap()).split(b'\n');
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        lines
            .map_while(Result::ok)
            .try_for_each(|line| sender.send(line))
    });
    let mut text = String::new();
    while let Ok(line) = receiver.recv_timeout(TIMEOUT) {
        text += &(String::from_utf8_lossy(&line) + "\n");
        if text.contains("#baton end") || text.contains("#baton error") {
            break;
        }
    }
    qemu.kill().unwrap();
    qemu.wait().unwrap();
    text
}

fn pi_console(image: &Path) -> String {
    let mut qemu = Command::new("qemu-system-aarch64");
    qemu.args([
        "-machine",
        "raspi3b",
        "-icount",
        "shift=0,sleep=off",
        "-serial",
        "null",
    ]);
    console(qemu.arg("-kernel").arg(image))
}

#[test]
fn the_iso_boots_as_a_usb_stick_would() {
    if board() != "x86_64" {
        return skip("--iso is for PCs");
    }
    let project = ticker("10ms");
    let iso = build(&project, &["--iso"]);
    let first = fs::read(&iso).unwrap();
    assert!(first == fs::read(build(&project, &["--iso"])).unwrap());

    // As a hard disk, and on the host's clock, since the BIOS times the disk's answers.
    let mut qemu = Command::new("qemu-system-x86_64");
    qemu.args(["-cpu", PC_PROCESSOR, "-m", "512"]);
    // With a screen, GRUB hands the kernel more.
    qemu.args(["-drive", "file=system.iso,format=raw", "-vga", "std"]);
    let text = console(qemu.current_dir(iso.parent().unwrap()));
    for record in [
        "Baton: starting seL4",
        "#baton start",
        "#baton task 0 ",
        "#baton end",
    ] {
        assert!(text.contains(record), "no {record:?} in:\n{text}");
    }
    // GRUB reports a mistake in its script as an error too.
    assert!(
        !text.contains("error") && !text.contains("warning"),
        "{text}"
    );
}

#[test]
fn the_iso_boots_under_uefi_with_a_current_kernel_and_otherwise_says_why_not() {
    const FIRMWARE: &str = "/usr/share/ovmf/OVMF.fd";
    if board() != "x86_64" {
        return skip("--iso is for PCs");
    }
    let project = ticker("10ms");
    if prefix().is_none() {
        let built = project.baton(&["build", "--synthetic", "--iso"]).exits(0);
        return drop(built.says("boots only from a BIOS: under UEFI the bundled kernel"));
    }
    let iso = build(&project, &["--iso"]);
    for medium in ["disk", "cdrom"] {
        let mut qemu = Command::new("qemu-system-x86_64");
        qemu.args([
            "-cpu",
            PC_PROCESSOR,
            "-m",
            "512",
            "-vga",
            "std",
            "-bios",
            FIRMWARE,
        ]);
        qemu.args([
            "-drive",
            &format!("file=system.iso,format=raw,media={medium}"),
        ]);
        let text = console(qemu.current_dir(iso.parent().unwrap()));
        assert!(
            text.contains("#baton task 0 2 ") && !text.contains("error"),
            "{text}"
        );
    }
}

#[test]
fn the_iso_says_when_the_pit_does_not_count() {
    if board() != "x86_64" {
        return skip("--iso is for PCs");
    }
    let project = ticker("10ms");
    let iso = build(&project, &["--iso"]);
    let mut qemu = Command::new("qemu-system-x86_64");
    qemu.args(["-machine", "pc,pit=off", "-cpu", PC_PROCESSOR, "-m", "512"]);
    qemu.args(["-drive", "file=system.iso,format=raw"]);
    let text = console(qemu.current_dir(iso.parent().unwrap()));
    let cause = "#baton error the PIT does not count: turn off 8254 clock gating in setup";
    assert!(text.contains(cause), "{text}");
}

#[test]
fn a_pc_without_an_hpet_says_so() {
    if board() != "x86_64" {
        return skip("the HPET is a PC's");
    }
    let project = ticker("10ms");
    let image = build(&project, &[]);
    let mut qemu = Command::new("qemu-system-x86_64");
    qemu.args(["-machine", "pc,hpet=off", "-cpu", PC_PROCESSOR, "-m", "512"]);
    qemu.args(["-kernel", "kernel.elf", "-initrd", "system.img"]);
    let text = console(qemu.current_dir(image.parent().unwrap()));
    let cause = "#baton error the time server faulted: no HPET at 0xfed00000: enable it";
    assert!(text.contains(cause), "{text}");
}

#[test]
fn the_pi_loader_speaks_whether_it_boots_or_not() {
    if board() != "rpi3" {
        return skip("it needs BATON_TEST_BOARD=rpi3");
    }
    let project = ticker("10ms");
    let path = build(&project, &[]);
    assert!(path.ends_with("kernel8.img"));
    let config = fs::read_to_string(path.with_file_name("config.txt")).unwrap();
    assert!(config.contains("\ncore_freq=250\n"), "{config}");
    let text = pi_console(&path);
    assert!(text.starts_with("Baton loader: entering the "), "{text}");
    assert!(text.contains("#baton task 0 2 0 "), "{text}");

    let image = fs::read(&path).unwrap();
    let boot = |image: &[u8]| {
        fs::write(&path, image).unwrap();
        pi_console(&path)
    };
    let text = boot(&image[..image.len() * 3 / 4]);
    assert!(
        text.contains("#baton error the loader stopped: the image is damaged"),
        "{text}"
    );

    // The header's fifth word counts the pieces: have the loader take code for some.
    let mut astray = image;
    astray[32..40].copy_from_slice(&1000u64.to_le_bytes());
    let text = boot(&astray);
    assert!(
        text.contains("#baton error the loader stopped: a fault at 0x"),
        "{text}"
    );
}
