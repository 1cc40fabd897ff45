//! Messages between components, and what a component needs from its platform.
#![no_std]
#![deny(unsafe_code)]

pub mod bus;
mod error;
#[allow(unsafe_code)]
mod memory;
mod message;
mod platform;
mod shape;
mod supervision;
mod value;
pub mod via;

pub use error::{Error, Failure, Result};
pub use memory::{Buffer, Plain, narrow, refill};
pub use message::{Exchange, Message, Reader, Writer, words};
pub use platform::{Decode, Encode, Platform, Width};
pub use shape::{MAX_BYTES, REGISTER_BYTES, Shape, TEXT_BYTES};
pub use supervision::{Health, Order};
pub use value::Wire;
