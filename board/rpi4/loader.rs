//! What the loader needs to know of the Raspberry Pi 4.

#[path = "../common/pi_loader.rs"]
mod pi_loader;

pub use pi_loader::{put_byte, start_serial};

const PERIPHERALS: usize = 0xfe00_0000;
/// As `config.txt` fixes it.
const CORE_CLOCK_HZ: u32 = 500_000_000;

/// The other cores stay in the firmware's first page, which this board's kernels leave alone.
pub const SPIN_TABLE: &[usize] = &[];
