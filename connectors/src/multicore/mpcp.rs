//! `mpcp` and `mpcp-spin`: a mutex with a priority queue, held at a global ceiling.
//!
//! A lane can be preempted anywhere here by a section of higher ceiling, so a guard around the
//! queue would stall other cores, or deadlock this one. There is none. A request that finds the
//! lock held pushes itself onto a stack of arrivals, in the same atomic operation; only the holder
//! moves arrivals into the priority queue.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::Scheduler;
use crate::kernel::Level;
use crate::manager::{NotificationManager, QueueState, Waiter};
use crate::sync::{AtomicU32, spin_loop};
use crate::word::Word;

// The lock's word. From `FIRST_LANE` up it is held, and names the latest arrival.
const FREE: u32 = 0;
const HELD: u32 = 1;
const FIRST_LANE: u32 = 2;

// A lane's progress through the queue.
const OUTSIDE: u32 = 0;
const QUEUED: u32 = 1;
const GRANTED: u32 = 2;

#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct MpcpState {
    word: AtomicU32,
    queue: QueueState,
}

/// The lock's memory for one lane.
#[derive(Debug, Default)]
#[repr(C, align(64))]
pub struct MpcpNode {
    progress: AtomicU32,
    rank: Word,
    /// The next in the list of arrivals, as the lock's word would name it.
    link: Word,
}

#[derive(Clone, Copy, Debug)]
pub struct Mpcp<'a> {
    state: &'a MpcpState,
    nodes: &'a [MpcpNode],
    queue: NotificationManager<'a>,
    lane: usize,
}

impl<'a> Mpcp<'a> {
    /// `nodes` and `waiters` have an entry for each lane.
    pub fn new(
        state: &'a MpcpState,
        nodes: &'a [MpcpNode],
        waiters: &'a [Waiter],
        lane: usize,
    ) -> Self {
        Self {
            state,
            nodes,
            queue: NotificationManager::new(&state.queue, waiters),
            lane,
        }
    }

    /// Of those who wait, the highest `rank` is served first, and equals in order of arrival.
    #[inline(always)]
    pub fn lock(&self, scheduler: &impl Scheduler, rank: Level) {
        if let Err(word) = self
            .state
            .word
            .compare_exchange(FREE, HELD, Acquire, Relaxed)
        {
            self.join_queue(scheduler, rank, word);
        }
    }

    #[inline(always)]
    pub fn unlock(&self, scheduler: &impl Scheduler) {
        let free = || {
            self.state
                .word
                .compare_exchange(HELD, FREE, Release, Relaxed)
        };
        if !self.queue.is_empty() || free().is_err() {
            self.hand_over(scheduler);
        }
    }

    /// Keeps the processor busy for as long as this lane waits.
    ///
    /// Under `mpcp-spin` a second thread does this at the priority of the lane's flow, while the
    /// lane itself sleeps at the ceiling. A grant then lifts the request by a signal alone, where
    /// a spinning lane would need its priority changed from another core.
    pub fn stand_in(&self) {
        while self.nodes[self.lane].progress.load(Relaxed) != OUTSIDE {
            spin_loop();
        }
    }

    #[cold]
    fn join_queue(&self, scheduler: &impl Scheduler, rank: Level, mut word: u32) {
        let own = &self.nodes[self.lane];
        own.rank.set(rank.into());
        own.progress.store(QUEUED, Relaxed);
        // A retry means that another lane has taken, released or queued for the lock.
        loop {
            own.link.set(word);
            let wanted = match word {
                FREE => HELD,
                _ => FIRST_LANE + self.lane as u32,
            };
            match self
                .state
                .word
                .compare_exchange(word, wanted, AcqRel, Relaxed)
            {
                Ok(_) => break,
                Err(changed) => word = changed,
            }
        }
        if word != FREE {
            scheduler.queued();
            scheduler.wait();
            while own.progress.load(Acquire) != GRANTED {
                scheduler.wait();
            }
        }
        own.progress.store(OUTSIDE, Relaxed);
    }

    /// The lock is never free in between, so nobody can barge in.
    #[cold]
    fn hand_over(&self, scheduler: &impl Scheduler) {
        let mut earliest = HELD;
        let mut latest = self.state.word.swap(HELD, Acquire);
        while let Some((_, node)) = self.arrival(latest) {
            let earlier = node.link.get();
            node.link.set(earliest);
            (earliest, latest) = (latest, earlier);
        }
        while let Some((lane, node)) = self.arrival(earliest) {
            self.queue.push(lane, node.rank.get() as Level);
            earliest = node.link.get();
        }
        let next = self.queue.pop().expect("a lane waits");
        self.nodes[next].progress.store(GRANTED, Release);
        scheduler.signal(next);
    }

    fn arrival(&self, word: u32) -> Option<(usize, &MpcpNode)> {
        let lane = word.checked_sub(FIRST_LANE)? as usize;
        Some((lane, &self.nodes[lane]))
    }
}
