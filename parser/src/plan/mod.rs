//! Ceilings, lanes and kernel priorities for a system.

mod types;

pub use types::*;
