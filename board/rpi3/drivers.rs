//! The Raspberry Pi 3.

#[path = "../common/arm_counter.rs"]
mod arm_counter;
#[path = "../common/pi_processor.rs"]
mod pi_processor;
#[path = "../common/pi_timer.rs"]
mod pi_timer;
#[path = "../common/pi_uart.rs"]
mod pi_uart;

pub use arm_counter::{counter, cycles, cycles_between};
pub use pi_processor::{inspect, is_emulated, physical_core};
pub use pi_timer::Timer;
pub use pi_uart::Serial;

pub const SERIAL_REGISTERS: Option<u64> = Some(0x3f21_5000);
pub const SERIAL_PORTS: Option<(u16, u16)> = None;
pub const EXIT_PORTS: Option<(u16, u16)> = None;

/// This board has no way to end.
pub fn exit(_ports: baton_sel4::IoPorts, _ok: bool) {}
