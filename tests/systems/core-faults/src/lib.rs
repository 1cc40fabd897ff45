#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

mod at_once;
mod queued;

pub use at_once::{caller, metronome, victim};
pub use queued::{client, counter, ledger, relay};
