//! Owned ports, and what crates from the registry expect.

use crate::components::lines;
use crate::support::*;

#[test]
fn kept_ports_a_log_sections_a_heap_and_c_work_in_one_system() {
    let project = Project::copy_of("tests/systems/ecosystem");
    let finished = project.boot(&["--for", "40ms"]);
    let run = finished.json();
    let reading = |celsius| format!("INFO: {celsius} and Err(I2C(NoAcknowledge))");
    assert_eq!(lines(&run, "slow"), [21.5, 23.5].map(reading));
    assert_eq!(lines(&run, "fast"), [22.5, 24.5].map(reading));
    assert_eq!(lines(&run, "counter"), ["1", "2", "3", "4"]);
    assert_eq!(lines(&run, "mapper"), ["Some([0, 841])"]);
    assert_eq!(
        lines(&run, "hoarder")[..7],
        ["1", "2", "3", "1", "2", "3", "1"]
    );
    finished.prints("its heap of 4096 bytes has no room for 1024 more: raise its `_heap_size`");
}

#[test]
fn what_would_not_be_safe_or_link_is_refused_with_the_remedy() {
    let project = Project::copy_of("tests/systems/ecosystem");
    let refuses = |file, old, new, cause| {
        let text = project.read(file);
        project.edit(file, old, new);
        project.build().exits(1).says(cause);
        project.write(file, text);
    };
    refuses(
        "system.camkes",
        "has mutex critical_section;",
        "",
        "add `has mutex critical_section;` to `Counter`",
    );
    refuses(
        "system.camkes",
        "hoarder._heap_size = 4096;",
        "",
        "a `_heap_size`",
    );
    refuses(
        "src/wave.c",
        "sin(angle)",
        "__builtin_puts(\"\")",
        "a component has no C library",
    );
    refuses(
        "src/lib.rs",
        "let absent =",
        "static STOLEN: critical_section::Mutex<core::cell::Cell<Option<TaskBusClient<'static>>>> =
            critical_section::Mutex::new(core::cell::Cell::new(None));
        let absent =",
        "between threads safely",
    );
}
