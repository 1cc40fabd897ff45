//! The pins of the Raspberry Pi's header.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod gpio_driver;
#[cfg(test)]
mod tests;
