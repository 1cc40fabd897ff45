//! Tests that drive the `baton` binary as a user would.

mod analyze;
mod bench;
mod boards;
mod booted_bounds;
mod booted_outcomes;
mod check;
mod command_line;
mod components;
mod layout;
mod measure;
mod multicore;
mod pipeline;
mod protocols;
mod released;
mod root_task;
mod running;
mod serial;
pub mod simulate;
pub mod support;
mod survival;
mod tasksets;
mod tracing;
mod tutorial;
mod verify;
