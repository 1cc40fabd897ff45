//! The benchmark, and the tables that were taken with it.

#[path = "../../measure/bench/system/src/check.rs"]
mod check;

use std::fs;
use std::sync::OnceLock;

use serde_json::Value;

use crate::support::*;

/// Each with its hops.
const UNCONTENDED: [(&str, u64); 12] = [
    ("fixed", 1),
    ("nonpreemptive", 1),
    ("propagated", 1),
    ("inherited", 1),
    ("pip-to-pip", 2),
    ("pip-to-propagated", 2),
    ("fixed-chain", 3),
    ("spin", 1),
    ("mpcp", 1),
    ("mpcp-spin", 1),
    ("llab", 1),
    ("cglp", 1),
];

/// On one core or on four, measured once for all tests.
pub fn report(cores: u32) -> &'static Value {
    static REPORTS: [OnceLock<Value>; 2] = [const { OnceLock::new() }; 2];
    REPORTS[usize::from(cores > 1)].get_or_init(|| {
        let (board, cores) = (board(), cores.to_string());
        let arguments = ["bench", "--json", "--board", &board, "--cores", &cores];
        baton(&arguments).exits(0).json()
    })
}

fn figure(report: &Value, case: &str, column: &str) -> u64 {
    named(&report["cases"], case)[column].as_u64().unwrap()
}

fn names(report: &Value) -> Vec<&str> {
    let cases = report["cases"].as_array().unwrap().iter();
    cases.map(|case| case["name"].as_str().unwrap()).collect()
}

/// How far a figure may move with the moment at which the guest starts, which any change shifts.
fn play(table: &Value, case: &str, column: &str) -> u64 {
    let timed = [
        "release",
        "job",
        "task-end",
        "tick",
        "interrupt",
        "wake",
        "mpcp-held",
    ];
    let latency = |column| figure(table, "release-latency", column);
    match column {
        "syscalls" => 0,
        // One sample, of whatever the console was doing. The analysis gets it as `kernel-entry`.
        _ if case == "release-while-printing" => u64::MAX,
        _ if timed.iter().any(|word| case.contains(word)) => {
            50 + (latency("max") - latency("min")) / 4
        }
        _ => 4 + figure(table, case, column) / 100,
    }
}

fn assert_current(file: &str, fresh: &Value) {
    let file = format!("board/{}/{file}", board());
    let text = fs::read_to_string(repository().join(&file)).unwrap();
    let table: Value = serde_json::from_str(&text).unwrap();
    let stale = format!("{file} is stale: run `make overheads`");
    assert_eq!(names(&table), names(fresh), "{stale}");

    let mut columns = vec!["syscalls"];
    if table["compilers"] == fresh["compilers"] {
        columns.extend(["median", "max"]);
    } else {
        skip(&format!(
            "only system calls are compared, as {file} counts the instructions from {}, \
             and this machine has {}",
            table["compilers"], fresh["compilers"]
        ));
    }
    let mut changes = String::new();
    for case in names(&table) {
        for column in &columns {
            let (old, new) = (figure(&table, case, column), figure(fresh, case, column));
            if old.abs_diff(new) > play(&table, case, column) {
                changes += &format!("\n  {case}: {column} was {old}, and is {new}");
            }
        }
    }
    assert!(changes.is_empty(), "{stale}{changes}");
}

#[test]
fn the_table_for_one_core_is_current() {
    match is_usual_kernel() {
        false => skip("the tables are of the bundled kernel"),
        true => assert_current("overheads.json", report(1)),
    }
}

#[test]
fn the_table_for_four_cores_is_current() {
    match is_usual_kernel() {
        false => skip("the tables are of the bundled kernel"),
        true if has_cores(4) => assert_current("overheads-multicore.json", report(4)),
        true => {}
    }
}

#[test]
fn an_uncontended_call_makes_two_system_calls_a_hop() {
    let report = report(1);
    for (case, hops) in UNCONTENDED {
        assert_eq!(figure(report, case, "syscalls"), 2 * hops, "{case}");
    }
    assert_eq!(figure(report, "bare-two-priority-changes", "syscalls"), 4);
}

/// Instructions are counted, not timed, so this depends on no host.
#[test]
fn an_uncontended_call_costs_little_more_than_bare_ipc() {
    let report = report(1);
    let most = if board() == "x86_64" { 115 } else { 125 };
    for (case, _) in UNCONTENDED {
        let (cost, raw) = (figure(report, case, "median"), figure(report, case, "raw"));
        assert!(
            raw < cost && cost * 100 <= raw * most,
            "{case}: {cost} against {raw}"
        );
    }
}

#[test]
fn a_held_lock_costs_the_logarithm_of_its_waiters_and_the_depth_of_its_chain() {
    // A frequent tick falls into some sample.
    let column = if kernel().tick_ns.is_some_and(|it| it < 1_000_000_000) {
        "median"
    } else {
        "max"
    };
    let cost = |case: &str, size: u64| figure(report(1), &format!("{case}-{size}"), column);
    let doubling = |size| cost("heap", 2 * size) - cost("heap", size);
    assert!(doubling(32) <= doubling(4) * 5 / 4);
    let each = |waiters| cost("held-by", waiters) / waiters;
    assert!(each(16) <= each(1) + 4 * 2 * doubling(4));
    let hop = |depth| cost("held-nest", depth + 1) - cost("held-nest", depth);
    assert!(hop(3).abs_diff(hop(1)) <= hop(1) / 50);
}

#[test]
fn llab_locks_64_resources_on_four_cores_in_150_instructions() {
    if has_cores(4) {
        assert!((10..=150).contains(&figure(report(4), "llab-lock-unlock", "max")));
    }
}

/// What the image would print if it measured `report` on a processor of 500 MHz.
fn log_of(report: &Value) -> String {
    let line = |text: String| format!("[director] {text} #{:04x}\r\n", check::of(&text));
    let machine = format!(
        "board=rpi4 bundled=false cores=1 tick_period_ns=1000000000 timer_step_ns=1000 mcs={} coarse=false",
        kernel().is_mcs()
    );
    let mut log =
        "U-Boot\r\n".to_owned() + &line(format!("bench 3: {machine} counter_hz=500000000"));
    let cases = report["cases"].as_array().unwrap().iter();
    for case in cases.filter(|case| case["derived"] == false) {
        let figures = ["min", "median", "mean", "max", "deviation"].map(|it| case[it].to_string());
        let name = case["name"].as_str().unwrap();
        log += &line(format!("{name} {}", figures.join(" ")));
        if let Some(raw) = case["raw"].as_u64() {
            log += &line(format!("{name}/raw {raw} {raw} {raw} {raw} 0"));
        }
    }
    log + "[director] end of table\r\n"
}

#[test]
fn a_log_from_hardware_becomes_a_table_for_the_analysis() {
    let project = Project::copy_of("examples/minimal");
    let log = log_of(report(1));
    project.write("serial.log", &log);
    let read = |more: &[&str]| project.baton(&[&["bench", "--from", "serial.log"], more].concat());
    read(&[]).exits(0).prints("Cycles at 500 MHz: rpi4");
    let table = read(&["--json"]).exits(0);
    // The counts that the reader of logs keeps are those of the bundled kernel.
    let (counted, from_log) = (report(1), table.json());
    for case in names(counted).into_iter().filter(|_| is_usual_kernel()) {
        assert_eq!(
            figure(&from_log, case, "syscalls"),
            figure(counted, case, "syscalls"),
            "{case}"
        );
    }

    project.write("board.json", table.stdout);
    project.write("qemu.json", report(1).to_string());
    let cost = |file| {
        let analysis = project.baton(&["analyze", "--json", "--overheads", file]);
        analysis.exits(0).json()["tasks"][0]["wcet_ns"]
            .as_u64()
            .unwrap()
    };
    let [ideal, qemu, board] = ["none", "qemu.json", "board.json"].map(cost);
    assert!(qemu > ideal);
    // The bytes of each message are rounded up to a nanosecond.
    assert!((board - ideal).abs_diff(2 * (qemu - ideal)) <= 2);

    project.write("serial.log", log.replace("] held-by-1 ", "] held-by-7 "));
    read(&[]).exits(2).says("the row `held-by-7` is damaged");
    project.write("serial.log", &log[..log.rfind("[director]").unwrap()]);
    let cut = read(&["--json"]).exits(2).says("cut short");
    assert_eq!(cut.json()["cases"], Value::Array(Vec::new()));
}
