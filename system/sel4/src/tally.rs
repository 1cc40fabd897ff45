//! Counts system calls, in the benchmark's second build. Otherwise it compiles to nothing.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicPtr, AtomicU32};

pub const ENABLED: bool = cfg!(baton_tally);

static TALLY: AtomicPtr<AtomicU32> = AtomicPtr::new(core::ptr::null_mut());

/// From now on, each system call of this program adds one to `tally`.
pub fn keep_in(tally: &'static AtomicU32) {
    TALLY.store(core::ptr::from_ref(tally).cast_mut(), Relaxed);
}

#[inline(always)]
pub(crate) fn count() {
    // SAFETY: it is null, or came from a `&'static`.
    if ENABLED && let Some(tally) = unsafe { TALLY.load(Relaxed).as_ref() } {
        tally.fetch_add(1, Relaxed);
    }
}
