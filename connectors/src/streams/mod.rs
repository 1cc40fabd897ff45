//! Queues and latest values between address spaces, with no lock and no system call.
//!
//! Each word has one writer, and the other end maps it read-only, so neither end can stop or damage
//! the other. Rust allows only relaxed loads of a word on such a page, so fences do the ordering.
//! These decide which slot to use. The caller copies the item.

mod latest;
mod queue;

use core::sync::atomic::Ordering::Relaxed;

pub use latest::{Latest, Seat};
pub use queue::{Queue, Ring};

use crate::sync::AtomicU32;

/// A time is two words. Whatever publishes its slot also keeps them from being torn.
fn load_time(words: &[AtomicU32]) -> u64 {
    u64::from(words[1].load(Relaxed)) << 32 | u64::from(words[0].load(Relaxed))
}

fn store_time(words: &[AtomicU32], time: u64) {
    words[0].store(time as u32, Relaxed);
    words[1].store((time >> 32) as u32, Relaxed);
}
