//! What the loader needs to know of the Raspberry Pi 3.

#[path = "../common/pi_loader.rs"]
mod pi_loader;

pub use pi_loader::{put_byte, start_core, start_serial};

const PERIPHERALS: usize = 0x3f00_0000;
/// As `config.txt` fixes it.
const CORE_CLOCK_HZ: u32 = 250_000_000;

/// The other cores wait in the first page, which the bundled kernel overwrites.
pub const CORES_TO_MOVE: usize = 3;
