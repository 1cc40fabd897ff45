//! The atomics of the cross-core locks and the streams. tests/loom puts its own module in place of this one.

pub(crate) use core::hint::spin_loop;
pub(crate) use core::sync::atomic::{AtomicU32, AtomicU64, fence};
