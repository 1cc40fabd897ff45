//! The Raspberry Pi's two PWM channels.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod pwm_driver;
#[cfg(test)]
mod tests;
