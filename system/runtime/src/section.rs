//! Critical sections: one of the instance's mutexes, which its holder may take again.
//!
//! An instance without that mutex needs no lock. The builder refuses it unless only one of its threads can be
//! in its code at a time.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use baton_wire::Platform;

use crate::{Thread, instance, ports};

/// Each is a number plus one, or zero for none.
static MUTEX: AtomicUsize = AtomicUsize::new(0);
static HOLDER: AtomicUsize = AtomicUsize::new(0);

pub fn guard_with(port: Option<usize>) {
    MUTEX.store(port.map_or(0, |port| port + 1), Relaxed);
}

/// Says whether it took the mutex. The builder looks for this name in a program.
#[inline(never)]
pub fn enter_critical_section() -> bool {
    let (Some(port), own) = (
        MUTEX.load(Relaxed).checked_sub(1),
        instance::running_thread() + 1,
    ) else {
        return false;
    };
    // Only this thread ever stores its own number.
    if HOLDER.load(Relaxed) == own {
        return false;
    }
    match Thread::running() {
        Some(thread) => thread.acquire(port, true),
        None => ports::acquire(None, port, true),
    };
    HOLDER.store(own, Relaxed);
    true
}

pub fn leave() {
    let port = MUTEX.load(Relaxed) - 1;
    HOLDER.store(0, Relaxed);
    match Thread::running() {
        Some(thread) => thread.post(port),
        None => ports::post(port),
    }
}
