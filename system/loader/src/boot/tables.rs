//! Translation tables that map the kernel where it is linked, until it installs its own. They use
//! the attributes that the kernel will, so that no memory is ever cached in two ways.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU32, AtomicU64};

use crate::header::Placed;

#[repr(C, align(16384))]
struct Sections([AtomicU32; 4096]);

#[repr(C, align(4096))]
struct Table([AtomicU64; 512]);

static SECTIONS: Sections = Sections([const { AtomicU32::new(0) }; 4096]);
static LEVELS: [Table; 4] = [const { Table([const { AtomicU64::new(0) }; 512]) }; 4];

/// The memory types, in the order in which seL4 numbers them: three of device, then uncached,
/// write-back and write-through.
pub const MEMORY_TYPES: u64 = u64::from_le_bytes([0x00, 0x04, 0x0c, 0x44, 0xff, 0xaa, 0, 0]);

/// The virtual and physical address of each block of 2^`bits` bytes that holds some of the kernel.
fn blocks(kernel: &Placed, bits: u32) -> impl Iterator<Item = (u64, u64)> {
    let offset = kernel.virtual_start.wrapping_sub(kernel.start);
    (kernel.start >> bits << bits..kernel.end)
        .step_by(1 << bits)
        .map(move |physical| (physical.wrapping_add(offset), physical))
}

/// Returns the table's address.
pub fn aarch32(kernel: &Placed) -> u64 {
    const SECTION: u32 = 0b10;
    const KERNEL_ONLY: u32 = 1 << 10;
    const WRITE_BACK: u32 = 0b101 << 12 | 1 << 2;
    for (address, physical) in blocks(kernel, 20) {
        let entry = physical as u32 | SECTION | KERNEL_ONLY | WRITE_BACK;
        SECTIONS.0[(address >> 20) as usize].store(entry, Relaxed);
    }
    &raw const SECTIONS as u64
}

/// Returns the addresses of the tables for the lower half, which is empty, and the upper.
/// The kernel lies within one gibibyte.
pub fn aarch64(kernel: &Placed) -> (u64, u64) {
    const TABLE: u64 = 0b11;
    const BLOCK: u64 = 0b01;
    const WRITE_BACK: u64 = 4 << 2;
    const ACCESSED: u64 = 1 << 10;
    let [empty, top, middle, bottom] = &LEVELS;
    let at = |table: &Table| &raw const *table as u64;
    for (address, physical) in blocks(kernel, 21) {
        let index = |shift: u32| (address >> shift) as usize % 512;
        top.0[index(39)].store(at(middle) | TABLE, Relaxed);
        middle.0[index(30)].store(at(bottom) | TABLE, Relaxed);
        bottom.0[index(21)].store(physical | BLOCK | WRITE_BACK | ACCESSED, Relaxed);
    }
    (at(empty), at(top))
}
