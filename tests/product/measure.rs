//! `baton measure`, and results from a board's serial log.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::boards::media::{PC_PROCESSOR, console};
use crate::support::*;

/// The minimal example without its execution times, and with a method that nothing calls.
fn untimed() -> Project {
    let project = Project::copy_of("examples/minimal");
    let spec = project.read("system.camkes");
    let statements = spec.split_inclusive(';').filter(|it| !it.contains("_wcet"));
    project.write("system.camkes", statements.collect::<String>());
    project
}

fn longest(measured: &Value, body: &str) -> u64 {
    named(&measured["bodies"], body)["longest_ns"]
        .as_u64()
        .unwrap()
}

#[test]
fn measured_times_can_be_imported_and_bound_a_run() {
    let (project, board) = (untimed(), board());
    project.edit(
        "src/lib.rs",
        "cx.store().add(",
        "cx.spend(baton::Duration::from_micros(300)); cx.store().add(",
    );
    project.baton(&["analyze"]).exits(1).says("`baton measure`");
    let measure = |more: &[&str]| {
        project.baton(&[&["measure", "--board", &board, "--for", "200ms"], more].concat())
    };

    let measured = measure(&["--json", "--margin", "50%", "-o", "wcets.camkes"]).exits(0);
    let measured = measured.says("no proven worst case").json();
    let fast = longest(&measured, "fast");
    assert!((300_000..310_000).contains(&fast), "{measured:#}");
    assert_eq!(
        named(&measured["bodies"], "fast")["wcet_ns"],
        fast + fast.div_ceil(2)
    );

    project.write(
        "system.camkes",
        "import \"wcets.camkes\";\n".to_owned() + &project.read("system.camkes"),
    );
    project.baton(&["analyze", "--board", &board]).exits(0);
    let run = project.boot(&["--for", "200ms"]).exits(0).json();
    for task in run["tasks"].as_array().unwrap() {
        assert!(
            task["worst_response_ns"].as_u64() < task["bound_ns"].as_u64(),
            "{task}"
        );
    }

    let first = project.read("wcets.camkes");
    let times = |text: &str| text.split_once("assembly").unwrap().1.to_owned();
    measure(&["--raise", "--margin", "0", "-o", "wcets.camkes"]).exits(0);
    assert_eq!(times(&project.read("wcets.camkes")), times(&first));
    measure(&["--raise", "--margin", "60", "-o", "wcets.camkes"]).exits(0);
    assert_ne!(times(&project.read("wcets.camkes")), times(&first));

    // It replaces its own file, and nothing else.
    measure(&["-o", "wcets.camkes"]).exits(0);
    assert!(
        project
            .read("wcets.camkes")
            .contains("\n        fast._wcet = ")
    );
    measure(&["-o", "system.camkes"])
        .exits(2)
        .says("will not replace");
    measure(&["--synthetic", "-o", "wcets.camkes"])
        .exits(2)
        .says("nothing to measure");
}

#[test]
fn what_never_ran_or_has_a_time_of_its_own_is_named() {
    let project = Project::copy_of("examples/minimal");
    project.edit(
        "system.camkes",
        "db.store_wcet",
        r#"slow._offset = "1s"; db.store_wcet"#,
    );
    let measured = project
        .baton(&["measure", "--board", &board(), "--for", "20ms"])
        .exits(0);
    measured
        .says("these never ran, and have no time: `slow`")
        .prints("// fast._wcet = ");
}

/// Boots an image as a board would, with a terminal that puts a time before each line.
fn log_of(project: &Project, build: &[&str]) -> String {
    let built = project
        .baton(&[&["build", "--json", "--board", "x86_64"], build].concat())
        .exits(0)
        .json();
    let folder = Path::new(built["image"].as_str().unwrap())
        .parent()
        .unwrap();
    let mut qemu = Command::new("qemu-system-x86_64");
    qemu.args(["-cpu", PC_PROCESSOR, "-m", "512", "-icount", "0,sleep=off"]);
    qemu.args(["-kernel", "kernel.elf", "-initrd", "system.img"]);
    let log = console(qemu.current_dir(folder));
    assert!(log.contains("#baton end"), "{log}");
    log.lines()
        .map(|line| format!("[12:00:01.5] {line}\r\n"))
        .collect()
}

#[test]
fn a_boards_log_gives_the_table_the_trace_the_report_and_the_times() {
    if board() != "x86_64" {
        return skip("it boots a PC's image");
    }
    let project = Project::copy_of("examples/minimal");
    let log = log_of(&project, &["--for", "200ms", "--traced"]);
    project.write("serial.log", format!("{}{log}", &log[..log.len() / 2]));
    let read = |command: &str, more: &[&str]| {
        project.baton(&[&[command, "--from", "serial.log"], more].concat())
    };

    let run = read(
        "run",
        &["--json", "--trace", "trace.json", "--report", "report.html"],
    )
    .exits(0)
    .json();
    let fast = named(&run["tasks"], "fast");
    assert_eq!(
        (&fast["jobs"], &fast["bound_ns"]),
        (&20.into(), &Value::Null)
    );
    assert_eq!(crate::components::lines(&run, "journal").len(), 3);
    assert!(
        project.read("trace.json").contains("db.store.add")
            && project.read("report.html").contains("<svg")
    );
    let table = repository().join("board/x86_64/overheads.json");
    let run = read("run", &["--json", "--overheads", table.to_str().unwrap()])
        .exits(0)
        .json();
    assert!(named(&run["tasks"], "fast")["bound_ns"].is_u64());
    let measured = read("measure", &["--json"])
        .exits(0)
        .says("From a log of x86_64")
        .json();
    assert_eq!(
        longest(&measured, "db.store.add"),
        longest(&run, "db.store.add")
    );

    let refuses = |log: String, cause| {
        project.write("serial.log", log);
        read("measure", &[]).exits(2).says(cause);
    };
    refuses(
        log.replace("#baton task 0 20 ", "#baton task 0 2 "),
        "damaged or missing",
    );
    refuses(
        log.replace("#baton check", "#bton check"),
        "damaged or missing",
    );
    refuses(log[..log.len() - 40].to_owned(), "cut short");
    refuses(
        log.replace("#baton system 3", "#baton system 4"),
        "format version 4",
    );
    refuses("U-Boot\n".to_owned(), "holds no run");
    refuses(log_of(&project, &["--for", "10ms"]), "--traced");
    refuses(
        log_of(&project, &["--for", "10ms", "--traced", "--synthetic"]),
        "nothing to measure",
    );
    project.edit("system.camkes", "slow", "lazy");
    refuses(log, "other instances, ports or tasks");
}

#[test]
fn a_body_that_outlasts_the_trace_gets_no_time() {
    let project = untimed();
    project.edit(
        "src/lib.rs",
        "cx.store().add(",
        "match cx.priority() { 10 => cx.spend(baton::Duration::from_millis(300)), \
         _ => (0..2000).for_each(|_| _ = cx.store().add(1, 1)) } cx.store().add(",
    );
    let measured = project
        .baton(&["measure", "--board", &board(), "--for", "400ms"])
        .exits(1);
    let measured = measured.says("had not ended when the trace did, and have no time: `slow`");
    assert!(!measured.prints("fast._wcet").stdout.contains("slow._wcet"));
}
