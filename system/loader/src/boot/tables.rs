//! Translation tables that map the kernel and the loader, until the kernel installs its own. They use
//! the attributes that the kernel will, so that no memory is ever cached in two ways.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU32, AtomicU64};

use crate::header::{Header, Placed};

#[repr(C, align(16384))]
struct Sections([AtomicU32; 4096]);

#[repr(C, align(4096))]
struct Table([AtomicU64; 512]);

static SECTIONS: Sections = Sections([const { AtomicU32::new(0) }; 4096]);
/// For the loader and for the kernel, the three levels from the top.
static LEVELS: [[Table; 3]; 2] =
    [const { [const { Table([const { AtomicU64::new(0) }; 512]) }; 3] }; 2];

/// The memory types, in the order in which seL4 numbers them: three of device, then uncached,
/// write-back and write-through.
pub const MEMORY_TYPES: u64 = u64::from_le_bytes([0x00, 0x04, 0x0c, 0x44, 0xff, 0xaa, 0, 0]);

/// The virtual and physical address of each block of 2^`bits` bytes that holds some of a program.
fn blocks(program: &Placed, bits: u32) -> impl Iterator<Item = (u64, u64)> {
    let offset = program.virtual_start.wrapping_sub(program.start);
    (program.start >> bits << bits..program.end)
        .step_by(1 << bits)
        .map(move |physical| (physical.wrapping_add(offset), physical))
}

pub fn fill(header: &Header) {
    // Its code and its variables, and not the pieces after them.
    let loader = Placed {
        start: header.address,
        end: header.address + header.pieces,
        virtual_start: header.address,
        entry: 0,
    };
    if header.kernel_word_bytes == 4 {
        return [&loader, &header.kernel].into_iter().for_each(map_sections);
    }
    let [lower, upper] = &LEVELS;
    let attributes = shareability(header) << 8;
    map_blocks(&loader, [&lower[0], &lower[1], &lower[2]], attributes);
    // EL2 has only the lower half.
    let top = if header.kernel_level == 2 {
        lower
    } else {
        upper
    };
    map_blocks(&header.kernel, [&top[0], &upper[1], &upper[2]], attributes);
}

/// Inner shareable on several cores, and otherwise not shared.
pub fn shareability(header: &Header) -> u64 {
    if header.kernel_cores > 1 { 3 } else { 0 }
}

pub fn sections() -> u64 {
    &raw const SECTIONS as u64
}

/// The addresses of the top tables of the lower half and the upper.
pub fn halves() -> [u64; 2] {
    LEVELS.each_ref().map(|levels| address_of(&levels[0]))
}

fn address_of(table: &Table) -> u64 {
    &raw const *table as u64
}

fn map_sections(program: &Placed) {
    const SECTION: u32 = 0b10;
    const KERNEL_ONLY: u32 = 1 << 10;
    const WRITE_BACK: u32 = 0b101 << 12 | 1 << 2;
    for (address, physical) in blocks(program, 20) {
        let entry = physical as u32 | SECTION | KERNEL_ONLY | WRITE_BACK;
        SECTIONS.0[(address >> 20) as usize].store(entry, Relaxed);
    }
}

/// The program lies within one gibibyte.
fn map_blocks(program: &Placed, [top, middle, bottom]: [&Table; 3], attributes: u64) {
    const TABLE: u64 = 0b11;
    const BLOCK: u64 = 0b01;
    const WRITE_BACK: u64 = 4 << 2;
    const ACCESSED: u64 = 1 << 10;
    for (address, physical) in blocks(program, 21) {
        let index = |shift: u32| (address >> shift) as usize % 512;
        top.0[index(39)].store(address_of(middle) | TABLE, Relaxed);
        middle.0[index(30)].store(address_of(bottom) | TABLE, Relaxed);
        bottom.0[index(21)].store(
            physical | BLOCK | WRITE_BACK | ACCESSED | attributes,
            Relaxed,
        );
    }
}
