//! When jobs begin and end, and the checks that follow the last.

use super::{Effect, Machine, State, Variable};
use crate::code::{Body, Entry, Halt};
use crate::memo::NodeId;

impl Machine<'_> {
    /// Those that any schedule from here can have.
    pub(super) fn jobs_left(&self, state: &State, task: usize) -> u32 {
        let jobs = if self.rules.timed {
            &self.model.further_jobs
        } else {
            &self.model.jobs
        };
        jobs[task] - state.slots[task].begun
    }

    /// Whether the task's next job is released within the bound.
    pub(super) fn is_in_bound(&self, state: &State, task: usize) -> bool {
        state.slots[task].begun < self.model.jobs[task]
    }

    /// Whether a job has begun that is released after the bound. The system then goes on, and has no `at_end`.
    pub fn is_beyond(&self, state: &State) -> bool {
        state
            .slots
            .iter()
            .zip(&self.model.jobs)
            .any(|(slot, &jobs)| slot.begun > jobs)
    }

    /// The event of a handler whose jobs come from emits alone.
    pub(super) fn emitted_event(&self, task: usize) -> Option<usize> {
        let plan = self.model.plan;
        let event = plan.tasks[task].event?;
        plan.events[event].interrupt.is_none().then_some(event)
    }

    /// Whether an allowance limits the jobs of `by` during one of `task`. Between two clocks, the time does.
    pub(super) fn is_counted(&self, task: usize, by: usize) -> bool {
        !(self.is_clocked(task) && self.is_clocked(by))
    }

    pub(super) fn ways_to_begin(&self, state: &State, slot: usize) -> u32 {
        let end = state.end();
        if slot == end {
            let checked = state.slots[end].begun as usize;
            let is_due = checked > 0
                || (0..end).all(|task| self.can_be_over(state, task)) && !self.is_beyond(state);
            return u32::from(is_due && self.model.bodies().nth(checked).is_some());
        }
        let mut others = (0..end).filter(|&task| !state.slots[task].frames.is_empty());
        if state.slots[end].begun > 0
            || self.jobs_left(state, slot) == 0
            // The first job from after the bound matters only where it preempts one from before.
            || !self.is_in_bound(state, slot) && others.clone().next().is_none() && !self.is_beyond(state)
            || others.any(|other| self.is_counted(other, slot) && state.allowance(other, slot) == 0)
        {
            return 0;
        }
        // Of two pending events, the second may have merged into the first or been put off.
        let event = self.emitted_event(slot);
        event.map_or(1, |event| self.get(state, Variable::Event(event)) as u32)
    }

    /// An interrupt need not come, and the time server may put an event off beyond the bound,
    /// unless it is the handler's first and was emitted in time.
    fn can_be_over(&self, state: &State, task: usize) -> bool {
        let slot = &state.slots[task];
        let is_owed_a_job = match (self.model.plan.tasks[task].event, self.emitted_event(task)) {
            (None, _) => true,
            (_, None) => false,
            _ if self.is_owed(state, task) => true,
            (_, Some(event)) => {
                slot.begun == 0
                    && self.rules.limited
                    && self.get(state, Variable::Event(event)) > 0
                    && self.model.emits_in_time(event)
            }
        };
        slot.frames.is_empty() && !(is_owed_a_job && self.is_in_bound(state, task))
    }

    pub(super) fn begin_job(
        &mut self,
        state: &mut State,
        slot: usize,
        choice: u64,
    ) -> Result<Effect, Halt> {
        let (end, begun) = (state.end(), state.slots[slot].begun);
        if slot != end && !self.is_clocked(slot) {
            let events = self
                .emitted_event(slot)
                .map_or(0, |event| self.get(state, Variable::Event(event)));
            self.note_begin(state, slot, (events, choice));
        }
        state.slot_mut(slot).begun += 1;
        if slot == end {
            let body = self.model.bodies().nth(begun as usize);
            self.enter(state, slot, body.expect("a check is left"), Entry::AtEnd)?;
            return Ok(Effect::Began);
        }
        if let Some(event) = self.emitted_event(slot) {
            self.set(state, Variable::Event(event), choice);
        }
        for other in 0..end {
            if !state.slots[other].frames.is_empty() && self.is_counted(other, slot) {
                state.allowances_mut(other)[slot] -= 1;
            }
        }
        // An allowance beyond the jobs that are left would only keep equal states apart.
        let allowances = (0..end).map(|by| {
            if !self.is_counted(slot, by) {
                return 0;
            }
            let limit = self.model.preemption_limit(slot, by);
            let limit = limit.filter(|_| self.rules.limited).unwrap_or(u64::MAX);
            limit.min(self.jobs_left(state, by).into()) as u32
        });
        let allowances: Vec<_> = allowances.collect();
        if allowances.iter().any(|&it| it > 0) {
            state.allowances_mut(slot).copy_from_slice(&allowances);
        }
        self.enter(state, slot, Body::Task(slot), Entry::Job)?;
        Ok(Effect::Began)
    }

    /// The task on whose behalf a slot runs. For an interface's `at_end`, its first requestor.
    pub fn requestor(&self, state: &State, slot: usize) -> usize {
        match self.memo.node(state.slots[slot].frames[0]).body {
            Body::Task(task) => task,
            Body::Interface(index) => {
                let requestors = &self.model.plan.interfaces[index].requestors;
                requestors.first().copied().unwrap_or(0)
            }
        }
    }

    pub(super) fn release(&self, state: &State, slot: usize, node: NodeId) -> Result<u64, Halt> {
        let Some(task) = self.model.plan.tasks.get(slot) else {
            return Ok(self.model.bound);
        };
        if task.event.is_some() {
            return Err(Halt::unsupported(
                self.memo.source(node),
                "verify does not keep a handler's release; use `cx.now()`, or give the times that matter with `baton::input`",
            ));
        }
        Ok(self.model.release(slot, state.slots[slot].begun - 1))
    }
}
