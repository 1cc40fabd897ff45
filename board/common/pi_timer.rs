//! The Pi's 1 MHz system timer. Channel 1 gives the alarms; the GPU uses 0 and 2. The core's own timer is
//! finer, but to give it to the time server is to let every component switch it off.
//!
//! Its count is also the clock, on a kernel that keeps the core's counter to itself.

use baton_sel4::{EXPORTS_COUNTER, IoPorts};

use super::{PERIPHERALS, arm_counter};
use crate::registers::Registers;
use crate::ticks::{Ratio, set_ahead};
use crate::{CLOCK_ADDRESS, CLOCK_STEP_NS};

const STATUS: usize = 0x00;
const COUNT: usize = 0x04;
const COUNT_HIGH: usize = 0x08;
const COMPARE: usize = 0x10;
const MATCHED: u32 = 1 << 1;
const TIMER_HZ: u64 = 1_000_000_000 / CLOCK_STEP_NS;

pub const CLOCK_REGISTERS: Option<u64> = if EXPORTS_COUNTER { None } else { Some(PERIPHERALS + 0x3000) };

#[inline(always)]
pub fn counter() -> u64 {
    if EXPORTS_COUNTER {
        return arm_counter::counter();
    }
    // SAFETY: the root task maps the page there in every program, for reading.
    let registers = unsafe { Registers::new(CLOCK_ADDRESS) };
    // The Pi's bus can swap the answers of two devices, unless a barrier lies between the reads.
    // SAFETY: it only orders accesses.
    let barrier = || unsafe { core::arch::asm!("dmb sy", options(nostack, preserves_flags)) };
    barrier();
    loop {
        let (high, low) = (registers.read(COUNT_HIGH), registers.read(COUNT));
        if registers.read(COUNT_HIGH) == high {
            barrier();
            return u64::from(high) << 32 | u64::from(low);
        }
    }
}

fn counter_hz() -> u64 {
    if EXPORTS_COUNTER { arm_counter::counter_hz() } else { TIMER_HZ }
}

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
        let ticks = self.ratio.ticks(at.saturating_sub(counter()));
        set_ahead(
            // Where the timer is the clock, there is no rounding to allow for.
            if EXPORTS_COUNTER { ticks } else { (ticks - 2).max(2) },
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
