//! A queue of lines from any of an instance's threads to the console. Nobody ever waits on it.
//!
//! A record is a word holding its length, two holding its time, and its text. The first is
//! written last, so a record whose writer was preempted reads as not there yet.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub const LINE_BYTES: usize = 200;
/// Starts a record that holds the label of a job's error in place of text. No UTF-8 has this byte.
pub const JOB_FAILED: u8 = 0xff;
const HEADER_WORDS: u32 = 3;
const PRESENT: u32 = 1 << 31;

#[derive(Default)]
#[repr(C)]
pub struct Cursors {
    reserved: AtomicU32,
    consumed: AtomicU32,
    /// Room that was reserved before this will never be filled: its writer was stopped.
    abandoned: AtomicU32,
    /// Lines that found the ring full.
    pub lost: AtomicU32,
}

#[derive(Clone, Copy)]
pub struct Ring<'a> {
    pub cursors: &'a Cursors,
    /// A power of two of them.
    pub words: &'a [AtomicU32],
}

impl Ring<'_> {
    fn word(&self, start: u32, offset: u32) -> &AtomicU32 {
        &self.words[start.wrapping_add(offset) as usize & (self.words.len() - 1)]
    }

    fn record_words(bytes: usize) -> u32 {
        HEADER_WORDS + bytes.div_ceil(4) as u32
    }

    /// `text` holds at most [`LINE_BYTES`].
    pub fn push(&self, time: u64, text: &[u8]) {
        let size = Self::record_words(text.len());
        let reserve = |start: u32| {
            let end = start.wrapping_add(size);
            let used = end.wrapping_sub(self.cursors.consumed.load(Acquire)) as i32;
            // Negative when `start` is stale: the exchange then fails, and this runs again.
            (used <= self.words.len() as i32).then_some(end)
        };
        let Ok(start) = self
            .cursors
            .reserved
            .fetch_update(Relaxed, Relaxed, reserve)
        else {
            self.cursors.lost.fetch_add(1, Relaxed);
            return;
        };
        self.word(start, 1).store(time as u32, Relaxed);
        self.word(start, 2).store((time >> 32) as u32, Relaxed);
        for (offset, chunk) in (HEADER_WORDS..).zip(text.chunks(4)) {
            let word = chunk
                .iter()
                .rev()
                .fold(0, |word, &byte| word << 8 | u32::from(byte));
            self.word(start, offset).store(word, Relaxed);
        }
        self.word(start, 0)
            .store(PRESENT | text.len() as u32, Release);
    }

    /// Gives up the room that stopped writers had reserved. No writer may be running.
    pub fn abandon(&self) {
        let consumed = self.cursors.consumed.load(Acquire);
        let mut reserved = self.cursors.reserved.load(Relaxed);
        if reserved.wrapping_sub(consumed) as usize > self.words.len() {
            reserved = consumed;
        }
        self.cursors.reserved.store(reserved, Relaxed);
        self.cursors.abandoned.store(reserved, Release);
    }

    /// The time of the oldest line.
    pub fn peek(&self) -> Option<u64> {
        let mut start = self.cursors.consumed.load(Relaxed);
        let abandoned = self.cursors.abandoned.load(Acquire);
        // Text cannot pass for a record's first word, and a time seldom does.
        let is_first = |word: u32| word ^ PRESENT <= LINE_BYTES as u32;
        while (1..=self.words.len()).contains(&(abandoned.wrapping_sub(start) as usize))
            && !is_first(self.word(start, 0).load(Acquire))
        {
            self.word(start, 0).store(0, Relaxed);
            start = start.wrapping_add(1);
            self.cursors.consumed.store(start, Release);
        }
        let half = |offset| u64::from(self.word(start, offset).load(Relaxed));
        (self.word(start, 0).load(Acquire) != 0).then(|| half(2) << 32 | half(1))
    }

    /// Takes the line that [`Self::peek`] saw.
    pub fn pop<'b>(&self, buffer: &'b mut [u8; LINE_BYTES]) -> &'b [u8] {
        let start = self.cursors.consumed.load(Relaxed);
        let length = ((self.word(start, 0).load(Acquire) & !PRESENT) as usize).min(LINE_BYTES);
        for (offset, chunk) in (HEADER_WORDS..).zip(buffer[..length].chunks_mut(4)) {
            let bytes = self.word(start, offset).load(Relaxed).to_le_bytes();
            chunk.copy_from_slice(&bytes[..chunk.len()]);
        }
        let size = Self::record_words(length);
        (0..size).for_each(|offset| self.word(start, offset).store(0, Relaxed));
        // The mark keeps up, or it would seem to lie ahead again once the cursors have wrapped.
        let keep_up = |mark: u32| (start.wrapping_sub(mark).cast_signed() > 0).then_some(start);
        let _ = self
            .cursors
            .abandoned
            .fetch_update(Relaxed, Relaxed, keep_up);
        self.cursors
            .consumed
            .store(start.wrapping_add(size), Release);
        &buffer[..length]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_survive_wrapping_and_a_full_ring_counts_what_it_drops() {
        let near_wrap = || AtomicU32::new(u32::MAX - 20);
        let cursors = Cursors {
            reserved: near_wrap(),
            consumed: near_wrap(),
            abandoned: near_wrap(),
            lost: 0.into(),
        };
        let words = [const { AtomicU32::new(0) }; 16];
        let ring = Ring {
            cursors: &cursors,
            words: &words,
        };
        for round in 0..10 {
            ring.push(round << 33, b"first line");
            ring.push(1, b"");
            ring.push(2, b"this one does not fit any more");
            assert_eq!(ring.peek(), Some(round << 33));
            assert_eq!(ring.pop(&mut [0; LINE_BYTES]), b"first line");
            assert_eq!(ring.pop(&mut [0; LINE_BYTES]), b"");
            assert_eq!(ring.peek(), None);
        }
        assert_eq!(cursors.lost.into_inner(), 10);
    }

    #[test]
    fn the_lines_behind_a_stopped_writer_come_once_its_room_is_abandoned() {
        let (cursors, words) = (Cursors::default(), [const { AtomicU32::new(0) }; 32]);
        let ring = Ring {
            cursors: &cursors,
            words: &words,
        };
        ring.push(1, b"half written");
        words[0].store(0, Relaxed);
        ring.push(2, b"last words");
        assert_eq!(ring.peek(), None);
        ring.abandon();
        ring.push(3, b"again");
        for (time, line) in [(2, &b"last words"[..]), (3, b"again")] {
            assert_eq!(ring.peek(), Some(time));
            assert_eq!(ring.pop(&mut [0; LINE_BYTES]), line);
        }
    }
}
