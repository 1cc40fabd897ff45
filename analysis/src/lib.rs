//! Timing bounds for a plan.
