//! What the loader needs to know of the Raspberry Pi 3.

#[path = "../common/pi_loader.rs"]
mod pi_loader;

pub use pi_loader::{put_byte, start_serial};

const PERIPHERALS: usize = 0x3f00_0000;
/// As `config.txt` fixes it.
const CORE_CLOCK_HZ: u32 = 250_000_000;

/// Where each other core polls for an address to jump to. They do so in the first page, which the
/// bundled kernel overwrites.
pub const SPIN_TABLE: &[usize] = &[0xe0, 0xe8, 0xf0];
