//! The simulator's schedules against booted ones, slice by slice.

use super::random::{DURATION, system};
use super::{OVERHEAD, sketch};
use crate::support::Project;
use crate::tracing::{assert_same_schedule, boot_traced, overruns, simulated};

/// `BATON_TEST_SEEDS` tries more.
const SEEDS: u64 = 8;

#[test]
fn random_systems_run_as_simulated_and_no_synthetic_body_is_flagged() {
    for seed in 0..crate::support::seeds(SEEDS) {
        let spec = sketch::spec(&system(seed).0);
        let project = Project::with_spec(&spec);
        let (run, booted) = boot_traced(
            &project,
            &["--synthetic", "--for", &format!("{DURATION}ns")],
        );
        let context = format!("seed {seed}\n{spec}");
        assert_eq!(overruns(&run.json()), [], "{context}");
        assert_same_schedule(&booted, &simulated(&project, DURATION), OVERHEAD, &context);
    }
}
