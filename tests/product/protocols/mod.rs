//! The single-core protocols on the real kernel, judged by measured response times.

mod examples;
mod ideal;
mod paper_faults;
mod random;
mod schedules;
mod simulated;
mod sketch;
mod timing;

use serde_json::Value;

use crate::support::{Finished, Project, named};
use sketch::{Part, US};

/// What calls, releases and transitions may add to a schedule that was worked out without them.
const OVERHEAD: u64 = 300 * US;

/// Boots the parts with synthetic bodies, and releases jobs for `duration` nanoseconds.
fn boot(parts: &[Part], duration: u64) -> Finished {
    Project::with_spec(sketch::spec(parts)).boot(&[
        "--synthetic",
        "--for",
        &format!("{duration}ns"),
    ])
}

#[track_caller]
fn figure(report: &Value, task: &str, field: &str) -> u64 {
    named(&report["tasks"], task)[field].as_u64().unwrap()
}

#[track_caller]
fn worst_response(report: &Value, task: &str) -> u64 {
    figure(report, task, "worst_response_ns")
}

/// Overheads only add, and the synthetic body may fall 0.1% short.
fn agrees(measured: u64, ideal: u64) -> bool {
    (ideal - ideal / 1000..=ideal + OVERHEAD).contains(&measured)
}

/// Boots for 40 ms and compares worst response times, given in microseconds.
#[track_caller]
fn assert_responses(parts: &[Part], expected: &[(&str, u64)]) {
    let report = boot(parts, 40_000 * US).exits(0).json();
    for &(task, micros) in expected {
        assert!(
            agrees(worst_response(&report, task), micros * US),
            "{task} should respond in {micros} µs: {:#}",
            report["tasks"]
        );
    }
}
