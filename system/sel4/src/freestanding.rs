//! What compiled code expects of a C library. ARM's bare-metal targets bring their own.
//!
//! These use general registers only: a vector register would make the kernel switch the FPU, and
//! QEMU runs a `rep` prefix one element at a time.

core::arch::global_asm!(include_str!("freestanding.s"));

/// The precompiled `core` refers to this, but nothing unwinds.
#[unsafe(no_mangle)]
extern "C" fn rust_eh_personality() {}
