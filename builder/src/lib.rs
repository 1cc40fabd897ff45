//! Turns a plan and its components into a boot image.

pub mod bindings;
pub mod board;
pub mod cache;
mod cargo;
mod crates;
mod explorable;
pub mod files;
pub mod fpu;
pub mod image;
pub mod kernel;
pub mod layout;
mod pipeline;
mod programs;
pub mod project;
mod sdk;
mod target;

pub use explorable::{Form, WEB_ASSEMBLY, build_explorable};
pub use kernel::store::cannot_start;
pub use pipeline::{Built, Event, Options, Refusal, build};
pub use programs::{fit_to_types, link_body, measured};
pub use target::Target;
