//! Messages between components, and what a component needs from its platform.
#![no_std]
#![forbid(unsafe_code)]

mod error;
mod message;
mod platform;

pub use error::{Error, Result};
pub use message::{Exchange, MAX_BYTES, Message, Reader, Writer, capacity, words};
pub use platform::{Platform, Width};
