//! Traces of several cores, against the simulator's schedule.

use super::*;

/// `holder` is inside first. `early` asks next, and then `urgent`, which is higher. `above` and
/// `below` share the core of `early`, and show whether it spins and whether it can be preempted.
const SPEC: &str = r#"
procedure Store { void update(); }
component Client { control; uses Store store; }
component Worker { control; }
component Database { provides Store store; }
#define TASK(name, core, priority, offset, wcet) name._affinity = core; name._priority = priority; \
    name._offset = offset; name._wcet = wcet; name._period = "50ms";
assembly {
    composition {
        component Client holder;
        component Client early;
        component Client urgent;
        component Worker above;
        component Worker below;
        component Database db;
        connection seL4RPCCall c(from holder.store, from early.store, from urgent.store, to db.store);
    }
    configuration {
        TASK(holder, 0, 10, "0ms", "500us")
        TASK(early, 1, 20, "500us", "500us")
        TASK(urgent, 2, 30, "1ms", "500us")
        TASK(above, 1, 25, "2500us", "500us")
        TASK(below, 1, 15, "2ms", "1ms")
        db.store_wcet = "4ms";
        db.store_priority_protocol = "PROTOCOL";
    }
}
"#;

#[test]
fn every_core_is_traced_and_runs_as_simulated() {
    if !has_cores(3) {
        return;
    }
    for protocol in ["spin", "mpcp", "mpcp-spin", "llab", "cglp"] {
        let project = Project::with_spec(SPEC.replace("PROTOCOL", protocol));
        let (run, slices) = boot_traced(&project, &["--synthetic", "--for", "10ms"]);
        assert_eq!(overruns(&run.exits(0).json()), [], "{protocol}");
        assert_same_schedule(
            &slices,
            &simulated(&project, 10_000 * US),
            300 * US,
            protocol,
        );
        for (core, task) in [(0, "holder"), (1, "early"), (2, "urgent")] {
            let mut running = slices.iter().filter(|slice| slice.category == "core");
            assert!(running.any(|slice| slice.core == core && slice.name == task));
        }
    }
}
