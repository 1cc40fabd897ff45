//! The boards. On the host this crate holds each one's settings; on the target, the drivers of
//! the one that `BATON_BOARD` names.
//!
//! Every board's `drivers.rs` has the same items: see `docs/porting.md`.
#![no_std]

/// Each board's name, with the text of its `board.toml`.
#[cfg(not(baton_target))]
pub const SETTINGS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/boards.rs"));

/// The name of each board that has been measured, with the text of its `overheads.json`.
#[cfg(not(baton_target))]
pub const OVERHEADS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/overheads.rs"));

/// The same from `overheads-multicore.json`: the bundled kernel as it is built for several cores.
#[cfg(not(baton_target))]
pub const MULTICORE_OVERHEADS: &[(&str, &str)] =
    include!(concat!(env!("OUT_DIR"), "/overheads-multicore.rs"));

#[cfg(any(baton_target, test))]
mod ticks;

#[cfg(test)]
#[path = "../x86_64/cpuid.rs"]
mod cpuid;

#[cfg(baton_target)]
mod registers;

#[cfg(baton_target)]
include!(concat!(env!("OUT_DIR"), "/boards.rs"));

#[cfg(baton_target)]
pub use drivers::{
    CLOCK_REGISTERS, EXIT_PORTS, SERIAL_PORTS, SERIAL_REGISTERS, Serial, Timer, counter, cycles,
    cycles_between, exit, inspect, is_emulated, physical_core,
};

/// Where every program sees the page at `CLOCK_REGISTERS`, on a board that has one.
pub const CLOCK_ADDRESS: usize = 0x0fff_e000;
/// The time between two counts of such a clock.
pub const CLOCK_STEP_NS: u64 = 1000;

/// The counter, read after all earlier instructions and before all later ones. No fence orders it.
#[cfg(baton_target)]
#[inline(always)]
pub fn ordered_count() -> u64 {
    drivers::barrier();
    let count = counter();
    drivers::barrier();
    count
}

/// An [`ordered_count`] above all that this core has read before. A coarse clock is waited for.
#[cfg(baton_target)]
#[inline(always)]
pub fn distinct_count() -> u64 {
    let first = ordered_count();
    if CLOCK_REGISTERS.is_none() {
        return first;
    }
    while counter() == first {}
    first + 1
}
