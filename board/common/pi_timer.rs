//! Channel 1 of the Pi's 1 MHz system timer; the GPU uses 0 and 2. The core's own timer is finer,
//! but to give it to the time server is to let every component switch it off.

use baton_sel4::IoPorts;

use super::arm_counter::{counter, counter_hz};
use crate::registers::Registers;
use crate::ticks::{Ratio, set_ahead};

const STATUS: usize = 0x00;
const COUNT: usize = 0x04;
const COMPARE: usize = 0x10;
const MATCHED: u32 = 1 << 1;
const TIMER_HZ: u64 = 1_000_000;

pub struct Timer {
    registers: Registers,
    ratio: Ratio,
}

impl Timer {
    /// # Safety
    /// The system timer's page is mapped at `registers` for good.
    pub unsafe fn new(registers: usize, _ports: IoPorts) -> Self {
        Self {
            // SAFETY: the caller's promise. The timer does not access memory.
            registers: unsafe { Registers::new(registers) },
            ratio: Ratio::new(TIMER_HZ, counter_hz()),
        }
    }

    pub fn counter_hz(&self) -> u64 {
        counter_hz()
    }

    /// Interrupts once `counter()` has reached `at`, or sooner if that is out of the timer's reach.
    pub fn arm(&mut self, at: u64) {
        set_ahead(
            self.ratio.ticks(at.saturating_sub(counter())),
            0,
            || self.registers.read(COUNT),
            |value| self.registers.write(COMPARE, value),
        );
    }

    /// Lowers the interrupt line. Call it before acknowledging the interrupt to the kernel.
    pub fn acknowledge(&mut self) {
        self.registers.write(STATUS, MATCHED);
        // Reading back waits for the write to arrive.
        self.registers.read(STATUS);
    }
}
