//! QEMU's `virt` machine.

#[path = "../common/arm_counter.rs"]
mod arm_counter;
#[path = "../common/arm_processor.rs"]
mod arm_processor;
#[path = "../common/arm_timer.rs"]
mod arm_timer;

mod pl011;

pub use arm_counter::{barrier, counter, cycles, cycles_between, is_emulated};
pub use arm_processor::*;
pub use arm_timer::Timer;

use crate::registers::Registers;

pub const CLOCK_REGISTERS: Option<u64> = None;
pub const SERIAL_REGISTERS: Option<u64> = Some(pl011::ADDRESS as u64);

pub struct Serial(Registers);

impl Serial {
    /// # Safety
    /// The PL011's page is mapped at `registers` for good.
    pub unsafe fn new(registers: usize, _ports: baton_sel4::IoPorts) -> Self {
        // SAFETY: the caller's promise. The UART does not access memory.
        Self(unsafe { Registers::new(registers) })
    }

    pub fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            while self.0.read(pl011::FLAGS) & pl011::IS_FULL != 0 {}
            self.0.write(pl011::DATA, byte.into());
        }
    }
}
