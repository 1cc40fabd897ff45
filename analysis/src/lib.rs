//! Timing bounds for a plan.

mod assign;
mod bounds;
mod caveats;
mod compare;
pub mod groups;
pub mod model;
pub mod overheads;
mod refusal;
mod results;

pub use assign::{Assignment, assign};
pub use bounds::analyze;
pub use compare::{Alternative, Comparison, Outcome, Refused, compare};
pub use model::Model;
pub use overheads::Overheads;
pub use refusal::Refusal;
pub use results::*;
