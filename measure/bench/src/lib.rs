//! Measures what Baton's protocols and services cost, by booting the project in `bench/system`.

mod derived;
mod printed;
mod report;
mod rows;
mod system;

pub use report::{Case, Report, Unit};
pub use system::System;
