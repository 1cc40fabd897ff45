//! AArch32.

use core::arch::asm;

mod own_buffer;
mod system_calls;

pub use own_buffer::{load_own, store_own};

system_calls::system_calls! {
    enter: "svc #0",
    number: "r7", capability: "r0", info: "r1",
    words: ["r2", "r3", "r4", "r5"],
    clobbers: [],
}

/// Faults with an undefined instruction.
#[inline(always)]
pub fn trap() -> ! {
    // SAFETY: it never continues.
    unsafe { asm!("udf #0", options(noreturn, nostack)) }
}

/// The kernel keeps it in TPIDRURW.
#[inline(always)]
fn buffer_address() -> *mut usize {
    let address;
    // SAFETY: this only reads a register.
    unsafe {
        asm!(
            "mrc p15, 0, {}, c13, c0, 2",
            out(reg) address,
            options(nomem, nostack, preserves_flags, pure),
        );
    }
    address
}

/// The first words of a `seL4_UserContext` that enters `extern "C" fn(argument)`.
pub fn entry_context(entry: usize, stack_top: usize, argument: usize) -> [usize; 4] {
    const THUMB: usize = 1 << 5;
    // pc, sp, cpsr, r0. The kernel adds the mode. An odd address is Thumb code.
    [entry & !1, stack_top, (entry & 1) * THUMB, argument]
}
