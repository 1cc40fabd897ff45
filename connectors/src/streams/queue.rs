//! A queue is a ring for each sending thread. The receiver takes from whichever has the oldest item.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::{load_time, store_time};
use crate::sync::{AtomicU32, fence};

/// Each half is a count of items that wraps, and then a time for each slot.
#[derive(Clone, Copy)]
pub struct Ring<'a> {
    /// The sender's: how many it has sent, and when it filled each slot.
    pub sent: &'a [AtomicU32],
    /// The receiver's: how many it has taken, and when it emptied each slot.
    pub taken: &'a [AtomicU32],
    pub depth: u32,
}

impl Ring<'_> {
    /// A power of two, so that the counts can wrap.
    pub const fn slots(depth: u32) -> usize {
        depth.next_power_of_two() as usize
    }

    /// In each half.
    pub const fn words(depth: u32) -> usize {
        1 + 2 * Self::slots(depth)
    }

    fn slot(&self, count: u32) -> usize {
        count as usize & (self.sent.len() / 2 - 1)
    }

    /// Has `fill` write a slot, and sends it. `None` if the ring is full.
    pub fn send<E>(
        &self,
        fill: impl FnOnce(usize) -> Result<(), E>,
        now: impl FnOnce() -> u64,
    ) -> Option<Result<(), E>> {
        let count = self.sent[0].load(Relaxed);
        if count.wrapping_sub(self.taken[0].load(Relaxed)) >= self.depth {
            return None;
        }
        // The receiver has finished reading the slot, and whoever sees it change sees that too.
        fence(AcqRel);
        let slot = self.slot(count);
        Some(fill(slot).map(|()| {
            store_time(&self.sent[1 + 2 * slot..], now());
            self.sent[0].store(count.wrapping_add(1), Release);
        }))
    }

    /// For the sender: whether its last item is the only one, so that the receiver must be woken. If
    /// not, the receiver has yet to take an earlier one, and [`Queue::is_empty`] then sees this too.
    pub fn has_one(&self) -> bool {
        fence(SeqCst);
        self.waiting() == 1
    }

    /// For the restart of one end, whose count may have been written over. The ring is then emptied.
    pub fn mend(&self, is_sender: bool) {
        let [sent, taken] = [self.sent, self.taken].map(|half| half[0].load(Relaxed));
        match is_sender {
            _ if sent.wrapping_sub(taken) <= self.depth => {}
            true => self.sent[0].store(taken, Release),
            false => self.taken[0].store(sent, Release),
        }
    }

    pub fn waiting(&self) -> u32 {
        self.waiting_after(self.taken[0].load(Relaxed))
    }

    /// A sender that claims more than fit has sent nothing.
    fn waiting_after(&self, taken: u32) -> u32 {
        let waiting = self.sent[0].load(Relaxed).wrapping_sub(taken);
        if waiting > self.depth { 0 } else { waiting }
    }

    /// The count and the time of the oldest item, for a search that `began` then.
    fn front(&self, began: u64) -> Option<(u32, u64)> {
        loop {
            let count = self.taken[0].load(Acquire);
            let waiting = self.waiting_after(count);
            fence(Acquire);
            // No item is older than the emptying of its slot. A sender that says so would keep the
            // others waiting for ever, and this way gets ahead of them with one ring's worth at most.
            let at = 1 + 2 * self.slot(count);
            let time = load_time(&self.sent[at..]).max(load_time(&self.taken[at..]).min(began));
            fence(Acquire);
            // Or another thread has taken the item, and all that may be of a later one.
            if self.taken[0].load(Relaxed) == count {
                return (waiting > 0).then_some((count, time));
            }
        }
    }
}

/// All the rings, as the receiver sees them. Any of its threads may take items.
pub struct Queue<Rings>(pub Rings);

impl<'a, Rings: ExactSizeIterator<Item = Ring<'a>> + Clone> Queue<Rings> {
    /// Has `read` copy out the oldest item, given its ring and slot, and takes it. That is done again
    /// if another thread takes the item meanwhile.
    pub fn receive<T>(
        &self,
        mut read: impl FnMut(usize, usize) -> T,
        now: impl Fn() -> u64,
    ) -> Option<T> {
        loop {
            // An item sent during the search is left for the next. It might otherwise overtake one
            // that was sent before it, to a ring that the search had passed.
            let began = if self.0.len() > 1 { now() } else { u64::MAX };
            fence(SeqCst);
            let fronts = (self.0.clone().enumerate())
                .filter_map(|(index, ring)| Some((index, ring, ring.front(began)?)));
            let (index, ring, (count, _)) = fronts
                .filter(|&(_, _, (_, time))| time <= began)
                .min_by_key(|&(_, _, (_, time))| time)?;
            let slot = ring.slot(count);
            let item = read(index, slot);
            let next = count.wrapping_add(1);
            if ring.taken[0]
                .compare_exchange(count, next, Release, Relaxed)
                .is_ok()
            {
                // Whoever sees this time also sees that the item has gone.
                fence(Release);
                store_time(&ring.taken[1 + 2 * slot..], began);
                return Some(item);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        fence(SeqCst);
        self.0.clone().all(|ring| ring.waiting() == 0)
    }
}
