//! Discrete-event simulation of a plan, on any number of cores and under every protocol.
//!
//! Times come from the model that the analysis uses. The scheduling rules are written from the
//! protocols and the planned kernel levels, and share nothing with the bounds, so that each
//! checks the other. Transitions and releases take no time.

#![forbid(unsafe_code)]

mod demand;
mod dice;
mod engine;
mod gate;
mod histogram;
mod schedule;
mod study;
mod workload;

use baton_bounds::{Model, Refusal};
use baton_planner::Plan;

pub use dice::Variation;
pub use histogram::Bin;
pub use schedule::{Scenario, Score};
pub use study::{BadQuestion, Probability, Question, Study, TaskEstimate};
use workload::Workload;

pub struct Simulator<'p> {
    model: Model<'p>,
    workload: Workload,
}

impl<'p> Simulator<'p> {
    /// Refuses a plan that lacks a period or an execution time, or whose calls form a cycle.
    pub fn new(plan: &'p Plan) -> Result<Self, Refusal> {
        let model = Model::new(plan)?;
        let workload = Workload::new(&model);
        Ok(Self { model, workload })
    }
}
