//! Bounds on the response times of a plan.

mod assign;
mod caveats;
mod compare;
mod model;
pub mod overheads;
mod refusal;
mod results;
mod solve;
pub mod tables;
mod trust;
mod waits;

pub use assign::{Assignment, assign};
pub use compare::{Alternative, ComparedTask, Comparison, Refused, compare};
pub use model::Model;
pub use overheads::Overheads;
pub use refusal::Refusal;
pub use results::*;
pub use solve::{Flaw, analyze, analyze_with_flaw};
