//! One lane's way into a lock that is shared across cores.

use baton_connectors::multicore::{Cglp, Group, Llab, Mpcp, Scheduler, Spin, conflict_words};
use baton_table::NONE;
use baton_table::cross_core::{Contender, Lock, Membership};
use baton_table::instance as table;
use baton_table::trace::Kind;
use baton_wire::{Error, Platform, Result};

use crate::memory::{Atomic, atomics, list};
use crate::{Boot, Thread, instance, trace};

pub trait Gate {
    fn of(lane: &table::Thread) -> Self;

    /// `method` is the client's, and may be out of range.
    fn enter(&self, thread: &Thread, method: usize) -> Result;

    fn leave(&self, thread: &Thread);
}

pub struct SpinGate(Spin<'static>);

impl Gate for SpinGate {
    fn of(lane: &table::Thread) -> Self {
        let lock = &instance::interface_of(lane).cross_core;
        let state = &atomics(lock.state)[0];
        Self(Spin::new(state, atomics(lock.nodes), lane.core as usize))
    }

    #[inline(always)]
    fn enter(&self, thread: &Thread, _: usize) -> Result {
        self.0.lock(thread);
        Ok(())
    }

    #[inline(always)]
    fn leave(&self, _: &Thread) {
        self.0.unlock();
    }
}

pub struct MpcpGate {
    lock: Mpcp<'static>,
    rank: u8,
}

impl Gate for MpcpGate {
    fn of(lane: &table::Thread) -> Self {
        let interface = instance::interface_of(lane);
        let lock = &interface.cross_core;
        let (state, nodes) = (&atomics(lock.state)[0], atomics(lock.nodes));
        Self {
            lock: Mpcp::new(state, nodes, atomics(interface.waiters), lane.lane as usize),
            rank: contender(lane).rank as u8,
        }
    }

    #[inline(always)]
    fn enter(&self, thread: &Thread, _: usize) -> Result {
        self.lock.lock(thread, self.rank);
        Ok(())
    }

    #[inline(always)]
    fn leave(&self, thread: &Thread) {
        self.lock.unlock(thread);
    }
}

fn contender(lane: &table::Thread) -> &'static Contender {
    &list(instance::interface_of(lane).cross_core.rules)[lane.lane as usize]
}

/// Spins whenever its lane waits for an `mpcp-spin` lock.
pub fn stand_in(boot: &Boot) -> ! {
    let lock = MpcpGate::of(boot.record).lock;
    loop {
        boot.wait();
        lock.stand_in();
    }
}

/// On a kernel of one core, the compiler can see from this that there is no other node.
#[inline(always)]
fn nodes_by_core<T: Atomic>(lock: &Lock) -> &'static [T] {
    &atomics(lock.nodes)[..baton_sel4::CORES.min(lock.nodes.count as usize)]
}

pub struct LlabGate {
    lock: Llab<'static>,
    methods: usize,
    conflicts: &'static [u32],
}

impl Gate for LlabGate {
    #[inline(always)]
    fn of(lane: &table::Thread) -> Self {
        let lock = &instance::interface_of(lane).cross_core;
        let state = &atomics(lock.state)[0];
        Self {
            lock: Llab::new(state, nodes_by_core(lock), lane.core as usize),
            methods: lock.methods as usize,
            conflicts: list(lock.rules),
        }
    }

    #[inline(always)]
    fn enter(&self, thread: &Thread, method: usize) -> Result {
        if method >= self.methods {
            return Err(Error::Malformed);
        }
        let row = || &self.conflicts[method * conflict_words(self.methods)..];
        self.lock.lock(thread, method as u32, row);
        Ok(())
    }

    #[inline(always)]
    fn leave(&self, _: &Thread) {
        self.lock.unlock();
    }
}

pub struct CglpGate {
    lock: Cglp<'static>,
    tasks: usize,
    /// Those of this lane's core.
    memberships: &'static [Membership],
}

impl Gate for CglpGate {
    #[inline(always)]
    fn of(lane: &table::Thread) -> Self {
        let lock = &instance::interface_of(lane).cross_core;
        let (state, core) = (&atomics(lock.state)[0], lane.core as usize);
        let requests = (lock.methods * lock.tasks) as usize;
        Self {
            lock: Cglp::new(state, nodes_by_core(lock), core),
            tasks: lock.tasks as usize,
            memberships: &list(lock.rules)[core * requests..][..requests],
        }
    }

    #[inline(always)]
    fn enter(&self, thread: &Thread, method: usize) -> Result {
        // A method so large that this wraps may enter, but the handler refuses it unread.
        let row = method.wrapping_mul(self.tasks);
        let membership = self.memberships.get(row.wrapping_add(thread.requestor()));
        let Some(&Membership { group, slot }) = membership.filter(|it| it.group != NONE) else {
            return Err(Error::Malformed);
        };
        let number = group;
        self.lock.lock(thread, Group { number, slot });
        Ok(())
    }

    #[inline(always)]
    fn leave(&self, _: &Thread) {
        self.lock.unlock();
    }
}

impl Scheduler for Thread<'_> {
    #[inline(always)]
    fn queued(&self) {
        trace::record(self, Kind::Queued);
    }

    fn wait(&self) {
        let stand_in = contender(self.record).stand_in;
        if stand_in != NONE {
            instance::notification(instance::threads()[stand_in as usize].wake_slot).signal();
        }
        self.block_on(instance::notification(self.record.grant_slot));
    }

    fn signal(&self, lane: usize) {
        let first = instance::interface_of(self.record).first_thread as usize;
        instance::notification(instance::threads()[first + lane].grant_slot).signal();
    }

    #[inline(always)]
    fn yield_now(&self) {
        baton_sel4::yield_now();
    }
}
