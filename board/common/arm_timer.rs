//! The physical timer of the core that the time server runs on. A kernel that exports it lets every
//! component of that core change it.

use core::arch::asm;

use baton_sel4::IoPorts;

const ENABLE: u64 = 1;

pub struct Timer(());

impl Timer {
    /// # Safety
    /// None: the timer has no registers in memory.
    pub unsafe fn new(_registers: usize, _ports: IoPorts) -> Self {
        Self(())
    }

    pub fn counter_hz(&self) -> u64 {
        super::arm_counter::counter_hz()
    }

    /// Interrupts for as long as `counter()` has reached `at`.
    pub fn arm(&mut self, at: u64) {
        // SAFETY: it only sets the timer, which the kernel exports and does not use.
        unsafe {
            asm!("msr cntp_cval_el0, {}", "msr cntp_ctl_el0, {}", "isb", in(reg) at, in(reg) ENABLE, options(nostack, preserves_flags))
        };
    }

    /// Lowers the interrupt line. Call it before acknowledging the interrupt to the kernel.
    pub fn acknowledge(&mut self) {
        // SAFETY: as in `arm`.
        unsafe { asm!("msr cntp_ctl_el0, xzr", "isb", options(nostack, preserves_flags)) };
    }
}
