//! What Baton says about a PC that would spoil its times.

use std::process::Command;

use super::media::{PC_PROCESSOR, build, console};
use super::ticker;
use crate::support::*;

/// The warnings of a boot that must reach its end. `processor` is added to QEMU's `-cpu`.
fn warnings(project: &Project, processor: &str, arguments: &[&str]) -> Vec<String> {
    let image = build(project, &[]);
    let mut qemu = Command::new("qemu-system-x86_64");
    qemu.args(["-cpu", &format!("{PC_PROCESSOR}{processor}"), "-m", "512"]);
    qemu.args(["-kernel", "kernel.elf", "-initrd", "system.img"]);
    let text = console(qemu.args(arguments).current_dir(image.parent().unwrap()));
    assert!(text.contains("#baton end"), "{text}");
    (text.lines())
        .filter_map(|line| Some(line.strip_prefix("#baton warning ")?.to_owned()))
        .collect()
}

#[test]
fn sibling_threads_are_named_and_separate_cores_are_not() {
    if board() != "x86_64" {
        return skip("sibling threads are a PC's");
    }
    if !has_cores(4) {
        return;
    }
    let project = ticker("10ms");
    project.edit(
        "system.camkes",
        "ticker._wcet",
        "ticker._affinity = 1; ticker._wcet",
    );

    let said = warnings(&project, "", &["-smp", "2,cores=1,threads=2"]);
    assert_eq!(said.len(), 1, "{said:?}");
    assert!(
        said[0].starts_with("cores 0 and 1 are threads of one physical core"),
        "{said:?}"
    );

    // Firmware that has turned the second threads off still reports room for them.
    let second_core = "Nehalem-x86_64-cpu,socket-id=0,core-id=1,thread-id=0";
    let apart = [
        "-smp",
        "1,maxcpus=4,cores=2,threads=2",
        "-device",
        second_core,
    ];
    assert_eq!(warnings(&project, "", &apart), [""; 0]);
}

/// Without its signature, QEMU passes for hardware whose counter is not invariant.
#[test]
fn hardware_is_checked_for_an_unsteady_counter_and_for_pauses() {
    if board() != "x86_64" {
        return skip("the checks are a PC's");
    }
    if kernel().is_mcs() {
        return skip("the kernel's tick stands in for an SMI, and under MCS there is none");
    }
    let project = ticker("10ms");
    let boot = |processor, shift| {
        let icount = format!("shift={shift},sleep=off");
        warnings(&project, processor, &["-icount", &icount])
    };
    assert_eq!(boot("", 0), [""; 0]);

    let said = boot(",tcg-cpuid=off", 5);
    assert_eq!(said.len(), 1, "{said:?}");
    assert!(
        said[0].starts_with("the time-stamp counter is not invariant"),
        "{said:?}"
    );

    // At 512 cycles an instruction, the kernel's tick takes as long as an SMI.
    let said = boot(",tcg-cpuid=off", 9);
    assert_eq!(said.len(), 2, "{said:?}");
    assert!(
        said[1].starts_with("the processor was taken away for "),
        "{said:?}"
    );
}
