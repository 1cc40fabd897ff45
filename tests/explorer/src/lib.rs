//! Runs the connectors' own source through every schedule of a small planned system.
//!
//! Each access to shared memory and each system call is a preemption point. At each one, any job
//! may be released and any ready thread of the highest level may run.

mod checks;
mod layout;
mod machine;
mod replay;
mod search;
pub mod variants;

pub use checks::Violation;
pub use search::{Counterexample, Coverage, Disturbance, Scenario};
