//! Reads a CAmkES spec into a checked [`System`], then plans its threads in a [`Plan`].

pub mod plan;
pub mod system;

pub use plan::Plan;
pub use system::System;

/// A time or a duration in nanoseconds.
pub type Nanos = u64;
