//! An interrupt-driven serial port for a PC or a Raspberry Pi.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

mod ring;
pub mod serial_driver;
#[cfg(test)]
mod tests;
mod uart;
