//! The Raspberry Pi 3.

#[path = "../common/arm_counter.rs"]
mod arm_counter;
#[path = "../common/arm_processor.rs"]
mod arm_processor;
#[path = "../common/pi_timer.rs"]
mod pi_timer;
#[path = "../common/pi_uart.rs"]
mod pi_uart;

pub use arm_counter::{barrier, cycles, cycles_between, is_emulated};
pub use arm_processor::*;
pub use pi_timer::{CLOCK_REGISTERS, Timer, counter};
pub use pi_uart::Serial;

const PERIPHERALS: u64 = 0x3f00_0000;
pub const SERIAL_REGISTERS: Option<u64> = Some(PERIPHERALS + 0x21_5000);
