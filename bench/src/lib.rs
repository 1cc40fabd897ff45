//! Measures what Baton's protocols and services cost, by booting the project in `bench/system`.

mod derived;
mod printed;
mod report;
mod system;

pub use printed::Printed;
pub use report::{Case, Report, Unit};
pub use system::System;
