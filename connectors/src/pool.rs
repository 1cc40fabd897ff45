//! The lanes of one interface, and the transitions in which their shared state changes.
//!
//! A *transition* runs at the interface's top level, where no request can preempt it.

use crate::kernel::{Event, Kernel, Level};
use crate::lock::LockState;
use crate::manager::Waiter;
use crate::word::Word;

/// The memory of one lane. All zeros is an idle lane at its base level.
#[derive(Debug, Default)]
#[repr(C)]
pub struct LaneState {
    /// Its effective level where that is above its base level, or zero.
    pub(crate) boost: Word,
    /// One more than the link on which it is calling, or zero.
    pub(crate) calling: Word,
    /// The level lent to it from upstream, or zero.
    pub(crate) borrowed: Word,
    /// Who lent that.
    pub(crate) lender: Word,
    /// What it has lent downstream: a packed `Loan`, or zero.
    pub(crate) loan: Word,
    /// See [`Pool::transitions`].
    transitions: Word,
}

/// A view of the lanes of a `propagated` or `inherited` interface. Each thread can make its own.
#[derive(Clone, Copy, Debug)]
pub struct Pool<'a, K> {
    pub(crate) kernel: K,
    pub(crate) lanes: &'a [LaneState],
    pub(crate) lock: &'a LockState,
    /// Empty under `propagated`.
    pub(crate) waiters: &'a [Waiter],
}

/// A pool as one of its lanes uses it. Only that lane's thread may call the methods.
#[derive(Clone, Copy, Debug)]
pub struct Lane<'a, K> {
    pub(crate) pool: Pool<'a, K>,
    pub(crate) state: &'a LaneState,
    pub(crate) index: usize,
    /// The lock word while this lane holds the lock and nobody waits.
    pub(crate) tag: u32,
}

impl<'a, K: Kernel> Pool<'a, K> {
    /// Under `inherited`, `waiters` is as long as `lanes`. Under `propagated` it is empty, and
    /// nobody takes the lock.
    pub const fn new(
        kernel: K,
        lanes: &'a [LaneState],
        lock: &'a LockState,
        waiters: &'a [Waiter],
    ) -> Self {
        Self {
            kernel,
            lanes,
            lock,
            waiters,
        }
    }

    pub fn lane(self, index: usize) -> Lane<'a, K> {
        Lane {
            state: &self.lanes[index],
            pool: self,
            index,
            tag: LockState::held_by(index),
        }
    }

    pub(crate) fn is_exclusive(&self) -> bool {
        !self.waiters.is_empty()
    }

    /// The lane's effective level.
    pub(crate) fn level(&self, lane: usize) -> Level {
        match self.lanes[lane].boost.get() {
            0 => self.kernel.base_level(lane),
            boost => boost as Level,
        }
    }

    /// The lane's level apart from what waiters lend it.
    pub(crate) fn own_level(&self, lane: usize) -> Level {
        let borrowed = self.lanes[lane].borrowed.get() as Level;
        borrowed.max(self.kernel.base_level(lane))
    }

    /// Within a transition, works out the lane's effective level afresh and passes a change downstream.
    /// Returns a changed level, which the lane's thread has yet to be given.
    pub(crate) fn update_level(&self, lane: usize) -> Option<Level> {
        let level = self.own_level(lane).max(self.inherited_level(lane));
        if level == self.level(lane) {
            return None;
        }
        let boosted = level > self.kernel.base_level(lane);
        self.lanes[lane]
            .boost
            .set(if boosted { level.into() } else { 0 });
        self.kernel.trace(Event::Level { lane, level });
        self.update_loan(lane);
        Some(level)
    }

    /// [`Self::update_level`] for a lane other than the caller.
    pub(crate) fn update_thread(&self, lane: usize) {
        if let Some(level) = self.update_level(lane) {
            self.kernel.set_level(lane, level);
        }
    }

    /// Counts the starts and ends of transitions that can touch `lane`, so it is odd during one. The
    /// lanes of a `propagated` interface share nothing, and may be on different cores.
    fn transitions(&self, lane: usize) -> &Word {
        &self.lanes[if self.is_exclusive() { 0 } else { lane }].transitions
    }

    /// Starts a transition, once `rise` has brought the caller to the top level.
    ///
    /// The level alone keeps out requests. The count keeps out a `nest` message from a client that
    /// runs as high as the transition does: one that has just faulted, or a hostile one. That client's
    /// transition may have lowered the caller again, so each attempt rises anew.
    pub(crate) fn begin_transition(&self, lane: usize, rise: impl Fn()) {
        let transitions = self.transitions(lane);
        loop {
            let seen = transitions.get();
            rise();
            if seen & 1 == 1 {
                self.kernel.yield_now();
            } else if transitions.replace(seen, seen + 1) {
                return;
            }
        }
    }

    pub(crate) fn end_transition(&self, lane: usize) {
        let transitions = self.transitions(lane);
        transitions.set(transitions.get().wrapping_add(1));
    }
}

impl<'a, K: Kernel> Lane<'a, K> {
    #[inline(always)]
    pub fn state(&self) -> &'a LaneState {
        self.state
    }

    /// The effective level, where it is above the base level.
    #[inline(always)]
    pub fn boost(&self) -> Option<Level> {
        let boost = self.state.boost.get();
        (boost != 0).then_some(boost as Level)
    }

    pub(crate) fn rise(&self) {
        let kernel = &self.pool.kernel;
        let rise = || kernel.set_level(self.index, kernel.top_level());
        self.pool.begin_transition(self.index, rise);
    }

    /// Ends the transition and drops to the effective level.
    pub(crate) fn descend(&self) {
        loop {
            let level = self.pool.level(self.index);
            self.pool.end_transition(self.index);
            self.pool.kernel.set_level(self.index, level);
            // A faulted client can withdraw its boost between the two lines above.
            if self.pool.level(self.index) >= level {
                return;
            }
            self.rise();
        }
    }
}
