//! The Raspberry Pi's I2C controller.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod i2c_driver;
#[cfg(test)]
mod tests;
