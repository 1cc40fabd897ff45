//! What the loader needs to know of the Raspberry Pi 4.

#[path = "../common/pi_loader.rs"]
mod pi_loader;

pub use pi_loader::{put_byte, start_core, start_serial};

const PERIPHERALS: usize = 0xfe00_0000;
/// As `config.txt` fixes it.
const CORE_CLOCK_HZ: u32 = 500_000_000;

/// Those that the kernel does not use stay in the firmware's first page, which it leaves alone.
pub const CORES_TO_MOVE: usize = 0;
