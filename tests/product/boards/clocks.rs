use super::ticker;
use crate::support::*;

/// The HPET's comparator wraps after 43 seconds in QEMU, and the Pi's after 72 minutes.
#[test]
fn releases_stay_on_time_past_the_wrap_of_the_timer() {
    let (period, duration) = match board().as_str() {
        "x86_64" => ("50s", "101s"),
        _ => ("4300s", "4301s"),
    };
    let run = ticker(period).boot(&["--synthetic", "--for", duration]);
    let report = run.exits(0).json();
    let task = named(&report["tasks"], "ticker");
    assert!(task["jobs"].as_u64().unwrap() >= 2, "{task}");
    let response = task["worst_response_ns"].as_u64().unwrap();
    assert!((1_000_000..1_020_000).contains(&response), "{task}");
}

#[test]
fn a_busy_core_does_not_hold_up_the_others() {
    if !has_cores(4) {
        return;
    }
    let run = Project::copy_of("tests/systems/busy-core").boot(&["--for", "20ms"]);
    let report = run.exits(0).json();
    let response = |task| {
        named(&report["tasks"], task)["worst_response_ns"]
            .as_u64()
            .unwrap()
    };
    for hog in ["hog0", "hog2"] {
        assert!(response(hog) > 6_000_000, "{report:#}");
    }
    for quick in ["quick1", "quick3"] {
        assert!(response(quick) < 1_000_000, "{report:#}");
    }
}
