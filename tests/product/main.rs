//! Tests that drive the `baton` binary as a user would.

mod command_line;
pub mod simulate;
mod support;
mod pipeline;
mod running;
pub mod support;
