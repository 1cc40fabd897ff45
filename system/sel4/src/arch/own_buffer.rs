//! The running thread's IPC buffer on ARM, where a register holds its address.

use super::buffer_address;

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
