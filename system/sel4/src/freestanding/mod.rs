//! What compiled code expects of a C library. ARM's bare-metal targets bring their own, of which the
//! 32-bit copy and fill move one word at a time, and are replaced.
//!
//! These use general registers only: a vector register would make the kernel switch the FPU, and
//! QEMU runs a `rep` prefix one element at a time.

#[cfg(target_arch = "x86_64")]
core::arch::global_asm!(include_str!("x86_64.s"));
#[cfg(target_arch = "arm")]
core::arch::global_asm!(include_str!("arm.s"));

/// The precompiled `core` and `alloc` refer to these, but nothing unwinds.
#[cfg(target_arch = "x86_64")]
mod unwinding {
    #[unsafe(no_mangle)]
    extern "C" fn rust_eh_personality() {}

    #[unsafe(no_mangle)]
    extern "C" fn _Unwind_Resume() -> ! {
        crate::trap()
    }
}
