//! The one kind of shared memory that the single-core protocols use.
//!
//! The explorer compiles the other modules against its own `Word`, which makes each access a
//! preemption point.

use core::sync::atomic::{AtomicU32, Ordering, compiler_fence};

/// Threads of one core see accesses in program order, so only the compiler needs restraining.
/// Threads of different cores must hold a lock of their own around `get` and `set`.
#[derive(Debug, Default)]
#[repr(transparent)]
pub(crate) struct Word(AtomicU32);

impl Word {
    #[inline(always)]
    pub(crate) fn get(&self) -> u32 {
        let value = self.0.load(Ordering::Relaxed);
        compiler_fence(Ordering::SeqCst);
        value
    }

    #[inline(always)]
    pub(crate) fn set(&self, value: u32) {
        compiler_fence(Ordering::SeqCst);
        self.0.store(value, Ordering::Relaxed);
        compiler_fence(Ordering::SeqCst);
    }

    /// Stores `new` if the word holds `old`, in one atomic operation, and says whether it did.
    /// It orders nothing between cores.
    #[inline(always)]
    pub(crate) fn replace(&self, old: u32, new: u32) -> bool {
        compiler_fence(Ordering::SeqCst);
        let result = (self.0).compare_exchange(old, new, Ordering::Relaxed, Ordering::Relaxed);
        compiler_fence(Ordering::SeqCst);
        result.is_ok()
    }
}
