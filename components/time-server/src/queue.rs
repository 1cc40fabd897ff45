//! Alarms by time: a binary heap that can move or remove any of them.
//!
//! Its size is known only at boot, so it lives in words of mapped memory. Only one thread uses them.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;

/// The words that each alarm needs, zero at first.
pub const WORDS: usize = 3;

pub struct Queue<'a> {
    /// The heap: a time and its alarm at each position.
    times: &'a [AtomicU64],
    alarms: &'a [AtomicU64],
    /// For each alarm, one more than its position, or zero.
    places: &'a [AtomicU64],
    length: usize,
}

impl<'a> Queue<'a> {
    pub fn new(words: &'a [AtomicU64]) -> Self {
        let (times, rest) = words.split_at(words.len() / WORDS);
        let (alarms, places) = rest.split_at(times.len());
        Self {
            times,
            alarms,
            places,
            length: 0,
        }
    }

    /// The earliest time and its alarm.
    pub fn first(&self) -> Option<(u64, usize)> {
        (self.length > 0).then(|| self.entry(0))
    }

    pub fn contains(&self, alarm: usize) -> bool {
        self.place(alarm).is_some()
    }

    pub fn set(&mut self, alarm: usize, time: u64) {
        let place = self.place(alarm).unwrap_or_else(|| {
            self.length += 1;
            self.length - 1
        });
        self.settle(place, (time, alarm));
    }

    pub fn remove(&mut self, alarm: usize) {
        let Some(place) = self.place(alarm) else {
            return;
        };
        self.places[alarm].store(0, Relaxed);
        self.length -= 1;
        if place < self.length {
            self.settle(place, self.entry(self.length));
        }
    }

    fn place(&self, alarm: usize) -> Option<usize> {
        (self.places[alarm].load(Relaxed) as usize).checked_sub(1)
    }

    fn entry(&self, place: usize) -> (u64, usize) {
        (
            self.times[place].load(Relaxed),
            self.alarms[place].load(Relaxed) as usize,
        )
    }

    fn put(&self, place: usize, (time, alarm): (u64, usize)) {
        self.times[place].store(time, Relaxed);
        self.alarms[place].store(alarm as u64, Relaxed);
        self.places[alarm].store(place as u64 + 1, Relaxed);
    }

    /// Moves the hole at `place` to where `entry` belongs. Equal times go by alarm.
    fn settle(&self, mut place: usize, entry: (u64, usize)) {
        while place > 0 && self.entry((place - 1) / 2) > entry {
            self.put(place, self.entry((place - 1) / 2));
            place = (place - 1) / 2;
        }
        while 2 * place + 1 < self.length {
            let mut child = 2 * place + 1;
            if child + 1 < self.length && self.entry(child + 1) < self.entry(child) {
                child += 1;
            }
            if self.entry(child) > entry {
                break;
            }
            self.put(place, self.entry(child));
            place = child;
        }
        self.put(place, entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_alarm_is_always_the_earliest() {
        const ALARMS: usize = 13;
        let words = [const { AtomicU64::new(0) }; ALARMS * WORDS];
        let mut queue = Queue::new(&words);
        let mut times = [None; ALARMS];
        let mut seed = 1_u64;
        for _ in 0..5000 {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let (alarm, time) = ((seed >> 33) as usize % ALARMS, seed >> 58);
            times[alarm] = (time % 4 != 0).then_some(time);
            match times[alarm] {
                Some(time) => queue.set(alarm, time),
                None => queue.remove(alarm),
            }
            let set = times
                .iter()
                .zip(0..)
                .filter_map(|(time, alarm)| Some(((*time)?, alarm)));
            assert_eq!(queue.first(), set.min());
        }
    }
}
