//! A thread's part in the watch: timing its own body, counting its calls, and saying when it wakes.
//!
//! The time server's `warden` module has the whole argument.

use core::cell::Cell;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU32, compiler_fence};

use baton_board::counter;
use baton_sel4::Notification;
use baton_table::NONE;
use baton_table::boot::cause;
use baton_table::budget::{Budget, Reading, State, Tolerance};
use baton_table::instance::{self as table, Quota, role};
use baton_table::status::{Body, Progress};
use baton_table::trace::Kind;

use crate::{Thread, clock, instance, memory, trace};

/// The state of a thread whose bodies are watched.
pub struct Watch {
    progress: &'static Progress,
    bodies: &'static [Body],
    quotas: &'static [Quota],
    counts: &'static [AtomicU32],
    warden: Notification,
    is_on: &'static AtomicU32,
    /// What this execution has spent on emulated cores that take turns.
    spent: Cell<u64>,
}

/// Starts a body's clock again when it is dropped.
pub struct Pause<'a>(Option<(&'a Budget, Reading)>);

impl Drop for Pause<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some((budget, stopped)) = self.0 {
            budget.go_on(stopped, counter);
        }
    }
}

impl Watch {
    pub fn of(index: usize, record: &table::Thread) -> Option<Self> {
        let table::Watch {
            bodies,
            quotas,
            counts,
            ..
        } = record.watch;
        (bodies.count > 0).then(|| Self {
            progress: instance::shared().progress(index),
            bodies: instance::shared().bodies(bodies),
            quotas: memory::list(quotas),
            counts: memory::atomics(counts),
            warden: instance::notification(record.warden_slot),
            is_on: &memory::atomics(record.watch.is_on)[0],
            spent: Cell::new(0),
        })
    }

    /// The ticks left. `None` after an overrun, for the rest of that execution.
    #[cold]
    #[inline(never)]
    fn stop(&self) -> Option<i64> {
        match self.progress.budget.stop(counter) {
            Some(..0) => self.confess(cause::TIME),
            // The end of the body would otherwise hide it.
            None if self.progress.budget.read().state(0) == State::Damaged => {
                self.confess(cause::DAMAGED_BUDGET)
            }
            left => left,
        }
    }

    /// A call too many is an overrun before it is made.
    #[cold]
    #[inline(never)]
    fn pause(&self, is_allowed: bool) -> Reading {
        Reading::stopped(self.stop().and_then(|left| match is_allowed {
            true => Some(left),
            false => self.confess(cause::CALLS),
        }))
    }

    #[cold]
    #[inline(never)]
    fn wake_warden(&self) {
        self.warden.signal();
    }

    /// If an overrun is a fault, this never returns.
    #[cold]
    #[inline(never)]
    fn confess(&self, cause: u32) -> Option<i64> {
        self.progress.overrun.store(cause, Relaxed);
        self.progress.budget.write_off();
        self.wake_warden();
        None
    }

    /// A call uses up the count for its own method, and after that the count for its bare port.
    #[inline(always)]
    fn allows_call(&self, link: u32, method: u32) -> bool {
        self.quotas.iter().zip(self.counts).any(|(quota, count)| {
            let made = count.load(Relaxed);
            let fits = quota.link == link && (quota.method == method || quota.method == NONE);
            let allows = fits && made < quota.count;
            if allows {
                count.store(made + 1, Relaxed);
            }
            allows
        })
    }

    /// Emulated cores share one clock, so there `spend` keeps the time itself, and exactly.
    pub fn spend_in_turns(&self, nanoseconds: u64) {
        let Some(left) = self.stop() else {
            return clock::spend(nanoseconds);
        };
        let limit = &self.bodies[self.progress.body.load(Relaxed) as usize].limit;
        let used = self.spent.get() + u64::from(tolerance().grace);
        let allowed = nanoseconds.min(limit.load(Relaxed).saturating_sub(used));
        clock::spend(allowed);
        if allowed < nanoseconds {
            self.confess(cause::TIME);
            return clock::spend(nanoseconds - allowed);
        }
        self.spent.set(self.spent.get() + allowed);
        self.progress.budget.start(left - allowed as i64, counter);
    }
}

fn tolerance() -> Tolerance {
    instance::shared().status().tolerance()
}

impl Thread<'_> {
    /// Runs a job, or the method of that number.
    #[inline(always)]
    pub fn watched<T>(&self, body: usize, run: impl FnOnce() -> T) -> T {
        if let Some(watch) = &self.watch {
            watch
                .counts
                .iter()
                .for_each(|count| count.store(0, Relaxed));
            if baton_sel4::CORES > 1 {
                watch.spent.set(0);
            }
            watch.progress.body.store(body as u32, Relaxed);
            let limit = watch.bodies[body].limit.load(Relaxed);
            watch.progress.budget.start(limit as i64, counter);
            // A caller that hides its job must not keep the warden from this body.
            if watch.is_on.load(Relaxed) == 0 {
                watch.wake_warden();
            }
        }
        let result = run();
        if let Some(watch) = &self.watch {
            if watch.progress.budget.in_time(counter).is_none() {
                watch.stop();
            }
            watch.progress.budget.clear();
        }
        result
    }

    /// Comes before a call is packed.
    #[inline(always)]
    pub fn pause_for_call(&self, link: usize, method: usize) -> Pause<'_> {
        Pause(self.watch.as_ref().map(|watch| {
            let budget = &watch.progress.budget;
            let stopped = match watch.allows_call(link as u32, method as u32) {
                true => budget
                    .try_stop(counter)
                    .unwrap_or_else(|| watch.pause(true)),
                false => watch.pause(false),
            };
            (budget, stopped)
        }))
    }

    /// Waits within a body, which another thread can end without the time server.
    pub(crate) fn block_on(&self, notification: Notification) -> usize {
        let _pause = Pause((self.watch.as_ref()).map(|it| (&it.progress.budget, it.pause(true))));
        let badge = notification.wait();
        announce(self.record);
        badge
    }

    /// As [`Self::block_on`], for a sleep or a wait that the body has asked for.
    pub(crate) fn suspend_on(&self, notification: Notification) -> usize {
        trace::record(self, Kind::Sleep);
        let badge = self.block_on(notification);
        trace::record(self, Kind::Wake);
        badge
    }

    /// Runs something that may wake the warden. The allowance for that is more than it takes, so a loop
    /// of such things would never run out of time. It pays what one system call takes, at the least.
    #[inline(always)]
    pub(crate) fn signalling<T>(&self, signal: impl FnOnce() -> T) -> T {
        let Some(watch) = &self.watch else {
            return signal();
        };
        // In this order, a preemption between the two adds to `had` rather than taking from it.
        let began = counter();
        compiler_fence(SeqCst);
        let before = watch.progress.budget.read();
        let result = signal();
        if let State::Running(had) = before.state(began)
            && watch.progress.budget.read() != before
            && let Some(left) = watch.stop()
        {
            let toll = u64::from(tolerance().allowance) / Tolerance::CALLS_IN_ALLOWANCE;
            (watch.progress.budget).start(left.min(had - toll as i64), counter);
        }
        result
    }
}

/// Tells the warden that this thread has taken the core from whatever was running.
pub fn announce(record: &table::Thread) {
    let is_on: &[AtomicU32] = memory::atomics(record.watch.is_on);
    if is_on.first().is_some_and(|it| it.load(Relaxed) != 0) {
        instance::notification(record.warden_slot).signal();
        // A server can share its level with the body that was running. The warden takes that one to go
        // on, so let it.
        if record.role == role::SERVER {
            baton_sel4::yield_now();
        }
    }
}

/// A watched lane has a new level. If its body is waiting for the core, another sentinel is now the one
/// just above it.
pub fn note_level(index: usize, level: u8) {
    let record = &instance::threads()[index];
    if record.watch.bodies.count > 0 {
        let progress = instance::shared().progress(index);
        progress.level.store(level.into(), Relaxed);
        if matches!(progress.budget.read().state(0), State::Preempted { .. }) {
            instance::notification(record.warden_slot).signal();
        }
    }
}
