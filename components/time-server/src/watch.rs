//! The time server's part in the watch: its limits, the times of its looks, and waking through wardens.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicU64};

use baton_board::counter;
use baton_runtime::{memory, spin};
use baton_sel4::Notification;
use baton_table::budget::Tolerance;
use baton_table::status::Clock;
use baton_table::timer::{self as table, Body, Header, TIMED, Timed};

use crate::server::Server;
use crate::warden::{ALLOWANCE, Mail};

/// An interruption takes the kernel less than so many of its shortest system calls, before the warden and
/// after the sentinel together. On several cores each may wait for the kernel's lock.
const YIELDS_IN_ALLOWANCE: u32 = 8;
/// How long an emulated core can keep the others waiting: with a counted clock, and by the host's.
const TURN_NS: u64 = 125_000;
const HOST_PAUSE_NS: u64 = 100_000_000;

pub fn calibrate(header: &Header, clock: Clock, rates: [u64; 2]) -> Tolerance {
    if header.wardens.count == 0 {
        return Tolerance::default();
    }
    let once = |_| {
        let start = counter();
        (0..YIELDS_IN_ALLOWANCE).for_each(|_| baton_sel4::yield_now());
        (counter() - start) as u32
    };
    // Each reading of the counter can be a tick out, so a call's share of this must be a tick at least.
    let least = Tolerance::CALLS_IN_ALLOWANCE as u32;
    let allowance = (0..8).map(once).min().unwrap_or(1).max(least) * header.cores;
    let grace = if spin::takes_turns(header.cores, rates) {
        TURN_NS * u64::from(header.cores)
    } else if baton_board::is_emulated() && !spin::is_counted(rates) {
        HOST_PAUSE_NS
    } else {
        0
    };
    Tolerance {
        allowance,
        interval: allowance * Tolerance::ALLOWANCES_IN_INTERVAL,
        grace: clock.ticks(grace) as u32,
    }
}

impl Server {
    fn wardens(&self) -> &'static [table::Warden] {
        memory::list(self.header.wardens)
    }

    /// Turns each `wcet` into ticks.
    pub fn set_limits(&self) {
        let limit = |wcet: u64, calls| {
            let period = baton_sel4::TICK_MS.map_or(u64::MAX, |period| period * 1_000_000);
            let kernel_ticks = Tolerance::kernel_ticks(period, wcet, calls);
            self.tolerance
                .limit(self.clock.ticks(wcet), calls, kernel_ticks)
        };
        for client in self.clients {
            let words = memory::atomics::<AtomicU64>(client.limits).iter();
            for (word, body) in words.zip(memory::list::<Body>(client.bodies)) {
                word.store(limit(body.wcet, body.calls), Relaxed);
            }
        }
        for task in self
            .wardens()
            .iter()
            .flat_map(|it| memory::list::<Timed>(it.tasks))
        {
            memory::atomics::<AtomicU64>(task.limit)[0].store(limit(task.wcet, 0), Relaxed);
        }
    }

    /// Once the console has been lifted over the tasks, no body has its core.
    pub fn set_watching(&self, is_watching: bool) {
        ALLOWANCE.store(self.tolerance.allowance * u32::from(is_watching), Release);
    }

    /// Before a thread of core 0 is woken.
    pub fn contest(&mut self, is_timed: bool) {
        if let Some(warden) = self.warden.as_mut().filter(|it| it.is_on || is_timed) {
            warden.enter();
            warden.is_contested = true;
        }
    }

    /// On another core the warden does the waking, so that no thread there gets ahead of it.
    pub fn wake_watched(&mut self, index: usize) {
        let alarm = &self.alarms[index];
        let is_timed = alarm.flags & TIMED != 0;
        if alarm.target == 0 {
            self.contest(is_timed);
            return Notification::from_slot(alarm.signal_slot as usize).signal();
        }
        let warden = &self.wardens()[alarm.target as usize];
        memory::atomics::<AtomicU32>(warden.wakes)[index / 32].fetch_or(1 << (index % 32), Release);
        Mail::of(warden).asked.fetch_add(1, Release);
        Notification::from_slot(warden.inbox_slot as usize).signal();
        if is_timed && !self.queue.contains(self.header.look as usize) {
            self.look_again(counter());
        }
    }

    fn look_again(&mut self, now: u64) {
        let time = self.clock.time(now + u64::from(self.tolerance.interval));
        self.queue.set(self.header.look as usize, time);
    }

    /// Whether the warden of core 0 had found anything for a supervisor, whose handler is then due.
    #[inline]
    pub fn pass_on_news(&mut self) -> bool {
        let has_news = self
            .warden
            .as_mut()
            .is_some_and(|it| core::mem::take(&mut it.has_news));
        if has_news {
            self.tell_of_overruns();
        }
        has_news
    }

    /// Once nothing is due. Returns the counter at which to look at core 0 again, if at all.
    #[inline]
    pub fn leave_warden(&mut self) -> Option<u64> {
        let (now, ticks) = self.warden.as_mut().filter(|it| it.has_entered)?.leave()?;
        Some(now + ticks.max(self.tolerance.interval.into()))
    }

    /// Other cores have no timer, so this comes round at each interval while one has anything to watch.
    pub fn look_at_other_cores(&mut self) {
        let (now, mut is_needed) = (counter(), false);
        for warden in self.wardens().iter().filter(|it| it.inbox_slot != 0) {
            let mail = Mail::of(warden);
            let is_behind = mail.answered.load(Acquire) != mail.asked.load(Relaxed);
            let due = mail.due.load(Acquire);
            is_needed |= is_behind || due != 0;
            if (1..=now).contains(&due) {
                Notification::from_slot(warden.inbox_slot as usize).signal();
            }
            if mail.has_news.swap(0, Acquire) != 0 {
                self.tell_of_overruns();
            }
        }
        if is_needed {
            self.look_again(now);
        }
    }
}
