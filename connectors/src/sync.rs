//! The atomics of the cross-core locks and the streams. tests/loom puts its own module in place of this one.

pub(crate) use core::sync::atomic::{AtomicU32, AtomicU64, fence};

/// One turn of a busy wait. On AArch64 Rust's own hint is a barrier, for which QEMU does not let another
/// core have its turn.
#[inline(always)]
#[allow(unsafe_code)]
pub fn spin_loop() {
    #[cfg(target_arch = "aarch64")]
    // SAFETY: it is only a hint.
    unsafe {
        core::arch::asm!("yield", options(nomem, nostack, preserves_flags))
    };
    #[cfg(not(target_arch = "aarch64"))]
    core::hint::spin_loop();
}
