use super::lines;
use crate::support::*;

#[test]
fn events_dataports_semaphores_sleep_and_large_stacks_work() {
    let run = Project::copy_of("tests/systems/ports")
        .boot(&["--for", "80ms"])
        .exits(0)
        .json();

    let samples: Vec<_> = (1..=8)
        .map(|it| format!("sample {it} at priority 30"))
        .collect();
    assert_eq!(lines(&run, "reader"), samples);
    // Ticks come every 10 ms.
    assert_eq!(
        lines(&run, "throttled"),
        ["0 ms", "25 ms", "50 ms", "75 ms"]
    );
    assert_eq!(
        lines(&run, "waiter"),
        [
            "poll false Err(Unconnected)",
            "Err(TimedOut) at 7 ms",
            "Ok(()) at 20 ms",
            "poll true false at 45 ms",
        ]
    );
    assert_eq!(lines(&run, "both"), ["total 1110 at 30 ms, more: false"]);

    // A line cannot pass for the console's own, and a long one loses nothing.
    let deep = lines(&run, "deep");
    assert_eq!(deep[0], "200000 bytes on the stack");
    assert_eq!(
        deep[1..].concat(),
        format!("#baton end {}", "x".repeat(250))
    );
}
