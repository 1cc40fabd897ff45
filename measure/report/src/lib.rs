//! Shows a schedule: as a trace file for Perfetto, or on one HTML page.

#![forbid(unsafe_code)]

pub mod bodies;
pub mod page;
pub mod perfetto;
pub mod recording;
mod time;
pub mod timeline;
pub mod wcets;

pub use baton_trace::{Event, Kind, Origin, Trace, Use};
pub use time::time;
