//! The Raspberry Pi's SPI controller.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod spi_driver;
#[cfg(test)]
mod tests;
