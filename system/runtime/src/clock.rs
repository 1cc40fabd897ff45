//! Reading the time, and asking the time server for things. No request blocks.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::fence;

use baton_table::status::Clock;

use crate::{instance, spin};

/// One nanosecond a tick: the clock of a QEMU that counts instructions, whose cores take turns.
pub const COUNTED_SCALE: u64 = 1 << 32;

#[inline]
pub fn now() -> u64 {
    let [start, scale] = &instance::shared().status().clock;
    Clock {
        start: start.load(Relaxed),
        scale: scale.load(Relaxed),
    }
    .time(baton_board::counter())
}

/// Whether the system's cores are emulated, and take turns on a clock of this scale.
pub fn takes_turns(cores: u32, scale: u64) -> bool {
    baton_sel4::CORES > 1 && cores > 1 && scale == COUNTED_SCALE && baton_board::is_emulated()
}

#[inline]
pub fn cores_take_turns() -> bool {
    let [_, scale] = &instance::shared().status().clock;
    takes_turns(instance::header().cores, scale.load(Relaxed))
}

pub fn spend(nanoseconds: u64) {
    let status = instance::shared().status();
    let rates = (status.spin_picoseconds.each_ref()).map(|rate| rate.load(Relaxed));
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
