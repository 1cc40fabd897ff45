//! AArch64.

use core::arch::asm;

mod own_buffer;
mod system_calls;

pub use own_buffer::{load_own, store_own};

system_calls::system_calls! {
    enter: "svc #0",
    number: "x7", capability: "x0", info: "x1",
    words: ["x2", "x3", "x4", "x5"],
    clobbers: [],
}

/// Faults with an undefined instruction.
#[inline(always)]
pub fn trap() -> ! {
    // SAFETY: it never continues.
    unsafe { asm!("udf #0", options(noreturn, nostack)) }
}

/// The root task makes it the thread's TLS base.
#[inline(always)]
fn buffer_address() -> *mut usize {
    let address;
    // SAFETY: this only reads a register.
    unsafe {
        asm!(
            "mrs {}, tpidr_el0",
            out(reg) address,
            options(nomem, nostack, preserves_flags, pure),
        );
    }
    address
}

/// The first words of a `seL4_UserContext` that enters `extern "C" fn(argument)`.
pub fn entry_context(entry: usize, stack_top: usize, argument: usize) -> [usize; 4] {
    // pc, sp, spsr, x0. The kernel adds the mode.
    [entry, stack_top, 0, argument]
}
