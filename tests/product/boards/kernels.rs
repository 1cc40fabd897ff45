use baton_builder::board::Arch;

use super::ticker;
use crate::support::*;

#[test]
fn a_current_kernel_is_what_boots_when_it_is_named() {
    let Some(prefix) = prefix() else {
        return skip("SEL4_PREFIX names no kernel");
    };
    if kernel().board.bundled.is_none() {
        return skip("the board has no other kernel");
    }
    let project = ticker("10ms");
    let board = board();
    let run = |kernel: &[&str]| {
        let mut command = project.command(&["run", "--synthetic", "--for", "30ms", "--json"]);
        command.args(["--board", &board]).args(kernel);
        let report = Finished::of(command.env_remove("SEL4_PREFIX"))
            .exits(0)
            .json();
        let task = named(&report["tasks"], "ticker");
        assert_eq!(task["jobs"], 3);
        task["worst_response_ns"].as_u64().unwrap()
    };
    // Runs repeat exactly, so only another kernel changes the cost of a release.
    assert_ne!(run(&["--kernel", prefix.to_str().unwrap()]), run(&[]));
}

#[test]
fn a_kernel_that_does_not_suit_is_refused_before_anything_is_built() {
    let project = ticker("10ms");
    project.write("sel4/bin/kernel.elf", "");
    project.write(
        "sel4/libsel4/include/kernel/gen_config.json",
        r#"{"SEL4_ARCH": "x86_64", "PLAT": "pc99", "NUM_DOMAINS": "4"}"#,
    );
    let build = project.baton(&[
        "build",
        "--synthetic",
        "--board",
        "rpi4",
        "--kernel",
        "sel4",
    ]);
    let build = build
        .exits(2)
        .says("CONFIG_NUM_DOMAINS is 4: build it with -DKernelNumDomains=1");
    let build = build.says("CONFIG_PLAT is pc99: build it with -DKernelPlatform=bcm2711");
    assert!(!build.stderr.contains("Compiling"), "{build}");
}

#[test]
fn a_kernel_that_qemu_cannot_boot_is_never_charged_anothers_overheads() {
    let project = ticker("10ms");
    project.write("sdk/elf/sel4.elf", "");
    project.write(
        "sdk/include/kernel/gen_config.json",
        r#"{"SEL4_ARCH": "x86_64", "PLAT": "pc99", "KERNEL_IRQ_CONTROLLER": "IOAPIC", "MULTIBOOT1_HEADER": true,
            "KERNEL_MCS": true, "SUPPORT_PCID": true, "NUM_DOMAINS": "1", "NUM_PRIORITIES": "256",
            "MAX_NUM_NODES": "1", "ROOT_CNODE_SIZE_BITS": "17"}"#,
    );
    let with_kernel =
        |arguments: &[&str]| project.baton(&[arguments, &["--kernel", "sdk"]].concat());
    for command in ["analyze", "tasksets", "verify"] {
        with_kernel(&[command])
            .exits(2)
            .says("--overheads FILE")
            .says("-DKernelSupportPCID=OFF");
    }
    with_kernel(&["analyze", "--overheads", "none"]).exits(0);
    with_kernel(&["bench"]).exits(2).says("--out DIR");
    with_kernel(&["doctor"])
        .prints("differs from seL4 16's X64_verified")
        .prints("KERNEL_MCS is on");
}

/// The variant of the bundled kernel that the tests have, or else the kernel under test.
fn on_another_kernel(project: &Project, arguments: &[&str]) -> Finished {
    let mut command = project.command(arguments);
    command.args(["--json", "--board", &board()]);
    Finished::of(command.env("BATON_TEST_SHORT_SLICE", "1")).exits(0)
}

#[test]
fn another_kernel_has_overheads_of_its_own_that_are_measured_once() {
    let project = ticker("10ms");
    let bound = |said: &Finished| said.json()["tasks"][0]["bound_ns"].as_u64().unwrap();
    let first = on_another_kernel(&project, &["analyze"]);
    let again = on_another_kernel(&project, &["run", "--synthetic", "--for", "10ms"]);
    assert!(!again.stderr.contains("Measuring"), "{again}");
    assert_eq!(bound(&first), bound(&again));

    project.write("own.json", on_another_kernel(&project, &["bench"]).stdout);
    let with_table =
        |file: &str| bound(&project.baton(&["analyze", "--json", "--overheads", file]));
    assert_eq!(bound(&first), with_table("own.json"));
    let usual = repository().join("board/x86_64/overheads.json");
    assert_ne!(bound(&first), with_table(usual.to_str().unwrap()));
}

#[test]
fn equal_priorities_that_rotate_keep_their_bounds() {
    if prefix().is_some() && !kernel().rotates() {
        return skip("this kernel has no short time slice");
    }
    let project = Project::with_spec(
        r#"procedure P { void work(); }
        component Client { control; uses P it; }
        component Server { provides P it; }
        assembly {
            composition {
                component Client a; component Client b; component Server server;
                connection seL4RPCCall calls(from a.it, from b.it, to server.it);
            }
            configuration {
                a._period = "200ms"; a._wcet = "44ms"; b._period = "200ms"; b._wcet = "44ms";
                server.it_wcet = "14ms"; server.it_priority_protocol = "inherited";
            }
        }"#,
    );
    let run = on_another_kernel(&project, &["run", "--synthetic", "--for", "200ms"]).json();
    for task in run["tasks"].as_array().unwrap() {
        // Without rotation, one would be done after 58 ms.
        let (worst, bound) = (
            task["worst_response_ns"].as_u64(),
            task["bound_ns"].as_u64(),
        );
        assert!(Some(90_000_000) < worst && worst <= bound, "{task}");
    }
}

#[test]
fn only_programs_with_floats_have_the_fpu_and_software_floats_are_named() {
    let (project, kernel) = (Project::copy_of("tests/systems/floats"), kernel());
    let run = project.boot(&["--for", "20ms"]).exits(0).prints("done");
    let is_software = kernel.arch == Arch::Aarch32;
    let note = "floats are done in software on a 32-bit kernel, many times slower than on a 64-bit one: `Summer`\n";
    assert_eq!(run.stderr.contains(note), is_software, "{run}");

    let built = project
        .baton(&["build", "--json", "--board", &board()])
        .json();
    let layout = std::fs::read_to_string(built["report"].as_str().unwrap()).unwrap();
    let has_fpu = |name: &str| {
        let mut lines = layout.lines();
        let line = lines.find(|line| line.starts_with(&format!("{name}: ")));
        !line.unwrap().ends_with("without the FPU")
    };
    assert_eq!(has_fpu("fast"), !is_software);
    let is_spared = is_software || kernel.switches_fpu_eagerly();
    assert_eq!(["counter", "the time server"].map(has_fpu), [!is_spared; 2]);
    assert!(built["verification"].as_str().unwrap().contains("verified"));
}
