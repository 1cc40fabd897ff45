//! A single seeded schedule.

use baton_planner::Nanos;
use baton_trace::{Origin, Trace};

use crate::Simulator;
use crate::dice::{Dice, Variation};
use crate::engine::{Engine, Length, Tally};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scenario {
    /// Jobs are released during this time and allowed to finish, as by `baton run --for`.
    pub horizon: Nanos,
    pub seed: u64,
    pub variation: Variation,
}

/// What one task met in one schedule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Score {
    pub jobs: u64,
    /// From the nominal release. A job that did not finish counts with the time that it waited.
    pub worst_response: Nanos,
    pub unfinished: u64,
}

impl Tally for Vec<Score> {
    fn completed(&mut self, task: usize, response: Nanos) {
        self[task].jobs += 1;
        self[task].worst_response = self[task].worst_response.max(response);
    }

    fn unfinished(&mut self, task: usize, jobs: u64, waited: Nanos) {
        self[task].jobs += jobs;
        self[task].unfinished = jobs;
        self[task].worst_response = self[task].worst_response.max(waited);
    }
}

impl Simulator<'_> {
    /// One outcome for each task of the plan.
    pub fn run(&self, scenario: &Scenario) -> Vec<Score> {
        let (mut engine, dice) = self.set_up(scenario);
        let mut outcomes = vec![Score::default(); self.workload.tasks.len()];
        engine.run(dice, &mut outcomes);
        outcomes
    }

    /// The schedule behind [`Self::run`].
    pub fn trace(&self, scenario: &Scenario) -> Trace {
        let (engine, dice) = self.set_up(scenario);
        self.record(engine, dice)
    }

    pub(crate) fn record(&self, mut engine: Engine, dice: Dice) -> Trace {
        engine.trace = Some(Trace::new(Origin::Simulate));
        engine.run(dice, &mut vec![Score::default(); self.workload.tasks.len()]);
        engine.trace.expect("a run keeps its trace")
    }

    fn set_up(&self, scenario: &Scenario) -> (Engine<'_>, Dice) {
        let length = Length::draining(scenario.horizon);
        let dice = Dice::new(scenario.seed, 0, scenario.variation);
        (Engine::new(&self.workload, length), dice)
    }
}
