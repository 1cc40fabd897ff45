//! The Raspberry Pi 4.

#[path = "../common/arm_counter.rs"]
mod arm_counter;
#[path = "../common/arm_processor.rs"]
mod arm_processor;
#[path = "../common/arm_timer.rs"]
mod arm_timer;
#[path = "../common/pi_timer.rs"]
mod pi_timer;
#[path = "../common/pi_uart.rs"]
mod pi_uart;

pub use arm_counter::{barrier, cycles, cycles_between, is_emulated};
pub use arm_processor::*;
pub use pi_timer::{CLOCK_REGISTERS, counter};
pub use pi_uart::Serial;

const PERIPHERALS: u64 = 0xfe00_0000;
pub const SERIAL_REGISTERS: Option<u64> = Some(PERIPHERALS + 0x21_5000);

/// The core's own timer where the kernel exports it, as in `board.toml`.
pub type Timer = <Choice<{ baton_sel4::EXPORTS_TIMER }> as Chosen>::Timer;

pub struct Choice<const IS_EXPORTED: bool>;

pub trait Chosen {
    type Timer;
}

impl Chosen for Choice<true> {
    type Timer = arm_timer::Timer;
}

impl Chosen for Choice<false> {
    type Timer = pi_timer::Timer;
}
