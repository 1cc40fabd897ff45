//! The releases of a task that can be down, paused or slowed.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use baton_runtime::memory;
use baton_table::instance::NEVER;
use baton_table::status::Progress;
use baton_table::timer::{Alarm, LATE_BY_NEXT, PACE_WORDS, kind};

use crate::server::Server;

struct Pace {
    /// What a supervisor has set, or zero.
    period: &'static AtomicU64,
    is_paused: &'static AtomicU64,
    /// An event, or the one job of a task without a period, waits until the task can run.
    is_held: &'static AtomicU64,
    /// One more than the time of the last release, whether or not that had a job.
    last: &'static AtomicU64,
    due: &'static AtomicU64,
}

fn runs_once(alarm: &Alarm) -> bool {
    alarm.kind == kind::CLOCK && alarm.period == NEVER
}

impl Server {
    fn pace(&self, index: usize) -> Pace {
        let words: &[_; PACE_WORDS] = &memory::atomics(self.header.paces).as_chunks().0[index];
        let [period, is_paused, is_held, last, due] = words.each_ref();
        Pace {
            period,
            is_paused,
            is_held,
            last,
            due,
        }
    }

    fn progress(&self, index: usize) -> &'static Progress {
        let alarm = &self.alarms[index];
        self.shared(alarm).progress(alarm.index as usize)
    }

    /// Never less than the spec's, whatever a supervisor has written, so the bounds hold.
    pub fn period(&self, index: usize) -> u64 {
        self.alarms[index]
            .period
            .max(self.pace(index).period.load(Relaxed))
    }

    /// Whether this release has a job.
    pub fn admits(&mut self, index: usize, time: u64) -> bool {
        let (alarm, pace, progress) = (&self.alarms[index], self.pace(index), self.progress(index));
        let client = &self.clients[alarm.client as usize];
        let (is_up, is_paused) = (self.life(client).is_up(), pace.is_paused.load(Relaxed) != 0);
        pace.last.store(time + 1, Relaxed);
        let admits = is_up && !is_paused;
        if !admits && (alarm.kind == kind::HANDLER || runs_once(alarm)) {
            pace.is_held.store(1, Relaxed);
        } else if alarm.kind == kind::CLOCK && !is_paused {
            progress
                .due
                .store(pace.due.fetch_add(1, Relaxed) + 1, SeqCst);
        }
        if admits && alarm.kind == kind::CLOCK {
            if alarm.flags & LATE_BY_NEXT != 0 && progress.is_busy() {
                self.alert(client);
            }
            progress.note_release(time);
        }
        admits
    }

    /// As a restart begins. A follower's event is dropped, as its job would be too late for its bound.
    pub fn hold_pending(&self, index: usize) {
        let (alarm, pace) = (&self.alarms[index], self.pace(index));
        let has_event = self.progress(index).event_time.swap(0, SeqCst) != 0;
        let has_run = runs_once(alarm) && pace.last.load(Relaxed) != 0;
        if has_event && alarm.kind == kind::HANDLER || has_run {
            pace.is_held.store(1, Relaxed);
        }
    }

    /// As a restart ends: no job that was due before will run now.
    pub fn rejoin(&self, index: usize) {
        let (progress, due) = (self.progress(index), self.pace(index).due.load(Relaxed));
        if self.alarms[index].kind == kind::CLOCK {
            progress.due.store(due, SeqCst);
            progress
                .lost
                .store(due.wrapping_sub(progress.jobs.load(SeqCst)), SeqCst);
        }
    }

    /// If the task still cannot run, the release is held again.
    pub fn release_held(&mut self, index: usize, now: u64) {
        if self.pace(index).is_held.swap(0, Relaxed) == 0 {
            return;
        }
        if self.alarms[index].kind == kind::HANDLER {
            self.request(index, now);
        } else if now < self.header.duration {
            self.queue.set(index, now);
        }
    }

    pub fn set_paused(&mut self, index: usize, is_paused: bool, now: u64) {
        let was_paused = self.pace(index).is_paused.swap(is_paused.into(), Relaxed) != 0;
        if was_paused && !is_paused {
            self.release_held(index, now);
        }
    }

    /// The next release is a whole new period after the last. Back at the spec's period, a task is back
    /// in the spec's phase too.
    pub fn set_period(&mut self, index: usize, wanted: u64, now: u64) {
        let (alarm, pace, before) = (&self.alarms[index], self.pace(index), self.period(index));
        pace.period.store(wanted, Relaxed);
        let period = self.period(index);
        let Some(last) = pace
            .last
            .load(Relaxed)
            .checked_sub(1)
            .filter(|_| period != before)
        else {
            return;
        };
        let mut next = last.saturating_add(period).max(now);
        match alarm.kind {
            kind::CLOCK if period == alarm.period => {
                next = alarm.offset + (next - alarm.offset).next_multiple_of(period);
            }
            kind::CLOCK => {}
            kind::HANDLER => {
                self.turns[index][0].store(next, Relaxed);
                if self.put_off[index].load(Relaxed) == 0 {
                    return;
                }
            }
            _ => return,
        }
        match next < self.header.duration {
            true => self.queue.set(index, next),
            false => self.queue.remove(index),
        }
    }
}
