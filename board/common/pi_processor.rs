//! A Pi has no sibling threads and no SMIs, and `config.txt` fixes its clock.

use core::fmt::Arguments;

/// Nothing on this board depends on the answer, so QEMU is treated as hardware.
pub fn is_emulated() -> bool {
    false
}

pub fn physical_core() -> Option<u32> {
    None
}

pub fn inspect(_warn: impl FnMut(Arguments)) {}
