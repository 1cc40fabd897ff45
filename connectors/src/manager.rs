//! The notification manager: which waiting lane to wake next.

use crate::kernel::Level;
use crate::word::Word;

/// The manager's own memory. All zeros is an empty queue.
#[derive(Debug, Default)]
#[repr(C)]
pub struct QueueState {
    length: Word,
    next_ticket: Word,
}

/// The manager's memory for one lane. All zeros is a lane that does not wait.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Waiter {
    level: Word,
    ticket: Word,
    /// One more than this lane's place in the heap, or zero.
    place: Word,
    /// The heap's array is spread over the waiters: this is the lane at the place of this index.
    occupant: Word,
}

/// A max-heap of lanes by level, first come first served among equals.
///
/// Changes take logarithmic time. The caller keeps other threads out while it uses the manager,
/// and does the blocking and waking. A lane number beyond `waiters` panics.
#[derive(Clone, Copy, Debug)]
pub struct NotificationManager<'a> {
    queue: &'a QueueState,
    waiters: &'a [Waiter],
}

#[derive(Clone, Copy)]
struct Entry {
    lane: usize,
    level: u32,
    ticket: u32,
}

impl Entry {
    /// Tickets may wrap. Only equals that arrive 2³¹ arrivals apart can swap turns.
    fn precedes(self, other: Self) -> bool {
        let earlier = self.ticket.wrapping_sub(other.ticket).cast_signed() < 0;
        self.level > other.level || (self.level == other.level && earlier)
    }
}

impl<'a> NotificationManager<'a> {
    pub const fn new(queue: &'a QueueState, waiters: &'a [Waiter]) -> Self {
        Self { queue, waiters }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.queue.length.get() as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn contains(&self, lane: usize) -> bool {
        self.waiters[lane].place.get() != 0
    }

    /// The lane that [`Self::pop`] would return, and its level.
    #[inline]
    pub fn peek(&self) -> Option<(usize, Level)> {
        let first = (!self.is_empty()).then(|| self.at(0))?;
        Some((first.lane, first.level as Level))
    }

    /// Adds a lane that is not yet waiting.
    pub fn push(&self, lane: usize, level: Level) {
        let length = self.len();
        let entry = Entry {
            lane,
            level: level.into(),
            ticket: self.queue.next_ticket.get(),
        };
        self.queue.next_ticket.set(entry.ticket.wrapping_add(1));
        self.queue.length.set(length as u32 + 1);
        self.waiters[lane].level.set(entry.level);
        self.waiters[lane].ticket.set(entry.ticket);
        self.put(entry, self.rise(entry, length));
    }

    pub fn pop(&self) -> Option<usize> {
        let length = self.len().checked_sub(1)?;
        let first = self.waiters[0].occupant.get() as usize;
        self.queue.length.set(length as u32);
        self.waiters[first].place.set(0);
        if length > 0 {
            let last = self.at(length);
            self.put(last, self.sink(last, 0));
        }
        Some(first)
    }

    /// Changes the level of a lane if it waits, and says whether it does. Among its new equals it
    /// keeps its time of arrival.
    pub fn rekey(&self, lane: usize, level: Level) -> bool {
        let waiter = &self.waiters[lane];
        let Some(place) = (waiter.place.get() as usize).checked_sub(1) else {
            return false;
        };
        let rises = u32::from(level) > waiter.level.get();
        waiter.level.set(level.into());
        let entry = self.entry(lane);
        let place = if rises {
            self.rise(entry, place)
        } else {
            self.sink(entry, place)
        };
        self.put(entry, place);
        true
    }

    /// Moves the hole at `place` up to where `entry` belongs.
    fn rise(&self, entry: Entry, mut place: usize) -> usize {
        while place > 0 {
            let above = (place - 1) / 2;
            let parent = self.at(above);
            if !entry.precedes(parent) {
                break;
            }
            self.put(parent, place);
            place = above;
        }
        place
    }

    /// Moves the hole at `place` down to where `entry` belongs.
    fn sink(&self, entry: Entry, mut place: usize) -> usize {
        let length = self.len();
        while 2 * place + 1 < length {
            let mut below = 2 * place + 1;
            let mut child = self.at(below);
            if below + 1 < length {
                let sibling = self.at(below + 1);
                if sibling.precedes(child) {
                    (below, child) = (below + 1, sibling);
                }
            }
            if !child.precedes(entry) {
                break;
            }
            self.put(child, place);
            place = below;
        }
        place
    }

    #[inline]
    fn at(&self, place: usize) -> Entry {
        self.entry(self.waiters[place].occupant.get() as usize)
    }

    #[inline]
    fn entry(&self, lane: usize) -> Entry {
        let waiter = &self.waiters[lane];
        Entry {
            lane,
            level: waiter.level.get(),
            ticket: waiter.ticket.get(),
        }
    }

    fn put(&self, entry: Entry, place: usize) {
        self.waiters[place].occupant.set(entry.lane as u32);
        self.waiters[entry.lane].place.set(place as u32 + 1);
    }
}
