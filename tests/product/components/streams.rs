//! Queues and latest values on seL4.

use serde_json::{Value, json};

use super::lines;
use crate::support::*;

const USUAL: &str = r#"reactor.inbox_min_interarrival = "1ms"; high._period = "4ms";"#;

fn project(settings: &str) -> Project {
    let project = Project::copy_of("tests/systems/streams");
    project.write("more.camkes", settings);
    project
}

/// The numbers that came from one sender, in the order of their arrival.
fn from(run: &Value, receiver: &str, sender: &str) -> Vec<u32> {
    let lines = lines(run, receiver);
    let items = lines.iter().flat_map(|line| line.split(' '));
    items
        .filter_map(|item| item.strip_prefix(sender)?.strip_prefix(':')?.parse().ok())
        .collect()
}

#[track_caller]
fn assert_counts_up(numbers: &[impl Copy + Into<u64> + std::fmt::Debug], at_least: usize) {
    let is_whole = numbers
        .iter()
        .map(|&it| it.into())
        .eq(0..numbers.len() as u64);
    assert!(is_whole && numbers.len() >= at_least, "{numbers:?}");
}

#[test]
fn items_arrive_in_order_and_the_depth_that_analyze_gives_never_fills() {
    let project = project(&format!(
        "{USUAL} a.burst = 3; a.out_items = 3; polled.depth = 4;"
    ));
    let analysis = project.baton(&["analyze", "--board", &board()]).exits(0);
    analysis
        .prints("It cannot with `polled.depth = 15;`")
        .prints("The queue handled never fills");

    let run = project
        .boot(&["--for", "20ms"])
        .exits(0)
        .says("37 items sent to `a.out` found its queue full")
        .json();
    assert_eq!(
        run["lost_items"],
        json!([{"port": "a.out", "items": 37, "cause": "full"}])
    );
    assert_counts_up(&from(&run, "poller", "0"), 19);

    project.edit("more.camkes", "depth = 4", "depth = 15");
    let run = project
        .boot(&["--for", "20ms", "--trace", "trace.json"])
        .exits(0)
        .json();
    assert_eq!(run["lost_items"], json!([]));
    assert_eq!(
        lines(&run, "poller")[1],
        "0:3 0:4 0:5 0:6 0:7 0:8 1:1 0:9 0:10 0:11 0:12 0:13 0:14 1:2"
    );
    assert_eq!(lines(&run, "reactor"), ["2:0", "2:1", "2:2", "2:3", "2:4"]);
    let trace = project.read("trace.json");
    assert!(trace.contains("sends to a.out") && trace.contains("receives from low.state"));
}

#[test]
fn a_handler_runs_again_for_what_it_leaves_and_one_that_follows_does_not() {
    let settings = r#"high._period = "4ms"; c.burst = 3; reactor.appetite = 2;"#;
    let project = project(&format!(
        r#"{settings} reactor.inbox_min_interarrival = "1ms";"#
    ));
    let run = project.boot(&["--for", "8ms"]).exits(0).json();
    assert_eq!(lines(&run, "reactor"), ["2:0 2:1", "2:2", "2:3 2:4", "2:5"]);

    project.write(
        "more.camkes",
        format!(r#"{settings} reactor.inbox_follows = "c";"#),
    );
    let run = project.boot(&["--for", "12ms"]).exits(0).json();
    assert_eq!(lines(&run, "reactor"), ["2:0 2:1", "2:2 2:3", "2:4 2:5"]);
}

/// One reader preempts the writer, which preempts the other, each in the middle of a copy. The lower
/// reader has more work than some boards finish in its period.
const BUSY: &str = r#"reactor.inbox_min_interarrival = "1ms"; high._period = "53us"; high._deadline = "4ms";
    writer.writes = 250; low.reads = 800; low._offset = "2500us"; low._deadline = "40ms";"#;

fn assert_reads_whole_values(run: &Value, reader: &str) {
    let thousands: Vec<u32> = lines(run, reader)
        .iter()
        .map(|it| it.parse().unwrap())
        .collect();
    assert_counts_up(&[&[0], &thousands[..]].concat(), 5);
}

#[test]
fn a_latest_value_is_never_torn_and_a_hostile_end_harms_only_itself() {
    let project = project(BUSY);
    let run = project.boot(&["--for", "40ms"]).exits(0).json();
    ["high", "low"]
        .iter()
        .for_each(|reader| assert_reads_whole_values(&run, reader));

    project.write(
        "more.camkes",
        format!("{BUSY} a.lies_until = 30; high.lies_until = 600;"),
    );
    let run = project
        .boot(&["--for", "40ms"])
        .exits(1)
        .says("came to `poller.inbox` did not decode")
        .json();
    let faults = run["faults"].as_array().unwrap().iter();
    let faults: Vec<_> = faults.map(|it| [&it["component"], &it["cause"]]).collect();
    assert_eq!(faults, [["a", "bad-access"], ["high", "bad-access"]]);
    assert_counts_up(&from(&run, "poller", "1"), 19);
    assert_reads_whole_values(&run, "low");
}

#[test]
fn streams_work_between_cores() {
    if !has_cores(2) {
        return;
    }
    let project = project(&format!(
        "{BUSY} writer._affinity = 1; a._affinity = 1; c._affinity = 1; a.burst = 4; polled.depth = 8;"
    ));
    project.edit("more.camkes", "53us", "2ms");
    let run = project.boot(&["--for", "60ms"]).json();
    assert_counts_up(&from(&run, "poller", "0"), 100);
    assert_counts_up(&from(&run, "reactor", "2"), 15);
    assert_reads_whole_values(&run, "low");

    // By the host's clock nothing says how much gets through, but the ends check all that does.
    let run = project.boot(&["--for", "500ms", "--parallel"]).json();
    assert_eq!(run["faults"], json!([]));
    assert_counts_up(&from(&run, "poller", "0"), 4);
}

#[test]
fn fakes_and_verify_cover_streams() {
    let project = project(USUAL);
    project.baton(&["generate"]).exits(0);
    project.cargo(&["test"]).exits(0).prints("2 passed");

    // All on one period, so that there is little to explore.
    project.edit("system.camkes", r#""1ms";  a._wcet"#, r#""4ms";  a._wcet"#);
    project.edit("system.camkes", r#""2ms""#, r#""4ms""#);
    project.write(
        "more.camkes",
        r#"reactor.inbox_min_interarrival = "4ms"; high._period = "4ms";
        high._offset = "1s"; b._offset = "1s"; writer.writes = 3;"#,
    );
    let verify = || project.baton(&["verify", "--for", "4ms", "--any-order"]);
    verify().exits(0);
    // A read that the writer preempts gets the first of its values.
    project.edit(
        "src/lib.rs",
        "assert!(number >= self.last.0);",
        "assert!(number != 1);",
    );
    verify().exits(1).prints("begins to read low.state");
    project.edit(
        "src/lib.rs",
        "assert!(number != 1);",
        "assert!(number != 2);",
    );
    verify().exits(0);
    project.edit(
        "src/lib.rs",
        "Err(Error::Full) => {}",
        "Err(Error::Full) => panic!(),",
    );
    project.edit(
        "more.camkes",
        "writer.writes = 3;",
        "handled.depth = 1; c.burst = 2;",
    );
    verify().exits(1).prints("the queue is full");
    project.edit(
        "src/lib.rs",
        "Err(Error::Full) => panic!(),",
        "Err(Error::Full) => {}",
    );
    project.edit("src/lib.rs", "number / 500 > self.last.0 / 500", "true");
    // A schedule may take no time at all.
    project.edit(
        "src/lib.rs",
        "self.last.1 < newest",
        "self.last.1 <= newest",
    );
    project
        .baton(&["verify", "--for", "4ms"])
        .exits(0)
        .prints("Every value of its range");
}

#[test]
fn a_restart_mends_an_end_that_had_written_over_its_stream() {
    let restarts = |name| format!(r#"{name}._on_fault = "restart"; {name}._restart_delay = 300;"#);
    let settings = [
        // A restart needs idle time, on the slowest kernel too.
        &BUSY.replace("low.reads = 800", "low.reads = 510"),
        "a.lies_until = 2; high.lies_until = 20;",
        &restarts("a"),
        &restarts("high"),
    ];
    let project = project(&settings.concat());
    project.edit("system.camkes", "\"1ms\";  a._wcet", "\"4ms\";  a._wcet");
    let run = project.boot(&["--for", "40ms"]).exits(1).json();
    // Each of its lives sends one honest item, and then leaves a count that cannot be true.
    assert_eq!(from(&run, "poller", "0"), [0; 5], "{}", run["restarts"]);
    assert_counts_up(&from(&run, "poller", "1"), 19);
    assert_reads_whole_values(&run, "low");
}
