use super::lines;
use crate::support::*;

#[test]
fn a_fault_is_named_and_reaches_only_its_callers() {
    let project = Project::copy_of("tests/systems/faults");
    let booted = project.boot(&["--for", "100ms"]);
    let hint = "`recurses.work_stack_size` sets the size";
    let run = booted.exits(1).says(hint).json();
    assert!(run["hung"].is_null() || run["hung"] == false, "{run:#}");

    let source = project.read("src/lib.rs");
    let expected = [
        ("stillborn", "stillborn.work", "panic", "cannot start"),
        ("panics", "panics.work for holder", "panic", "gave up after"),
        ("sleeps", "sleeps.work", "panic", "gave up after"),
        ("strays", "strays.work", "bad-access", "write_volatile"),
        ("recurses", "recurses.work", "stack-overflow", ""),
        ("patches", "patches.work", "bad-access", "write_volatile"),
        (
            "scribbles",
            "scribbles.work",
            "bad-access",
            "write_volatile",
        ),
        ("middle", "middle", "panic", "in the control thread"),
    ];
    let faults = run["faults"].as_array().unwrap();
    assert_eq!(faults.len(), expected.len(), "{faults:#?}");
    for (fault, (component, thread, cause, code)) in faults.iter().zip(expected) {
        let named = ["component", "thread", "cause"].map(|key| fault[key].as_str().unwrap());
        assert_eq!(named, [component, thread, cause]);
        let line = source
            .lines()
            .nth(fault["line"].as_u64().unwrap() as usize - 1)
            .unwrap();
        assert!(line.contains(code), "{fault} points at {line}");
    }
    assert_eq!(faults[1]["message"], "gave up after panic");
    assert_eq!(faults[4]["symbol"], "faults::victim::recurse");

    // The caller being served and the one waiting both hear at once, and so does each later call.
    for (caller, first, second) in [
        ("holder", 1, 50),
        ("waiter", 1, 51),
        ("served", 7, 55),
        ("queued", 7, 56),
        ("c5", 14, 64),
        ("low", 22, 70),
        ("high", 22, 71),
    ] {
        let errors = [first, second].map(|time| format!("Err(Faulted) at {time} ms"));
        assert_eq!(lines(&run, caller), errors, "{caller}");
    }
    // The boost that the faulted server had lent downstream ends with it.
    assert_eq!(lines(&run, "slow"), ["ran at [10, 30, 10]"]);
    assert_eq!(lines(&run, "scribbles"), ["read 77"]);
    let owner = named(&run["tasks"], "owner");
    assert_eq!((&owner["jobs"], &owner["misses"]), (&50.into(), &0.into()));
}

#[test]
fn a_client_that_lies_or_spins_harms_nobody_above_it() {
    let run = Project::copy_of("tests/systems/hostile")
        .boot(&["--for", "250ms"])
        .exits(0)
        .json();
    assert_eq!(
        lines(&run, "rogue"),
        [
            "garbage refused: true",
            "taken for pawn at 10",
            "garbage refused: true",
            "taken for pawn at 10",
            // The level of its own lock's transitions, which is below the next task.
            "can rise by 1",
            "busy at 10",
            "found the secret: false",
        ]
    );
    assert_eq!(lines(&run, "honest"), ["(Ok(1), Ok(1))"]);
    let bystander = named(&run["tasks"], "bystander");
    assert_eq!(
        (&bystander["jobs"], &bystander["misses"]),
        (&250.into(), &0.into())
    );

    // A request that changes as it is read is refused, or arrives valid and stays so.
    let counts = lines(&run, "racer")[0].split(' ');
    let counts: Vec<u32> = counts.map(|count| count.parse().unwrap()).collect();
    assert!(matches!(counts[..], [(50..), (50..), 0]), "{counts:?}");
}
