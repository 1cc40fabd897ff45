//! Names every item that the first release offered to a component, with its type.
#![no_std]
#![forbid(unsafe_code)]

use baton::zerocopy::{FromBytes, Immutable, IntoBytes};

baton::spec!();

mod client;
mod servers;
#[cfg(test)]
mod tests;

pub use servers::{listener, relay, server, store, tally};

#[derive(Clone, Debug, PartialEq, FromBytes, IntoBytes, Immutable)]
#[zerocopy(crate = "baton::zerocopy")]
#[repr(C)]
pub struct Pose {
    pub position: [f32; 3],
    pub frame: u32,
}

pub const POSE: Pose = Pose {
    position: [1.0, 2.0, 3.0],
    frame: 7,
};
