//! What the loader needs to know of QEMU's `virt` machine.

mod pl011;

use pl011::{ADDRESS, DATA, FLAGS, IS_FULL};

/// The other cores are off until they are started.
pub const CORES_TO_MOVE: usize = 0;

pub fn start_serial() {}

pub fn put_byte(byte: u8) {
    // SAFETY: the MMU is off, and these are the UART's registers.
    unsafe {
        while ((ADDRESS + FLAGS) as *const u32).read_volatile() & IS_FULL != 0 {}
        ((ADDRESS + DATA) as *mut u32).write_volatile(byte.into());
    }
}

/// Asks the firmware, through PSCI. A core that does not exist never answers, which the loader reports.
pub fn start_core(core: usize, entry: usize) {
    const CPU_ON: usize = 0xc400_0003;
    // SAFETY: the call changes only the registers that C may.
    unsafe {
        core::arch::asm!("smc #0", in("x0") CPU_ON, in("x1") core, in("x2") entry, in("x3") 0, clobber_abi("C"))
    };
}
