//! Timing bounds for a plan.

mod bounds;
mod caveats;
pub mod groups;
pub mod model;
pub mod overheads;
mod refusal;
mod results;

pub use bounds::analyze;
pub use model::Model;
pub use overheads::Overheads;
pub use refusal::Refusal;
pub use results::*;
