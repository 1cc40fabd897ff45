//! What must hold in every schedule. Nothing here reads the connectors' memory.

use baton_planner::plan::{Level, Protocol};

use crate::layout::{Action, Role, ThreadId};
use crate::machine::{Machine, State, Status};
use crate::replay::Note;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Violation {
    /// Two requests are inside an exclusive interface.
    Exclusion,
    /// Jobs remain, and no thread can do anything but spin.
    Stuck,
    /// A job runs below its effective priority, or while a higher one is ready.
    Inversion,
    /// A thread keeps a boost whose cause has ended, or has one that nobody may lend.
    ExcessBoost,
    /// A lock went to somebody other than the earliest of the highest waiters.
    WrongTurn,
    /// A request is not below the level that is meant to keep it out.
    CeilingTooLow,
    WrongClient,
    /// A request from before a fault is still being served when the job that made it goes on.
    Orphan,
    UnboundedStep,
    /// The connectors panicked.
    Crash,
}

impl Machine<'_> {
    fn interface_of(&self, id: ThreadId) -> Option<usize> {
        self.layout.threads[usize::from(id)].interface()
    }

    fn waiters<'s>(
        &'s self,
        state: &'s State,
        interface: usize,
    ) -> impl DoubleEndedIterator<Item = ThreadId> + 's {
        let waiters = state.waiters.iter().copied();
        waiters.filter(move |&waiter| self.interface_of(waiter) == Some(interface))
    }

    /// The level that priority inheritance, as the textbook has it, gives a thread.
    fn effective_level(&self, state: &State, id: ThreadId) -> Level {
        let planned = &self.layout.threads[usize::from(id)];
        let Role::Lane { interface, .. } = planned.role else {
            return planned.base;
        };
        let callers = state
            .ids()
            .filter(|&caller| state.thread(caller).status == Status::Calling(id));
        let holds = state.holders[interface] == Some(id);
        let waiters = self
            .waiters(state, interface)
            .filter(|&waiter| holds && waiter != id);
        let lent = callers
            .chain(waiters)
            .map(|lender| self.effective_level(state, lender));
        lent.fold(planned.base, Level::max)
    }

    /// Whether the thread is between the first and the last of the user's code.
    fn is_inside(&self, state: &State, id: ThreadId) -> bool {
        let thread = state.thread(id);
        let (done, left) = self.layout.threads[usize::from(id)]
            .script
            .split_at(thread.action.into());
        done.contains(&Action::Work) && left.contains(&Action::Work)
            || left[0] == Action::Work && thread.status == Status::Ready && thread.paused.is_none()
    }

    /// `id` is about to run the user's code.
    pub fn check_work(&self, state: &State, id: ThreadId) -> Result<(), Violation> {
        let level = state.thread(id).level;
        if let Some(index) = self.interface_of(id) {
            let interface = &self.layout.interfaces[index];
            let inside = interface
                .lanes
                .iter()
                .filter(|lane| self.is_inside(state, lane.thread));
            if interface.protocol != Protocol::Propagated && inside.count() > 1 {
                return Err(Violation::Exclusion);
            }
            if interface.protocol.has_one_thread() {
                let caller = state.thread(id).caller;
                let mut threads = self.layout.threads.iter();
                if caller.is_some_and(|caller| self.effective_level(state, caller) > level)
                    || threads.any(|thread| thread.role == Role::Task && thread.base == level)
                {
                    return Err(Violation::CeilingTooLow);
                }
            } else if (interface.has_lock() || interface.nest_thread.is_some())
                && self.effective_level(state, id) >= interface.top
            {
                return Err(Violation::CeilingTooLow);
            } else if level > interface.arrival {
                return Err(Violation::ExcessBoost);
            }
        }
        if !self.scenario.check_priorities {
            return Ok(());
        }
        let is_ready_job = |&other: &ThreadId| {
            let role = self.layout.threads[usize::from(other)].role;
            state.thread(other).status == Status::Ready && !matches!(role, Role::Nest { .. })
        };
        let ready = state.ids().filter(is_ready_job);
        let highest = ready.map(|job| self.effective_level(state, job)).max();
        if highest > Some(level) {
            return Err(Violation::Inversion);
        }
        // A request that a fault has orphaned can get the boost of a job that needs its lane next.
        let due = if self.is_orphan(state, id) {
            highest
        } else {
            Some(self.effective_level(state, id))
        };
        if Some(level) > due {
            return Err(Violation::ExcessBoost);
        }
        Ok(())
    }

    fn is_orphan(&self, state: &State, id: ThreadId) -> bool {
        match state.thread(id).caller {
            Some(caller) => self.is_orphan(state, caller),
            None => self.interface_of(id).is_some(),
        }
    }

    /// Follows who holds and who waits.
    pub fn check_note(&self, state: &mut State, note: Note) -> Result<(), Violation> {
        match note {
            Note::Blocked(lane) => state.waiters.push(lane),
            Note::Acquired(lane) => {
                let interface = self.interface_of(lane).expect("a lane has an interface");
                // `max_by_key` takes the last of equals.
                let newest_first = self.waiters(state, interface).rev();
                let due = newest_first.max_by_key(|&waiter| self.effective_level(state, waiter));
                if self.scenario.check_priorities && due.is_some_and(|due| due != lane) {
                    return Err(Violation::WrongTurn);
                }
                state.waiters.retain(|&waiter| waiter != lane);
                state.holders[interface] = Some(lane);
            }
        }
        Ok(())
    }

    /// Whenever the core idles, every thread is back at its base level.
    pub fn check_boosts_undone(&self, state: &State) -> Result<(), Violation> {
        let idle = state
            .threads
            .iter()
            .all(|thread| thread.status == Status::Idle);
        let mut threads = state.threads.iter().zip(&self.layout.threads);
        if idle
            && self.scenario.check_priorities
            && threads.any(|(thread, planned)| !thread.failed && thread.level != planned.base)
        {
            return Err(Violation::ExcessBoost);
        }
        Ok(())
    }

    /// Nothing more can happen.
    pub fn check_end(&self, state: &State) -> Result<(), Violation> {
        let done = state
            .threads
            .iter()
            .all(|thread| thread.status == Status::Idle);
        if done { Ok(()) } else { Err(Violation::Stuck) }
    }
}
