//! tests/systems/core-faults.

use std::collections::BTreeSet;

use super::LOCKS;
use crate::components::lines;
use crate::support::*;

#[test]
fn two_cores_fault_at_once_and_a_queued_request_outlives_its_client() {
    if !has_cores(4) {
        return;
    }
    let run = Project::copy_of("tests/systems/core-faults").boot(&["--for", "34ms"]);
    let run = run.exits(1).json();
    assert_eq!(run["hung"], false, "{run:#}");
    let faults = run["faults"].as_array().unwrap();
    let rounds = 'a'..='l';
    assert_eq!(
        faults.len(),
        rounds.clone().count() + LOCKS.len(),
        "{run:#}"
    );

    let mut reported = BTreeSet::new();
    for (round, fault) in rounds.zip(faults) {
        let (_, core) = fault["thread"].as_str().unwrap().rsplit_once('_').unwrap();
        assert_eq!(fault["component"], round.to_string());
        assert_eq!(fault["message"], format!("the {core} core fails"));
        reported.insert(core);
        for caller in ["first", "second"] {
            let said = lines(&run, &format!("{round}_{caller}"));
            assert_eq!(said, ["Err(Faulted), then Err(Faulted)"]);
        }
    }
    assert_eq!(reported.len(), 2, "the rounds no longer span the race");

    // The second of the three updates is the faulted relay's.
    for lock in LOCKS {
        let said = lines(&run, &format!("{lock}_waiter"));
        assert_eq!(said, ["Err(Faulted), then Ok(3)"], "{lock}");
    }
}
