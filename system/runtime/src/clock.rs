//! Reading the time, and asking the time server for things. No request blocks.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::fence;

use baton_table::status::Clock;

use crate::{instance, spin};

#[inline]
pub fn now() -> u64 {
    time_at(baton_board::counter())
}

#[inline(always)]
fn time_at(counter: u64) -> u64 {
    let [start, scale] = &instance::shared().status().clock;
    Clock {
        start: start.load(Relaxed),
        scale: scale.load(Relaxed),
    }
    .time(counter)
}

/// For a trace's record, which must be later than any made before it on this core.
#[inline]
pub fn stamp() -> u64 {
    time_at(baton_board::distinct_count())
}

fn rates() -> [u64; 2] {
    let rates = &instance::shared().status().spin_picoseconds;
    rates.each_ref().map(|rate| rate.load(Relaxed))
}

#[inline]
pub fn cores_take_turns() -> bool {
    spin::takes_turns(instance::header().cores, rates())
}

pub fn spend(nanoseconds: u64) {
    let rates = rates();
    match cores_take_turns() {
        true => spin::spend_in_turns(nanoseconds, rates, instance::header().cores, now),
        false => spin::spend(nanoseconds, rates),
    }
}

/// One of this instance's request bits.
#[derive(Clone, Copy)]
pub struct Request(usize);

impl Request {
    pub fn of_thread(thread: usize) -> Self {
        Self(thread)
    }

    pub fn of_port(port: usize) -> Self {
        Self(instance::threads().len() + port)
    }

    /// Releases the handlers that hear of this instance's trouble.
    pub fn of_alerts() -> Self {
        Self::of_port(instance::ports().len())
    }

    pub fn numbered(bit: usize) -> Self {
        Self(bit)
    }

    pub fn send(self) {
        instance::shared().requests()[self.0 / 32].fetch_or(1 << (self.0 % 32), SeqCst);
        instance::notification(instance::header().timer_slot).signal();
    }

    /// An event merges into one that is put off, so where every handler has such a one the time
    /// server need not hear of it. That keeps a storm on one core from taking time on core 0.
    pub fn release_handlers(self, handlers: u32) {
        // The server lowers the count before it wakes a handler. So if we see the count still full,
        // that handler's job sees all that we have written.
        fence(SeqCst);
        if instance::shared().alarm(self.0).load(SeqCst) != u64::from(handlers) {
            self.send();
        }
    }

    /// Replaces any earlier alarm. Zero cancels it.
    pub fn set_alarm(self, time: u64) {
        instance::shared().alarm(self.0).store(time, SeqCst);
        self.send();
    }

    pub fn has_rung(self) -> bool {
        instance::shared().alarm(self.0).load(SeqCst) == 0
    }
}
