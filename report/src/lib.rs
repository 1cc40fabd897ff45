//! Shows a schedule: as a trace file for Perfetto, or on one HTML page.

#![forbid(unsafe_code)]

pub mod perfetto;
pub mod timeline;
mod trace;

pub use trace::{Event, Kind, Origin, Trace};
