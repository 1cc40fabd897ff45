//! Arm's generic counter and cycle counter. User code may read the first if the kernel says so, and the second
//! because the loader does. It can change neither.

use core::arch::asm;

/// The time. The barrier keeps the reading from being taken ahead of earlier instructions.
#[inline(always)]
pub fn counter() -> u64 {
    #[cfg(target_arch = "arm")]
    {
        let (low, high): (u32, u32);
        // SAFETY: it only reads CNTPCT, which the kernel exports.
        unsafe {
            asm!("isb", "mrrc p15, 0, {}, {}, c14", out(reg) low, out(reg) high, options(nostack, preserves_flags))
        };
        u64::from(high) << 32 | u64::from(low)
    }
    #[cfg(target_arch = "aarch64")]
    {
        let count;
        // SAFETY: it only reads CNTPCT, which the kernel exports.
        unsafe {
            asm!("isb", "mrs {}, cntpct_el0", out(reg) count, options(nostack, preserves_flags))
        };
        count
    }
}

/// Keeps a reading of the counter in its place among the loads and stores around it.
#[inline(always)]
pub fn barrier() {
    // SAFETY: barriers change no state.
    unsafe { asm!("dsb ish", "isb", options(nostack, preserves_flags)) };
}

pub fn counter_hz() -> u64 {
    let hz: usize;
    // SAFETY: it only reads CNTFRQ, which is exported along with the counter.
    unsafe {
        #[cfg(target_arch = "arm")]
        asm!("mrc p15, 0, {}, c14, c0, 0", out(reg) hz, options(nomem, nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        asm!("mrs {}, cntfrq_el0", out(reg) hz, options(nomem, nostack, preserves_flags));
    }
    hz as u64
}

/// No board's counter has QEMU's rate. Where it cannot be read, QEMU is taken for hardware.
pub fn is_emulated() -> bool {
    baton_sel4::EXPORTS_COUNTER && counter_hz() == 62_500_000
}

/// The processor's cycle counter. It is one word wide: subtract with [`cycles_between`].
#[inline(always)]
pub fn cycles() -> u64 {
    let cycles: usize;
    // SAFETY: it only reads PMCCNTR, which the loader exports.
    unsafe {
        #[cfg(target_arch = "arm")]
        asm!("isb", "mrc p15, 0, {}, c9, c13, 0", out(reg) cycles, options(nostack, preserves_flags));
        #[cfg(target_arch = "aarch64")]
        asm!("isb", "mrs {}, pmccntr_el0", out(reg) cycles, options(nostack, preserves_flags));
    }
    cycles as u64
}

/// The distance between two readings of [`cycles`] that are less than 2^32 cycles apart.
#[inline(always)]
pub fn cycles_between(start: u64, end: u64) -> u64 {
    (end as usize).wrapping_sub(start as usize) as u64
}
