//! The newest value of one writer, for any number of readers. Neither side ever waits or tries again.
//!
//! A reader asks, looks which slot is the newest, and reserves it. The writer may have passed over
//! that slot before it saw the reservation. But then it has published since the reader asked, and so
//! has answered, with a slot that it keeps for that reader. The reader prefers such an answer. So
//! each reader pins two slots, and with the newest and one to write there is always a free one.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::{load_time, store_time};
use crate::sync::{AtomicU32, fence};

/// An answer holds a slot's number, and in this bit which question it is for. Numbers start at one.
const TURN: u32 = 1 << 31;

/// For each slot: its time, and the writer's note of whether it is pinned.
const SLOT_WORDS: usize = 3;

/// The writer's words: the number of the newest slot, and then those of each slot.
#[derive(Clone, Copy)]
pub struct Latest<'a>(pub &'a [AtomicU32]);

/// The words of one reading thread.
#[derive(Clone, Copy)]
pub struct Seat<'a> {
    /// The writer's.
    pub answer: &'a AtomicU32,
    /// The reader's own.
    pub question: &'a AtomicU32,
    pub reserved: &'a AtomicU32,
}

impl<'a> Latest<'a> {
    pub const fn slots(seats: usize) -> usize {
        2 * seats + 2
    }

    pub const fn words(seats: usize) -> usize {
        1 + SLOT_WORDS * Self::slots(seats)
    }

    fn all_slots(self) -> &'a [[AtomicU32; SLOT_WORDS]] {
        self.0[1..].as_chunks().0
    }

    /// `None` for zero, and for whatever else the other end may have made up.
    fn numbered(self, number: u32) -> Option<&'a [AtomicU32; SLOT_WORDS]> {
        self.all_slots().get((number as usize).wrapping_sub(1))
    }

    /// Has `fill` write a slot, and makes it the newest. One thread at a time may write.
    pub fn write<E>(
        self,
        seats: impl Iterator<Item = Seat<'a>> + Clone,
        fill: impl FnOnce(usize) -> Result<(), E>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), E> {
        let slot = self.free_slot(seats.clone());
        fill(slot)?;
        store_time(&self.all_slots()[slot], now());
        let number = slot as u32 + 1;
        self.0[0].store(number, Release);
        self.answer(seats);
        Ok(())
    }

    /// Tells each reader that has asked which slot is the newest. A writer that was stopped may not have
    /// got this far, so its restart does it too.
    #[inline]
    pub fn answer(self, seats: impl Iterator<Item = Seat<'a>>) {
        let number = self.0[0].load(Relaxed) & !TURN;
        // Either a reader sees this slot, or we see its question.
        fence(SeqCst);
        for seat in seats {
            let question = seat.question.load(Relaxed) & TURN;
            if question != seat.answer.load(Relaxed) & TURN {
                seat.answer.store(question | number, Release);
            }
        }
    }

    fn free_slot(self, seats: impl Iterator<Item = Seat<'a>>) -> usize {
        for [.., pinned] in self.all_slots() {
            pinned.store(0, Relaxed);
        }
        // Either a reader sees our last answer, or we see its reservation.
        fence(SeqCst);
        let held = seats.flat_map(|seat| [seat.reserved, seat.answer]);
        for number in held.chain([&self.0[0]]) {
            if let Some([.., pinned]) = self.numbered(number.load(Relaxed) & !TURN) {
                pinned.store(1, Relaxed);
            }
        }
        // A reader that has moved on has finished with its old slot.
        fence(Acquire);
        let mut slots = self.all_slots().iter();
        let free = slots.position(|[.., pinned]| pinned.load(Relaxed) == 0);
        free.expect("there is a slot more than can be pinned")
    }

    /// The newest slot and its time. It stays as it is until this seat reads again.
    pub fn read(self, seat: Seat) -> Option<(usize, u64)> {
        let question = !seat.answer.load(Relaxed) & TURN;
        seat.question.store(question, Release);
        fence(SeqCst);
        let newest = self.0[0].load(Relaxed);
        seat.reserved.store(newest, Release);
        fence(SeqCst);
        let answer = seat.answer.load(Relaxed);
        fence(Acquire);
        let number = if answer & TURN == question {
            answer & !TURN
        } else {
            newest
        };
        Some((
            number.checked_sub(1)? as usize,
            load_time(self.numbered(number)?),
        ))
    }
}
