//! What is left of a watched body's time, in one word.
//!
//! The body's thread starts and stops its own clock. Its core's warden stops it for a preemption, and
//! has it started again. All of them run on one core, and the warden can come between any two
//! instructions of the others. So a start has two steps, and the warden undoes the first: a time that
//! was read before a preemption is never used after it.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU64, compiler_fence};

/// The lowest byte is the state, and the next a level. The rest counts ticks, and wraps.
const SHIFT: u32 = 16;
/// Stands for no limit: hours on the fastest counter.
pub const MOST_TICKS: u64 = 1 << 45;

// Neither zeros nor ones are a state, so a word that was written over by mistake shows.
const IDLE: u8 = 0xb1;
const STOPPED: u8 = 0xb2;
const STARTING: u8 = 0xb3;
const RUNNING: u8 = 0xb4;
const PREEMPTED: u8 = 0xb5;
const SPENT: u8 = 0xb6;

#[derive(Default)]
#[repr(transparent)]
pub struct Budget(AtomicU64);

/// The word at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// No body is under way, or its overrun has been dealt with.
    Untimed,
    /// The body is in a call or a wait, with so many ticks left.
    Stopped(i64),
    /// It has the core, and so many ticks left.
    Running(i64),
    /// `level` is that of the thread which is to start its clock again, or zero.
    Preempted {
        left: i64,
        level: u8,
    },
    Damaged,
}

impl Reading {
    /// For [`Budget::go_on`].
    pub const fn stopped(ticks: Option<i64>) -> Self {
        match ticks {
            Some(ticks) => Self::new(STOPPED, ticks),
            None => Self::new(SPENT, 0),
        }
    }

    #[inline(always)]
    const fn new(state: u8, ticks: i64) -> Self {
        Self((ticks as u64) << SHIFT | state as u64)
    }

    #[inline(always)]
    const fn is(self, state: u8) -> bool {
        self.0 as u8 == state
    }

    #[inline(always)]
    const fn turned(self, state: u8) -> Self {
        Self(self.0 & !0xffff | state as u64)
    }

    #[inline(always)]
    const fn later(self, ticks: u64) -> Self {
        Self(self.0.wrapping_add(ticks << SHIFT))
    }

    #[inline(always)]
    const fn earlier(self, ticks: u64) -> Self {
        Self(self.0.wrapping_sub(ticks << SHIFT))
    }

    #[inline(always)]
    const fn ticks(self) -> i64 {
        self.0 as i64 >> SHIFT
    }

    /// Whether the thread of `level` is to start its clock.
    #[inline(always)]
    pub const fn waits_for(self, level: u8) -> bool {
        self.0 as u16 == u16::from_le_bytes([PREEMPTED, level])
    }

    #[inline]
    pub fn state(self, now: u64) -> State {
        let level = (self.0 >> 8) as u8;
        match self.0 as u8 {
            PREEMPTED => State::Preempted {
                left: self.ticks(),
                level,
            },
            _ if level != 0 => State::Damaged,
            IDLE | SPENT if self.ticks() == 0 => State::Untimed,
            STOPPED => State::Stopped(self.ticks()),
            STARTING => State::Running(self.ticks()),
            RUNNING => State::Running(self.earlier(now).ticks()),
            _ => State::Damaged,
        }
    }
}

impl Budget {
    #[inline(always)]
    pub fn read(&self) -> Reading {
        Reading(self.0.load(Relaxed))
    }

    #[inline(always)]
    fn write(&self, reading: Reading) {
        self.0.store(reading.0, Relaxed);
    }

    #[inline(always)]
    fn replace(&self, old: Reading, new: Reading) -> bool {
        let exchange = self.0.compare_exchange(old.0, new.0, Relaxed, Relaxed);
        exchange.is_ok()
    }

    /// The second step of a start. If the warden has come first, it sees to the rest.
    #[inline(always)]
    fn run(&self, starting: Reading, now: impl FnOnce() -> u64) {
        compiler_fence(SeqCst);
        let running = Reading(starting.0 + u64::from(RUNNING - STARTING));
        self.replace(starting, running.later(now()));
        compiler_fence(SeqCst);
    }

    /// Starts the clock with so many ticks left.
    #[inline(always)]
    pub fn start(&self, ticks: i64, now: impl FnOnce() -> u64) {
        let starting = Reading::new(STARTING, ticks);
        self.write(starting);
        self.run(starting, now);
    }

    /// [`Self::stop`] for a body that is within its limit, and is not preempted just now. Otherwise it does nothing.
    #[inline(always)]
    pub fn try_stop(&self, now: impl FnOnce() -> u64) -> Option<Reading> {
        let (seen, left) = self.in_time(now)?;
        let stopped = Reading(left.0 - u64::from(RUNNING - STOPPED));
        self.replace(seen, stopped).then_some(stopped)
    }

    /// Starts the clock from what [`Self::try_stop`] gave. Any other reading starts nothing.
    #[inline(always)]
    pub fn go_on(&self, stopped: Reading, now: impl FnOnce() -> u64) {
        if stopped.is(STOPPED) {
            let starting = Reading(stopped.0 + u64::from(STARTING - STOPPED));
            self.write(starting);
            self.run(starting, now);
        }
    }

    /// The word of a running body that is within its limit, and the same with the ticks left. A preemption
    /// can only make those seem fewer.
    #[inline(always)]
    pub fn in_time(&self, now: impl FnOnce() -> u64) -> Option<(Reading, Reading)> {
        compiler_fence(SeqCst);
        let seen = self.read();
        compiler_fence(SeqCst);
        let left = seen.earlier(now());
        (seen.is(RUNNING) && left.0 as i64 >= 0).then_some((seen, left))
    }

    /// Stops the clock, and returns the ticks left, which are below zero after an overrun. `None` once
    /// the overrun has been dealt with.
    #[inline(always)]
    pub fn stop(&self, now: impl Fn() -> u64) -> Option<i64> {
        loop {
            compiler_fence(SeqCst);
            let seen = self.read();
            compiler_fence(SeqCst);
            let left = if seen.is(RUNNING) {
                seen.earlier(now())
            } else if seen.is(PREEMPTED) {
                seen
            } else {
                return None;
            };
            if self.replace(seen, left.turned(STOPPED)) {
                return Some(left.ticks());
            }
        }
    }

    #[inline(always)]
    pub fn clear(&self) {
        self.write(Reading::new(IDLE, 0));
    }

    /// The rest of this execution is not timed.
    pub fn write_off(&self) {
        self.write(Reading::new(SPENT, 0));
    }

    /// For the warden, which nothing that uses the word preempts.
    #[inline]
    pub fn preempt(&self, left: i64, level: u8) {
        self.write(Reading(
            Reading::new(PREEMPTED, left).0 | u64::from(level) << 8,
        ));
    }

    /// Starts the clock of a body that waits for the thread of `level` to do so.
    #[inline]
    pub fn resume(&self, level: u8, now: impl FnOnce() -> u64) {
        let seen = self.read();
        let starting = seen.turned(STARTING);
        if seen.waits_for(level) && self.replace(seen, starting) {
            self.run(starting, now);
        }
    }
}

/// What the watch lets pass, in ticks. The time server measures it at boot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tolerance {
    /// Given back for each interruption, and once more for each execution. It covers the way into and
    /// out of the kernel, during which a body's clock still runs.
    pub allowance: u32,
    /// The least time between two looks at a core.
    pub interval: u32,
    /// Added to each limit under an emulator, where one core's time can pass for another's.
    pub grace: u32,
}

impl Tolerance {
    /// A call stops and starts the caller's clock, in less than this part of an allowance.
    pub const CALLS_IN_ALLOWANCE: u64 = 8;
    /// So that looking takes a few percent of a core, whatever its speed.
    pub const ALLOWANCES_IN_INTERVAL: u32 = 32;
    /// A counter's error takes less than one part in this many.
    pub const PARTS: u64 = 512;

    /// How many of the kernel's own timer interrupts a body is excused beyond the first, as no warden sees them.
    /// Each stretch between two calls can have one, unless they are a second apart. Times are nanoseconds.
    pub fn kernel_ticks(period: u64, wcet: u64, calls: u64) -> u64 {
        (wcet / period.max(1)).saturating_add(if period < 1_000_000_000 { calls } else { 0 })
    }

    /// What a body may use, from its `wcet` in ticks, the most calls that it may make, and [`Self::kernel_ticks`].
    pub fn limit(self, wcet: u64, calls: u64, kernel_ticks: u64) -> u64 {
        let whole = kernel_ticks
            .saturating_add(1)
            .saturating_mul(Self::CALLS_IN_ALLOWANCE);
        let eighths = calls.saturating_add(whole);
        let allowances = eighths.saturating_mul(self.allowance.into()) / Self::CALLS_IN_ALLOWANCE;
        let slack = allowances + wcet / Self::PARTS + u64::from(self.grace);
        wcet.saturating_add(slack).min(MOST_TICKS)
    }
}

#[cfg(test)]
mod tests {
    use core::cell::Cell;

    use super::*;

    /// What the warden does at `now`, without an allowance.
    fn preempt(budget: &Budget, now: u64, level: u8) {
        let State::Running(left) = budget.read().state(now) else {
            panic!("the body is not running");
        };
        budget.preempt(left, level);
    }

    #[test]
    fn only_its_own_time_counts_wherever_the_counter_wraps() {
        for start in [0, (1 << 47) - 40, (1 << 48) - 40, u64::MAX - 40] {
            let (budget, at) = (Budget::default(), |time| start.wrapping_add(time));
            budget.start(100, || at(0));
            preempt(&budget, at(30), 7);
            budget.resume(8, || at(500));
            let waiting = State::Preempted { left: 70, level: 7 };
            assert_eq!(budget.read().state(at(900)), waiting);
            budget.resume(7, || at(1000));
            assert_eq!(budget.stop(|| at(1075)), Some(-5));
        }
    }

    #[test]
    fn a_time_read_before_a_preemption_is_not_used_after_it() {
        let budget = &Budget::default();
        budget.start(100, || {
            preempt(budget, 1, 7);
            budget.resume(7, || 1000);
            0
        });
        assert_eq!(budget.read().state(1010), State::Running(90));

        let is_first = Cell::new(true);
        let preempted_once = || {
            if is_first.replace(false) {
                preempt(budget, 1020, 7);
                budget.resume(7, || 5000);
            }
            5001
        };
        assert_eq!(budget.stop(preempted_once), Some(79));
    }

    #[test]
    fn a_word_that_was_written_over_is_no_state() {
        for byte in 0..=u8::MAX {
            let state = Reading(u64::from_ne_bytes([byte; 8])).state(0);
            let is_beyond_any_limit = |left: i64| left.unsigned_abs() > MOST_TICKS;
            assert!(match state {
                State::Preempted { left, .. } => is_beyond_any_limit(left),
                state => state == State::Damaged,
            });
        }
    }
}
