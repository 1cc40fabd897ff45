//! One booted set: what each test said of it, and what happened.

use anyhow::Result;
use baton_bounds::{Analysis, Cause, Overheads, Verdict, analyze};
use baton_planner::Plan;
use baton_runner::Score;
use serde::Serialize;

use crate::FORMAT_VERSION;
use crate::figure7::SetId;

/// A row of the CSV file.
#[derive(Clone, Debug, Serialize)]
pub struct Booted {
    pub format_version: u32,
    pub set: String,
    pub configuration: u32,
    pub utilization_percent: u32,
    pub jobs: u64,
    pub misses: u64,
    /// Response-time analysis.
    pub analyze: bool,
    pub equation_2: bool,
    pub equation_3: bool,
    pub equation_4: bool,
    /// Some task responded later than its bound.
    pub exceeded_bound: bool,
    /// Why the highest task that missed can do so.
    pub cause: String,
}

impl Booted {
    pub fn new(id: SetId, plan: &Plan, overheads: &Overheads, scores: &[Score]) -> Result<Self> {
        let analysis = analyze(plan, overheads)?;
        let late = (0..scores.len()).filter(|&task| scores[task].misses > 0);
        let cause = match late.max_by_key(|&task| plan.tasks[task].priority) {
            Some(task) => cause(task, &analysis, &analyze(plan, &Overheads::none())?),
            None => String::new(),
        };
        let exceeds = |(score, bound): (&Score, &baton_bounds::TaskBound)| {
            bound
                .bound_ns
                .is_some_and(|bound| score.worst_response_ns > bound)
        };
        Ok(Self {
            format_version: FORMAT_VERSION,
            set: id.to_string(),
            configuration: id.configuration,
            utilization_percent: id.load,
            jobs: scores.iter().map(|score| score.jobs).sum(),
            misses: scores.iter().map(|score| score.misses).sum(),
            analyze: analysis.schedulable,
            equation_2: analysis.tests.hyperbolic == Verdict::Accepts,
            equation_3: analysis.tests.liu_layland == Verdict::Accepts,
            equation_4: analysis.tests.hyperbolic_equal_priorities == Verdict::Accepts,
            exceeded_bound: scores.iter().zip(&analysis.tasks).any(exceeds),
            cause,
        })
    }

    /// The analysis promised something that did not hold.
    pub fn refutes_analysis(&self) -> bool {
        let accepted = self.analyze || self.equation_2 || self.equation_3 || self.equation_4;
        self.exceeded_bound || accepted && self.misses > 0
    }
}

/// `ideal` is the analysis without overheads.
fn cause(task: usize, analysis: &Analysis, ideal: &Analysis) -> String {
    let name = &analysis.tasks[task].name;
    let blocking = ideal.tasks[task]
        .terms
        .iter()
        .find(|term| term.cause == Cause::Blocking);
    match blocking {
        _ if ideal.tasks[task].schedulable => format!("{name}: overheads"),
        Some(term) => format!(
            "{name}: blocked by {} in {}",
            term.task.as_deref().unwrap_or("a lower task"),
            term.interface.as_deref().unwrap_or("its sections"),
        ),
        None => format!("{name}: load"),
    }
}
