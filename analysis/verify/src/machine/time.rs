//! What a schedule says of the time, and what the time then allows.
//!
//! A state has no clock. It is *at least* the latest release of any job that has begun, and every rule here only puts an
//! upper limit on the time. So a schedule can have times exactly if that least time keeps to the rules:
//!
//! 1. The time server runs above every task, and releases jobs in the order of their times. So a job whose release has
//!    come is ready, and nothing lower runs.
//! 2. Where the analysis holds, each job has ended by its release plus its response time.
//!
//! An interrupt's handler has no known release. One whose event is emitted is *owed* a job by a known time.

use baton_planner::Nanos;
use baton_planner::plan::Level;

use super::{Machine, State, Variable};
use crate::model::period;

pub const NEVER: Nanos = Nanos::MAX;

/// What a state keeps for a handler.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Note {
    /// One more than the latest nominal release of the job that it is owed, or zero.
    Owed,
    /// Whether that job is ready already.
    IsReady,
    /// One more than the latest nominal release of its job in progress, or zero where there is no latest.
    Running,
    /// The latest time from which it may be released again. For a follower: the job of its source that last emitted,
    /// or [`NEVER`] once one has done so twice.
    Next,
}

/// The rules as they stand in one state.
pub struct Clock {
    pub earliest: Nanos,
    /// The last time at which a job can begin while all that are unfinished still are.
    horizon: Nanos,
    /// For each task between jobs: its level, and the time from which its next job must be ready.
    waiting: Vec<(Level, Nanos)>,
}

impl Clock {
    /// The highest level of a job that must be ready at `time`, though it has not begun.
    pub fn level_at(&self, time: Nanos) -> Level {
        self.waiting
            .iter()
            .filter(|it| it.1 <= time)
            .map(|it| it.0)
            .max()
            .unwrap_or(0)
    }

    /// Whether the time can pass on to `release`, with a job of that level the next to run.
    pub fn allows(&self, release: Nanos, level: Level) -> bool {
        release <= self.earliest || release <= self.horizon && self.level_at(release) <= level
    }
}

impl Machine<'_> {
    fn note(&self, state: &State, task: usize, note: Note) -> u64 {
        self.get(state, Variable::Note(task, note))
    }

    fn set_note(&mut self, state: &mut State, task: usize, note: Note, value: u64) {
        self.set(state, Variable::Note(task, note), value);
    }

    /// Whether a clock releases it, and the search knows that.
    pub(super) fn is_clocked(&self, task: usize) -> bool {
        self.rules.timed
            && self
                .model
                .plan
                .tasks
                .get(task)
                .is_some_and(|it| it.event.is_none())
    }

    /// That of the task's next job. A handler's is no earlier.
    pub(super) fn next_release(&self, state: &State, task: usize) -> Nanos {
        self.model.release(task, state.slots[task].begun)
    }

    /// The latest nominal release of the task's oldest unfinished job, if it is sure to have one.
    fn latest_release(&self, state: &State, task: usize) -> Option<Nanos> {
        let (slot, is_running) = (&state.slots[task], !state.slots[task].frames.is_empty());
        match (self.is_clocked(task), is_running) {
            (_, false) if self.jobs_left(state, task) == 0 => None,
            (true, _) => Some(self.model.release(task, slot.begun - u32::from(is_running))),
            (false, true) => self.note(state, task, Note::Running).checked_sub(1),
            (false, false) => self.note(state, task, Note::Owed).checked_sub(1),
        }
    }

    /// When that job has ended at the latest.
    pub(super) fn latest_end(&self, state: &State, task: usize) -> Nanos {
        let response = self.model.response(task).filter(|_| self.rules.limited);
        let end = self.latest_release(state, task).zip(response);
        end.map_or(NEVER, |(release, response)| {
            release.saturating_add(response)
        })
    }

    pub(super) fn is_owed(&self, state: &State, task: usize) -> bool {
        self.rules.timed && self.note(state, task, Note::Owed) != 0
    }

    /// For a task between jobs: the least time at which its next one must be ready.
    pub(super) fn ready_from(&self, state: &State, task: usize) -> Nanos {
        let jitter = self.model.jitter(task);
        match self.latest_release(state, task) {
            None => NEVER,
            Some(release) if self.is_clocked(task) && jitter == 0 => release,
            Some(_) if !self.is_clocked(task) && self.note(state, task, Note::IsReady) != 0 => 0,
            // At the very instant, either may come first.
            Some(release) => release.saturating_add(jitter).saturating_add(1),
        }
    }

    pub(super) fn earliest(&self, state: &State) -> Nanos {
        let last = |task: usize| {
            Some(
                self.model
                    .release(task, state.slots[task].begun.checked_sub(1)?),
            )
        };
        (0..state.end()).filter_map(last).max().unwrap_or(0)
    }

    /// Leaves out those whose next job comes after the bound, unless the schedule does. A run may end there.
    fn tasks_with_jobs(&self, state: &State) -> impl Iterator<Item = usize> {
        let is_beyond = self.is_beyond(state);
        (0..state.end()).filter(move |&it| {
            is_beyond || self.is_in_bound(state, it) || !state.slots[it].frames.is_empty()
        })
    }

    fn latest(&self, state: &State) -> Nanos {
        self.tasks_with_jobs(state)
            .map(|task| self.latest_end(state, task))
            .fold(NEVER, Nanos::min)
    }

    pub(super) fn clock(&self, state: &State) -> Option<Clock> {
        let mut clock = Clock {
            earliest: self.rules.timed.then(|| self.earliest(state))?,
            horizon: NEVER,
            waiting: Vec::new(),
        };
        for task in 0..state.end() {
            // A job that takes any time has ended before one that is released as it must end.
            let takes_time = self.model.response(task) != Some(0);
            clock.horizon = clock.horizon.min(
                self.latest_end(state, task)
                    .saturating_sub(takes_time.into()),
            );
            if state.slots[task].frames.is_empty() {
                clock
                    .waiting
                    .push((self.level(state, task), self.ready_from(state, task)));
            }
        }
        Some(clock)
    }

    /// The times that the job in `slot` can read. There may be none, in a schedule that only the rules above allow.
    pub(super) fn times(&self, state: &State, slot: usize) -> (Nanos, Nanos) {
        // Far beyond any bound, and yet safe to add to.
        const LAST: Nanos = 1 << 62;
        if slot == state.end() {
            return (self.earliest(state), LAST);
        } else if !self.rules.timed {
            return (self.model.release(slot, state.slots[slot].begun - 1), LAST);
        }
        // A higher job takes the core as soon as the timer's interrupt has come.
        let level = self.level(state, slot);
        let higher = self
            .tasks_with_jobs(state)
            .filter(|&it| state.slots[it].frames.is_empty() && self.level(state, it) > level);
        let preempted = higher.map(|task| {
            self.ready_from(state, task)
                .saturating_add(self.model.latency(task))
        });
        (
            self.earliest(state),
            preempted.fold(self.latest(state).min(LAST), Nanos::min),
        )
    }

    /// The first release of a clock after the least time that it can be.
    pub fn next_tick(&self, state: &State) -> Nanos {
        let now = self.earliest(state);
        let tasks =
            (0..state.end()).filter(|&it| self.is_clocked(it) && self.jobs_left(state, it) > 0);
        tasks
            .map(|it| self.next_release(state, it))
            .filter(|&it| it > now)
            .fold(NEVER, Nanos::min)
    }

    /// An event has come to a handler, which had one waiting already if `is_second`.
    pub(super) fn note_event(&mut self, state: &mut State, task: usize, is_second: bool) {
        if !(self.rules.timed && self.rules.limited) {
            return;
        }
        let Some(source) = self.model.plan.tasks[task].follows else {
            if !is_second {
                self.owe_spaced(state, task);
            }
            return;
        };
        // A source that ends within its period, and has never emitted twice in a job, finds its release unused.
        let (last, job) = (
            self.note(state, task, Note::Next),
            state.slots[source].begun.into(),
        );
        let is_regular =
            last < job && !state.slots[source].frames.is_empty() && self.model.keeps_pace(task);
        self.set_note(
            state,
            task,
            Note::Next,
            if is_regular { job } else { NEVER },
        );
        if let Some(release) = self
            .latest_release(state, source)
            .filter(|_| is_regular && !is_second)
        {
            self.owe(state, task, release, true);
        }
    }

    /// The time server releases it at once, or else a least interarrival time after its last release.
    fn owe_spaced(&mut self, state: &mut State, task: usize) {
        let next = self.note(state, task, Note::Next);
        self.owe(
            state,
            task,
            self.latest(state).max(next),
            next <= self.earliest(state),
        );
    }

    /// A release that may fall beyond the bound is owed only in a schedule that goes on there.
    fn owe(&mut self, state: &mut State, task: usize, release: Nanos, is_at_once: bool) {
        if release < self.model.bound || self.is_beyond(state) {
            let is_ready = is_at_once && self.model.plan.tasks[task].jitter == 0;
            self.set_note(state, task, Note::Owed, release.wrapping_add(1));
            self.set_note(state, task, Note::IsReady, is_ready.into());
        }
    }

    /// Before a handler's job begins. It had `events` pending, and leaves `left`.
    pub(super) fn note_begin(
        &mut self,
        state: &mut State,
        task: usize,
        (events, left): (u64, u64),
    ) {
        if !(self.rules.timed && self.rules.limited) {
            return;
        }
        let (now, own) = (self.latest(state), &self.model.plan.tasks[task]);
        let release = self
            .note(state, task, Note::Owed)
            .checked_sub(1)
            .unwrap_or(now);
        for (note, value) in [
            (Note::Owed, 0),
            (Note::IsReady, 0),
            (Note::Running, release.wrapping_add(1)),
        ] {
            self.set_note(state, task, note, value);
        }
        if own.follows.is_none() && self.emitted_event(task).is_some() {
            // A second event may have had a release of its own, which this job absorbed.
            let last = if events > 1 { now } else { release };
            self.set_note(state, task, Note::Next, last.saturating_add(period(own)));
            if left > 0 {
                self.owe(
                    state,
                    task,
                    now.max(last.saturating_add(period(own))),
                    false,
                );
            }
        }
    }

    pub(super) fn note_end(&mut self, state: &mut State, task: usize) {
        if self.rules.timed && !self.is_clocked(task) {
            self.set_note(state, task, Note::Running, 0);
        }
    }
}
