//! The code of `component.camkes`.
#![no_std]
#![forbid(unsafe_code)]

// The traits to implement, as the system that uses this crate has them generated.
baton::spec!();

pub mod counter;
