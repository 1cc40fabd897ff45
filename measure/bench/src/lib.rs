//! Measures what Baton's protocols and services cost, by booting the project in `bench/system`.

#[path = "../system/src/check.rs"]
mod check;
mod derived;
mod printed;
mod report;
mod rows;
mod system;

pub use report::{Case, Report, Unit};
pub use system::{System, kept_table};
