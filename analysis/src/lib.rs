//! Timing bounds for a plan.

pub mod groups;
pub mod model;
pub mod overheads;
mod refusal;
mod results;

use baton_parser::Plan;

pub use model::Model;
pub use overheads::Overheads;
pub use refusal::Refusal;
pub use results::*;

/// Bounds the response time of every task.
pub fn analyze(plan: &Plan, _overheads: &Overheads) -> Result<Analysis, Refusal> {
    Refusal::unless_empty(plan.unanalysable.clone())?;
    Model::new(plan)?;
    let message = "response-time analysis is not built yet".to_owned();
    Err(Refusal {
        reasons: vec![refusal::reason(&Default::default(), message)],
    })
}
