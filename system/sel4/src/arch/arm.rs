//! AArch32 and AArch64.

use core::arch::asm;

mod system_calls;

#[cfg(target_arch = "arm")]
system_calls::system_calls! {
    enter: "svc #0",
    number: "r7", capability: "r0", info: "r1",
    words: ["r2", "r3", "r4", "r5"], reply: "r6",
    clobbers: [],
}

#[cfg(target_arch = "aarch64")]
system_calls::system_calls! {
    enter: "svc #0",
    number: "x7", capability: "x0", info: "x1",
    words: ["x2", "x3", "x4", "x5"], reply: "x6",
    clobbers: [],
}

/// Faults with an undefined instruction.
#[inline(always)]
pub fn trap() -> ! {
    // SAFETY: it never continues.
    unsafe { asm!("udf #0", options(noreturn, nostack)) }
}

/// 5.0 keeps it in TPIDRURW. On a current kernel the root task makes it the TLS base.
#[inline(always)]
fn buffer_address() -> *mut usize {
    let address;
    // SAFETY: this only reads a register.
    unsafe {
        #[cfg(target_arch = "arm")]
        asm!("mrc p15, 0, {}, c13, c0, 2", out(reg) address, options(nomem, nostack, pure));
        #[cfg(target_arch = "aarch64")]
        asm!("mrs {}, tpidr_el0", out(reg) address, options(nomem, nostack, pure));
    }
    address
}

/// # Safety
///
/// Word `FIELD + index` lies inside the IPC buffer.
#[inline(always)]
pub unsafe fn load_own<const FIELD: usize>(index: usize) -> usize {
    // SAFETY: the caller keeps to the buffer, which is always mapped.
    unsafe { buffer_address().add(FIELD + index).read() }
}

/// # Safety
///
/// Word `FIELD + index` lies inside the IPC buffer, and is not borrowed.
#[inline(always)]
pub unsafe fn store_own<const FIELD: usize>(index: usize, value: usize) {
    // SAFETY: the caller keeps to the buffer, which is always mapped.
    unsafe { buffer_address().add(FIELD + index).write(value) }
}

/// The first words of a `seL4_UserContext` that enters `extern "C" fn(argument)`.
pub fn entry_context(entry: usize, stack_top: usize, argument: usize) -> [usize; 4] {
    const THUMB: usize = 1 << 5;
    // pc, sp, status, first argument. The kernel adds the mode. An odd address is Thumb code.
    [entry & !1, stack_top, (entry & 1) * THUMB, argument]
}
