//! `spin`: a first come, first served spin lock.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Scheduler;
use crate::sync::{AtomicU32, spin_loop};

/// A ticket lock. Tickets are only compared for equality, so they may wrap.
#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct SpinState {
    pub(crate) next: AtomicU32,
    pub(crate) serving: AtomicU32,
}

impl SpinState {
    #[inline(always)]
    pub(super) fn acquire(&self, before_waiting: impl FnOnce()) {
        let ticket = self.next.fetch_add(1, Relaxed);
        if self.serving.load(Acquire) != ticket {
            before_waiting();
            while self.serving.load(Acquire) != ticket {
                spin_loop();
            }
        }
    }

    #[inline(always)]
    pub(super) fn release(&self) {
        self.serving.fetch_add(1, Release);
    }
}

/// One core's right to have a request.
///
/// Lanes are not preempted, so it is free whenever a lane asks, unless a handler has gone to sleep
/// inside the lock. Spinning would then keep that handler off the core for ever.
#[derive(Debug, Default)]
#[repr(transparent)]
pub(super) struct Seat(AtomicU32);

impl Seat {
    #[inline(always)]
    pub(super) fn take(&self, scheduler: &impl Scheduler) {
        while self.0.compare_exchange(0, 1, Acquire, Relaxed).is_err() {
            scheduler.yield_now();
        }
    }

    #[inline(always)]
    pub(super) fn leave(&self) {
        self.0.store(0, Release);
    }
}

/// The lock's memory for one core.
#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct SpinNode(Seat);

#[derive(Clone, Copy, Debug)]
pub struct Spin<'a> {
    state: &'a SpinState,
    own: &'a SpinNode,
}

impl<'a> Spin<'a> {
    pub fn new(state: &'a SpinState, nodes: &'a [SpinNode], core: usize) -> Self {
        let own = &nodes[core];
        Self { state, own }
    }

    #[inline(always)]
    pub fn lock(&self, scheduler: &impl Scheduler) {
        self.own.0.take(scheduler);
        self.state.acquire(|| scheduler.queued());
    }

    #[inline(always)]
    pub fn unlock(&self) {
        self.state.release();
        self.own.0.leave();
    }
}
