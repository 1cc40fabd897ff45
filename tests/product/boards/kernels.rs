use super::ticker;
use crate::support::*;

#[test]
fn a_current_kernel_is_what_boots_when_it_is_named() {
    let Some(prefix) = prefix() else {
        return skip("SEL4_PREFIX names no kernel");
    };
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
