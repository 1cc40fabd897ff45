//! `cglp`: the phases of Nemitz, Amert, Goyal and Anderson's concurrency groups, rules G1 to G16.
//!
//! A core has at most one request, so the states of groups and slots need not be stored: a group
//! or slot waits if one of its requests does, and has waited as long as the earliest of them. That
//! leaves no limit on the number of groups. A ticket lock guards these few instructions; nobody is
//! preempted inside it or waits there for a section.
//!
//! A request that finds the lock idle skips all that, and only leaves its core in one word. If a
//! second comes meanwhile, that one does the first's bookkeeping for it.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::Scheduler;
use super::spin::{Seat, SpinState};
use crate::sync::{AtomicU32, spin_loop};
use crate::word::Word;

// What `CglpState::usage` holds, if not one more than the core of a lone request.
const IDLE: u32 = 0;
const SHARED: u32 = u32::MAX;

/// A concurrency group, with the slot that it takes turns in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group {
    pub number: u32,
    pub slot: u32,
}

#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct CglpState {
    pub(crate) guard: SpinState,
    /// The fields below count only while this is `SHARED`.
    usage: AtomicU32,
    /// The requests of the active phase. Nobody waits while there are none (G7).
    inside: Word,
    waiting: Word,
    active_group: Word,
    active_slot: Word,
    /// Ticks at each arrival that waits and each change of phase. It may wrap: while a request
    /// waits, every core adds at most one tick a phase.
    pub(crate) clock: Word,
}

/// The lock's memory for one core.
#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct CglpNode {
    seat: Seat,
    waits: AtomicU32,
    group: Word,
    slot: Word,
    /// When this request began to wait for its slot's turn, and for its group's turn in the slot.
    slot_since: Word,
    group_since: Word,
}

impl CglpNode {
    fn group(&self) -> Group {
        Group {
            number: self.group.get(),
            slot: self.slot.get(),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Cglp<'a> {
    state: &'a CglpState,
    nodes: &'a [CglpNode],
    own: &'a CglpNode,
    /// What `usage` holds while this core's request is alone.
    alone: u32,
}

impl<'a> Cglp<'a> {
    pub fn new(state: &'a CglpState, nodes: &'a [CglpNode], core: usize) -> Self {
        let own = &nodes[core];
        Self {
            state,
            nodes,
            own,
            alone: core as u32 + 1,
        }
    }

    #[inline(always)]
    pub fn lock(&self, scheduler: &impl Scheduler, group: Group) {
        self.own.seat.take(scheduler);
        if !self.issue(group) {
            scheduler.queued();
            while self.waits() {
                spin_loop();
            }
        }
    }

    #[inline(always)]
    pub fn unlock(&self) {
        let usage = &self.state.usage;
        if usage
            .compare_exchange(self.alone, IDLE, Release, Relaxed)
            .is_err()
        {
            self.complete_shared();
        }
        self.own.seat.leave();
    }

    /// Says whether the request is satisfied at once.
    #[inline(always)]
    pub(crate) fn issue(&self, group: Group) -> bool {
        self.own.group.set(group.number);
        self.own.slot.set(group.slot);
        let usage = &self.state.usage;
        usage
            .compare_exchange(IDLE, self.alone, AcqRel, Relaxed)
            .is_ok()
            || self.issue_shared(group)
    }

    #[cold]
    fn issue_shared(self, group: Group) -> bool {
        let state = self.state;
        state.guard.acquire(|| ());
        match state.usage.swap(SHARED, AcqRel) {
            IDLE | SHARED => {}
            // That request now needs the guard to leave, so its node stays as it is.
            alone => self.activate(self.nodes[alone as usize - 1].group(), 1),
        }
        let inside = state.inside.get();
        // G2 and G14, then G8.
        let satisfied =
            inside == 0 || (state.active_group.get() == group.number && state.waiting.get() == 0);
        if satisfied {
            self.activate(group, inside + 1);
        } else {
            self.join_waiters();
        }
        state.guard.release();
        satisfied
    }

    #[cold]
    fn complete_shared(self) {
        let state = self.state;
        state.guard.acquire(|| ());
        let inside = state.inside.get() - 1;
        state.inside.set(inside);
        match (inside, state.waiting.get()) {
            (0, 0) => state.usage.store(IDLE, Release),
            (0, _) => self.change_phase(),
            _ => {}
        }
        state.guard.release();
    }

    #[inline(always)]
    pub(crate) fn waits(&self) -> bool {
        self.own.waits.load(Acquire) != 0
    }

    #[inline(always)]
    fn activate(&self, group: Group, inside: u32) {
        self.state.active_group.set(group.number);
        self.state.active_slot.set(group.slot);
        self.state.inside.set(inside);
    }

    fn join_waiters(&self) {
        let now = self.tick();
        self.own.slot_since.set(now);
        self.own.group_since.set(now);
        self.own.waits.store(1, Relaxed);
        self.state.waiting.set(self.state.waiting.get() + 1);
    }

    fn change_phase(&self) {
        let state = self.state;
        let now = self.tick();
        // G16 and G6: the slot and the group that were active only now begin to wait.
        for node in self.waiters() {
            if node.slot.get() == state.active_slot.get() {
                node.slot_since.set(now);
            }
            if node.group.get() == state.active_group.get() {
                node.group_since.set(now);
            }
        }
        // G11 and G3': the slot that has waited longest, and its group that has.
        let age = |since: &Word| now.wrapping_sub(since.get());
        let first = self
            .waiters()
            .max_by_key(|node| (age(&node.slot_since), age(&node.group_since)))
            .expect("a request waits");
        let group = first.group();
        // G4.
        let mut admitted = 0;
        for node in self
            .waiters()
            .filter(|node| node.group.get() == group.number)
        {
            node.waits.store(0, Release);
            admitted += 1;
        }
        state.waiting.set(state.waiting.get() - admitted);
        self.activate(group, admitted);
    }

    fn waiters(&self) -> impl Iterator<Item = &CglpNode> {
        self.nodes
            .iter()
            .filter(|node| node.waits.load(Relaxed) != 0)
    }

    fn tick(&self) -> u32 {
        let now = self.state.clock.get().wrapping_add(1);
        self.state.clock.set(now);
        now
    }
}
