//! What a study is asked, and the number and length of runs that follow from it.

use std::collections::BTreeMap;
use std::fmt;

use baton_planner::Nanos;

use super::Study;
use crate::Simulator;

/// The default horizon, in longest periods, where the hyperperiod is longer.
const MOST_PERIODS: Nanos = 20;
/// A job starves if it takes this many of the longest period or deadline past the horizon.
const PATIENCE: Nanos = 10;
/// Beyond these a study would take days, or show no progress for hours.
const MOST_MOVES: f64 = 1e13;
const MOST_MOVES_IN_A_RUN: f64 = 1e9;

#[derive(Clone, Debug, PartialEq)]
pub struct Question {
    /// How far an estimate may be from the true probability.
    pub precision: f64,
    /// The chance that it is no further.
    pub confidence: f64,
    pub seed: u64,
    /// By default, a hyperperiod after the last offset.
    pub horizon: Option<Nanos>,
    /// By task. The default is its deadline.
    pub bounds: BTreeMap<usize, Nanos>,
    /// With which the least bound must hold. By default, one less twice the precision.
    pub probability: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadQuestion(String);

impl Default for Question {
    fn default() -> Self {
        Self {
            precision: 0.01,
            confidence: 0.98,
            seed: 0,
            horizon: None,
            bounds: BTreeMap::new(),
            probability: None,
        }
    }
}

impl Question {
    pub fn runs(&self) -> u64 {
        let risk = 1.0 - self.confidence;
        ((2.0 / risk).ln() / (2.0 * self.precision * self.precision)).ceil() as u64
    }
}

impl Simulator<'_> {
    /// One is enough where no two can differ.
    pub fn runs(&self, question: &Question) -> u64 {
        if self.is_random() { question.runs() } else { 1 }
    }

    /// A study without its estimates.
    pub(super) fn design(&self, question: &Question) -> Result<Study, BadQuestion> {
        let &Question {
            precision,
            confidence,
            ..
        } = question;
        require(
            0.0 < precision && precision < 0.5,
            format!("the precision must be above 0 and below 0.5, not {precision}"),
        )?;
        require(
            0.0 < confidence && confidence < 1.0,
            format!("the confidence must be above 0 and below 1, such as 0.98, not {confidence}"),
        )?;
        let probability = question.probability.unwrap_or(1.0 - 2.0 * precision);
        require(
            0.0 < probability && probability + precision <= 1.0,
            format!(
                "the probability must be above 0 and at most 1 less the precision \
                 ({precision}), not {probability}"
            ),
        )?;

        let horizon = question.horizon.unwrap_or_else(|| self.default_horizon());
        if let Some(task) = self
            .model
            .plan
            .tasks
            .iter()
            .find(|task| task.offset >= horizon)
        {
            let name = &task.name;
            return Err(BadQuestion(format!(
                "`{name}` releases no job in so short a run: make it longer than the task's offset"
            )));
        }
        let timings = self.model.tasks.iter().zip(&self.workload.tasks);
        let longest =
            timings.map(|(timing, task)| timing.period.max(timing.deadline).max(task.jitter));
        let patience = longest.max().unwrap_or(0).saturating_mul(PATIENCE);
        let patience = question.bounds.values().copied().fold(patience, Nanos::max);

        let runs = self.runs(question);
        let moves = |time: Nanos| self.moves_per_nanosecond() * time as f64;
        let longest_run = moves(horizon.saturating_add(patience));
        require(
            longest_run <= MOST_MOVES_IN_A_RUN,
            format!(
                "one run could take {longest_run:.0e} moves, and the limit is \
                 {MOST_MOVES_IN_A_RUN:.0e}: shorten it, or check the periods and numbers of calls"
            ),
        )?;
        require(
            moves(horizon).max(1.0) * runs as f64 <= MOST_MOVES,
            format!("{runs} runs would take days: ask for less precision, or for shorter runs"),
        )?;
        Ok(Study {
            runs,
            seed: question.seed,
            precision,
            confidence,
            horizon_ns: horizon,
            patience_ns: patience,
            least_bound_probability: probability,
            tasks: Vec::new(),
        })
    }

    fn default_horizon(&self) -> Nanos {
        let tasks = &self.workload.tasks;
        let periods = tasks.iter().map(|task| task.period);
        let hyperperiod = self.model.plan.hyperperiod().unwrap_or(Nanos::MAX);
        let longest = periods.max().unwrap_or(0).saturating_mul(MOST_PERIODS);
        let last_offset = tasks.iter().map(|task| task.offset).max().unwrap_or(0);
        last_offset.saturating_add(hyperperiod.min(longest))
    }
}

fn require(holds: bool, otherwise: String) -> Result<(), BadQuestion> {
    holds.then_some(()).ok_or(BadQuestion(otherwise))
}

impl fmt::Display for BadQuestion {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for BadQuestion {}
