//! tests/systems/contention, on cores that take turns and on cores that truly race.

use serde_json::Value;

use super::LOCKS;
use crate::components::lines;
use crate::support::*;

/// The system, for each number of cores that the kernel has.
fn systems() -> impl Iterator<Item = (u32, Project)> {
    let with = |cores| {
        let project = Project::copy_of("tests/systems/contention");
        project.edit("system.camkes", "CORES 4", &format!("CORES {cores}"));
        (cores, project)
    };
    [4, 2].into_iter().filter(|&it| has_cores(it)).map(with)
}

/// One test, so that no two parallel guests fight for the host. `BATON_TEST_RACES` repeats them.
#[test]
fn racing_cores_lose_no_update_starve_nobody_and_meet_inside() {
    let races = std::env::var("BATON_TEST_RACES").map_or(1, |count| count.parse().unwrap());
    for (cores, project) in systems() {
        project.edit("system.camkes", "RACING false", "RACING true");
        for _ in 0..races {
            // A spinning guest uses more processor time the busier the host is.
            let run = project.boot(&["--for", "1ms", "--parallel", "--timeout", "300s"]);
            check(&run.exits(0).json(), cores, &[]);
        }
    }
}

#[test]
fn a_fault_of_the_holder_frees_every_waiter() {
    let refusals = LOCKS.map(|lock| format!("{lock}: Err(Faulted), then Err(Faulted)"));
    for (cores, project) in systems() {
        let run = project.boot(&["--for", "1ms"]).exits(1).json();
        check(&run, cores, &refusals);
        let faults = run["faults"].as_array().unwrap();
        let components: Vec<_> = faults.iter().map(|fault| &fault["component"]).collect();
        assert_eq!(components, LOCKS);
        assert!(faults.iter().all(|fault| fault["message"] == "on purpose"));
    }
}

fn check(run: &Value, cores: u32, last_lines: &[String]) {
    for core in 0..cores {
        let mut expected = vec!["met inside both halls".to_owned()];
        if core == 0 {
            expected.splice(..0, LOCKS.map(|lock| format!("{lock} lost 0")));
            expected.push("a request in no group: Err(Malformed)".into());
        }
        expected.extend_from_slice(last_lines);
        // How many updates were made depends on the host.
        let lines = lines(run, &format!("hog{core}")).into_iter();
        let said: Vec<_> = lines.filter_map(|line| line.split(" of ").next()).collect();
        assert_eq!(said, expected, "{run:#}");
    }
    for task in run["tasks"].as_array().unwrap() {
        assert!(task["jobs"] == 1 && task["misses"] == 0, "{run:#}");
    }
}
