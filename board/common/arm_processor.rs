//! These boards have no sibling threads, no SMIs and no way to end, and their clocks are fixed.

use core::fmt::Arguments;

pub const SERIAL_PORTS: Option<(u16, u16)> = None;
pub const EXIT_PORTS: Option<(u16, u16)> = None;

pub fn physical_core() -> Option<u32> {
    None
}

pub fn inspect(_warn: impl FnMut(Arguments)) {}

pub fn exit(_ports: baton_sel4::IoPorts, _ok: bool) {}
