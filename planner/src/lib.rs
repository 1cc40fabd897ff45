//! Turns a checked [`System`] into a [`Plan`]: settings, ceilings, flows and levels, and from
//! those the declared [`work`] and the [`groups`] of `cglp`.
//!
//! Every later stage starts from a plan, so this crate also passes on what they need of the parser.

mod buses;
mod derive;
mod dot;
mod duration;
mod findings;
mod flows;
mod graph;
pub mod groups;
mod levels;
pub mod limits;
mod load;
pub mod messages;
pub mod plan;
mod protocol;
mod read;
mod rules;
pub mod sizes;
mod survival;
pub mod work;

pub use baton_parser::{Diagnostic, Options, Severity, System, decode, decode_log, system};
pub use duration::{Nanos, format_duration, parse_duration};
pub use load::{Loaded, load, load_text, plan_from};
pub use plan::Plan;
