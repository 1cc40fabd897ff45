//! The memory that an instance shares with the time server and the console.
//!
//! The instance can write all of it, so those two must work whatever it holds.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use crate::budget::{Budget, Tolerance};
use crate::{Mapped, records};

records! {
    /// Where one program sees the parts.
    pub struct Location {
        /// One [`Status`].
        pub header: Mapped,
        /// A [`Progress`] for each thread.
        pub threads: Mapped,
        /// Words of bits that ask the time server for something: a bit for each thread, one for
        /// each port, one for alerts, and then a supervisor's.
        pub requests: Mapped,
        /// For each of those bits, when to be woken; zero once that has happened. For an `emits`
        /// port: how many of its handlers have an event that the time server has put off.
        pub alarms: Mapped,
        /// For each port, a count (`u64`) of items that found a queue full, or did not decode.
        pub lost_items: Mapped,
        /// A [`PanicText`] for each thread, as several can panic at once. An instance that can be
        /// restarted has that many for each life whose stop may still wait to be printed.
        pub panics: Mapped,
        /// A [`Body`] for each watched task, and each method of a watched interface.
        pub bodies: Mapped,
        /// The words of a [`crate::ring::Ring`].
        pub lines: Mapped,
    }
}

pub const PANIC_BYTES: usize = 256;

/// Ends at the first zero.
pub type PanicText = [AtomicU8; PANIC_BYTES];

/// The bits that a supervisor has for each task, after the one for its instance.
pub const PAUSE_BIT: usize = 0;
pub const PERIOD_BIT: usize = 1;

#[repr(C)]
pub struct Status {
    /// Written by the time server before the start.
    pub clock: [AtomicU64; 2],
    pub spin_picoseconds: [AtomicU64; 2],
    tolerance: [AtomicU32; 3],
    /// How many threads have finished setting up.
    pub ready: AtomicU32,
    pub ring: crate::ring::Cursors,
}

#[repr(C)]
pub struct Progress {
    pub jobs: AtomicU64,
    pub misses: AtomicU64,
    pub worst_response: AtomicU64,
    /// Jobs that returned an error.
    pub errors: AtomicU64,
    /// The longest that the thread has slept or waited at once.
    pub longest_wait: AtomicU64,
    /// For that wait: the port, or [`crate::NONE`] for a sleep; and the task that it held up.
    pub waited_at: [AtomicU32; 2],
    /// Written by the time server: how many of a handler's jobs it has put off, and the longest time.
    pub put_off: [AtomicU64; 2],
    /// One more than the time of the event that a handler has yet to take, or zero.
    pub event_time: AtomicU64,
    /// How many jobs the clock has released, wrapping.
    pub released: AtomicU32,
    /// A constant of [`activity`].
    pub activity: AtomicU32,
    /// How many of `released` have started.
    pub started: AtomicU32,
    /// Set by a watched thread for its warden: its effective level, the [`Body`] that it is in, and the
    /// [`crate::boot::cause`] of an overrun that it has noticed itself.
    pub level: AtomicU32,
    pub body: AtomicU32,
    pub overrun: AtomicU32,
    pub budget: Budget,
    /// Written by the time server if the instance can be restarted: the times of the last releases,
    /// how many jobs have been due, and how many of those will never end because of a stop.
    pub releases: [AtomicU64; 4],
    pub due: AtomicU64,
    pub lost: AtomicU64,
}

#[repr(C)]
pub struct Body {
    /// The ticks that one execution may use.
    pub limit: AtomicU64,
    /// The executions that used too much time, and those that made too many calls.
    pub overruns: [AtomicU32; 2],
}

impl Status {
    pub fn tolerance(&self) -> Tolerance {
        let [allowance, interval, grace] = self.tolerance.each_ref().map(|it| it.load(Relaxed));
        Tolerance {
            allowance,
            interval,
            grace,
        }
    }

    pub fn set_tolerance(&self, it: Tolerance) {
        for (cell, value) in self
            .tolerance
            .iter()
            .zip([it.allowance, it.interval, it.grace])
        {
            cell.store(value, Relaxed);
        }
    }
}

impl Progress {
    /// Whether a job has been released and has not ended.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.activity.load(Relaxed) != activity::BETWEEN_JOBS
            || self.released.load(Relaxed) != self.started.load(Relaxed)
            || self.event_time.load(Relaxed) != 0
    }

    /// For the time server, before it counts the job as released.
    pub fn note_release(&self, time: u64) {
        let number = self.released.load(Relaxed) as usize;
        self.releases[number % self.releases.len()].store(time, Release);
    }

    /// When a job of a task that can be restarted was due. One that is further behind than the times
    /// reach is taken to be `period` ahead of the next.
    pub fn release_of(&self, job: u32, period: u64) -> u64 {
        loop {
            let released = self.released.load(Acquire);
            // The oldest may be being replaced.
            let kept = self.releases.len() as u32 - 1;
            let behind = released.wrapping_sub(job).saturating_sub(kept);
            let time = self.releases[job.wrapping_add(behind) as usize % self.releases.len()]
                .load(Acquire);
            if self.released.load(Relaxed) == released {
                return time.saturating_sub(period.saturating_mul(behind.into()));
            }
        }
    }
}

pub mod activity {
    pub const BETWEEN_JOBS: u32 = 0;
    pub const IN_JOB: u32 = 1;
    /// In a job, asleep or waiting for an event.
    pub const WAITING: u32 = 2;
}

/// Turns the board's counter into nanoseconds since the common start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clock {
    pub start: u64,
    /// Nanoseconds a tick, with 32 bits of fraction.
    pub scale: u64,
}

impl Clock {
    pub fn new(start: u64, ticks_per_second: u64) -> Self {
        Self {
            start,
            scale: (1_000_000_000 << 32) / ticks_per_second,
        }
    }

    #[inline]
    pub fn time(self, counter: u64) -> u64 {
        let ticks = u128::from(counter.saturating_sub(self.start));
        ((ticks * u128::from(self.scale)) >> 32) as u64
    }

    /// How many ticks cover a time.
    pub fn ticks(self, nanoseconds: u64) -> u64 {
        let ticks = (u128::from(nanoseconds) << 32).div_ceil(self.scale.into());
        ticks.try_into().unwrap_or(u64::MAX)
    }

    pub fn rate(self) -> Rate {
        Rate(self.ticks(1 << 32))
    }
}

/// Ticks in a nanosecond, with 32 bits of fraction. It spares each alarm a division.
#[derive(Clone, Copy)]
pub struct Rate(u64);

impl Rate {
    /// How many ticks cover `nanoseconds`, or a second if that is less.
    #[inline]
    pub fn ticks(self, nanoseconds: u64) -> u64 {
        (u128::from(nanoseconds.min(1_000_000_000) as u32) * u128::from(self.0)).div_ceil(1 << 32)
            as u64
    }
}

#[cfg(test)]
mod tests {
    use super::Clock;

    #[test]
    fn a_century_of_ticks_converts_to_within_a_part_in_a_billion() {
        const CENTURY: u64 = 100 * 365 * 86_400;
        for hertz in [19_200_000, 62_500_000, 1_000_000_000, 3_700_000_000] {
            let time = Clock::new(7, hertz).time(7 + CENTURY * hertz);
            assert!(
                (CENTURY * 1_000_000_000).abs_diff(time) < CENTURY,
                "{hertz} Hz"
            );
        }
    }

    #[test]
    fn a_wait_is_never_short() {
        let clock = Clock::new(0, 19_200_000);
        for wait in [1, 52, 53, 999_999, 1_000_000_000] {
            assert!(clock.time(clock.ticks(wait)) >= wait);
            assert!(clock.time(clock.ticks(wait) - 1) < wait);
            assert!(clock.rate().ticks(wait) - clock.ticks(wait) <= 1);
        }
    }
}
