//! Discrete-event simulation of a plan, on any number of cores and under every protocol.
//!
//! Times come from the model that the analysis uses. The scheduling rules are written from the
//! protocols and the planned kernel levels, and share nothing with the bounds, so that each
//! checks the other. Protocol steps and releases take no time.

#![forbid(unsafe_code)]

mod demand;
mod dice;
mod engine;
mod gate;
mod histogram;
mod program;
mod schedule;
mod study;

use baton_analysis::{Model, Refusal};
use baton_parser::Plan;

pub use dice::Variation;
pub use histogram::Bin;
use program::Program;
pub use schedule::{Outcome, Scenario};
pub use study::{BadQuestion, Probability, Question, Study, TaskEstimate};

pub struct Simulator<'p> {
    model: Model<'p>,
    program: Program,
}

impl<'p> Simulator<'p> {
    /// Refuses a plan that lacks a period or an execution time, or whose calls form a cycle.
    pub fn new(plan: &'p Plan) -> Result<Self, Refusal> {
        let model = Model::new(plan)?;
        let program = Program::new(&model);
        Ok(Self { model, program })
    }
}
