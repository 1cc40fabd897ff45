//! Semaphores. A mutex is one whose count starts at, and stops at, one.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::{record, word};
use crate::{Thread, instance};

/// Gives each semaphore its first count.
pub fn initialise() {
    for (port, record) in instance::ports().iter().enumerate() {
        if record.flags & baton_table::instance::DEVICE == 0 {
            word(port).store(record.first, Relaxed);
        }
    }
}

/// Code that makes a state has no `thread`.
pub fn acquire(thread: Option<&Thread>, port: usize, block: bool) -> bool {
    let notification = instance::notification(record(port).slot);
    loop {
        match word(port).fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1)) {
            Ok(count) => {
                // Signals merge, so whoever leaves some count behind passes one on.
                if count > 1 {
                    notification.signal();
                }
                return true;
            }
            Err(_) if !block => return false,
            Err(_) => match thread {
                Some(thread) => drop(thread.suspend_on(notification)),
                None => drop(notification.wait()),
            },
        }
    }
}

pub fn post(port: usize) {
    let record = record(port);
    let add = |count: u32| (count < record.last).then(|| count + 1);
    if word(port).fetch_update(SeqCst, SeqCst, add).is_ok() {
        instance::notification(record.slot).signal();
    }
}
