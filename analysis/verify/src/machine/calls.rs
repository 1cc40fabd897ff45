//! Requests, and what the four protocols do with them.

use std::cmp::Reverse;

use baton_planner::plan::{Interface, Level};
use baton_wire::Error;

use super::{Effect, Machine, State, Variable, Waiting};
use crate::code::{Action, Answer, Body, Bytes, Entry, Halt};
use crate::memo::NodeId;

impl<'a> Machine<'a> {
    /// The interface that `node` runs in, if only one request at a time can.
    pub(super) fn lock_of(&self, node: NodeId) -> Option<(usize, &'a Interface)> {
        let Body::Interface(index) = self.memo.node(node).body else {
            return None;
        };
        let interface = &self.model.plan.interfaces[index];
        (interface.protocol.is_lock()).then_some((index, interface))
    }

    /// The interface that `node` calls, if it is a call on a connected port.
    pub fn callee(&self, node: NodeId) -> Option<usize> {
        let node = self.memo.node(node);
        let Action::Call { link, .. } = node.action else {
            return None;
        };
        Some(self.model.calls_on(node.body, link).next()?.interface)
    }

    /// The kernel level of a slot's job, or of its next one. The end checks run below all tasks.
    pub(super) fn level(&self, state: &State, slot: usize) -> Level {
        self.level_within(Some(state), slot, &state.slots[slot].frames)
    }

    /// With a `state`, its waiters lend their levels, through any depth of locks.
    fn level_within(&self, state: Option<&State>, slot: usize, frames: &[NodeId]) -> Level {
        let plan = self.model.plan;
        let task = plan.tasks.get(slot);
        let mut level = task.map_or(0, |task| plan.flows[task.flow].level);
        for (index, interface) in frames.iter().filter_map(|&node| self.lock_of(node)) {
            if interface.protocol.has_one_thread() {
                level = plan.flows[interface.own_flows[0]].level;
            } else if let Some(state) = state {
                let lent = state.queue(index).map(|(task, _)| self.level(state, task));
                level = lent.fold(level, Level::max);
            }
        }
        level
    }

    /// What `cx.priority()` can answer.
    pub(super) fn priorities(&self, state: &State, slot: usize) -> Vec<u16> {
        let flows = &self.model.plan.flows;
        let (requestor, frames) = (self.requestor(state, slot), &state.slots[slot].frames);
        let (top, callers) = frames.split_last().expect("a job is in progress");
        let levels = match self.lock_of(*top) {
            // The request carries its caller's level as it was sent, and a boost may have come since.
            Some((_, interface)) if interface.protocol.has_one_thread() => {
                [None, Some(state)].map(|state| self.level_within(state, requestor, callers))
            }
            _ => [self.level_within(Some(state), requestor, frames); 2],
        };
        let flows = flows.iter();
        let within = flows.filter(|flow| (levels[0]..=levels[1]).contains(&flow.level));
        let mut priorities: Vec<_> = within.map(|flow| flow.priority).collect();
        priorities.sort_unstable();
        priorities.dedup();
        priorities
    }

    fn holder(&self, state: &State, interface: usize) -> Option<usize> {
        let holds = |&node: &NodeId| self.lock_of(node).is_some_and(|it| it.0 == interface);
        let mut slots = state.slots.iter();
        slots.position(|slot| slot.frames.iter().any(holds))
    }

    pub(super) fn call(
        &mut self,
        state: &mut State,
        slot: usize,
        node: NodeId,
    ) -> Result<Effect, Halt> {
        let Some(interface) = self.callee(node) else {
            return Ok(Effect::Answered(Answer::Error(Error::Unconnected)));
        };
        if let Some(holder) = self.holder(state, interface) {
            let place = state.queue(interface).count();
            state.slot_mut(slot).waiting = Waiting::Queued { interface, place };
            return Ok(Effect::Queued { holder });
        }
        self.admit(state, slot, interface)?;
        Ok(Effect::Entered)
    }

    /// Begins the request that the slot's innermost frame is making.
    fn admit(&mut self, state: &mut State, slot: usize, interface: usize) -> Result<(), Halt> {
        let action = state.slots[slot].top().map(|it| &self.memo.node(it).action);
        let Some(Action::Call {
            method, message, ..
        }) = action.cloned()
        else {
            unreachable!("only a caller is admitted");
        };
        let entry = Entry::Request { method, message };
        self.enter(state, slot, Body::Interface(interface), entry)
    }

    pub(super) fn enter(
        &mut self,
        state: &mut State,
        slot: usize,
        body: Body,
        entry: Entry,
    ) -> Result<(), Halt> {
        let image = self.get(state, Variable::Image(body)) as u32;
        let node = self.memo.begin(body, entry, image)?;
        state.slot_mut(slot).frames.push(node);
        Ok(())
    }

    pub(super) fn leave(
        &mut self,
        state: &mut State,
        (slot, choice): (usize, u64),
        reply: Result<Bytes, Error>,
    ) -> Result<Effect, Halt> {
        let is_outermost = state.slots[slot].frames.len() == 1;
        if is_outermost && slot == state.end() && reply.is_err() {
            return Ok(Effect::Failed);
        }
        if is_outermost && slot != state.end() {
            self.ask_again(state, slot);
            self.note_end(state, slot);
            if state.allowances[slot * state.end()..][..state.end()]
                .iter()
                .any(|&it| it > 0)
            {
                state.allowances_mut(slot).fill(0);
            }
        }
        let node = state.slot_mut(slot).frames.pop().expect("a body returns");
        let image = self.memo.node(node).image.into();
        self.set(state, Variable::Image(self.memo.node(node).body), image);
        if is_outermost {
            state.slot_mut(slot).values_taken = 0;
            return Ok(Effect::Ended);
        }
        self.answer(state, slot, reply.map_or_else(Answer::Error, Answer::Bytes))?;
        let successor = self.hand_off(state, node, choice)?;
        Ok(Effect::Left { successor })
    }

    /// The waiters to which the return at `node` can hand its lock, each with its place in the queue.
    ///
    /// The lock of `inherited` goes to the highest waiter, and among equals to the first. The one thread of
    /// a ceiling has waiters only if it slept. seL4 queues those by arrival, or under MCS by priority.
    pub(super) fn successors(&self, state: &State, node: NodeId) -> Vec<(usize, usize)> {
        let Some((index, interface)) = self.lock_of(node) else {
            return Vec::new();
        };
        let first = |by_level: bool| {
            let rank = |&(task, place): &(usize, usize)| {
                (by_level.then(|| self.level(state, task)), Reverse(place))
            };
            state.queue(index).max_by_key(rank)
        };
        let mut successors = Vec::from_iter(first(interface.protocol.lends()));
        if interface.protocol.has_one_thread() && !successors.is_empty() {
            successors.extend(first(true));
            successors.dedup();
        }
        successors
    }

    fn hand_off(
        &mut self,
        state: &mut State,
        node: NodeId,
        choice: u64,
    ) -> Result<Option<usize>, Halt> {
        let successor = self.successors(state, node).get(choice as usize).copied();
        let Some(((next, vacated), (interface, _))) = successor.zip(self.lock_of(node)) else {
            return Ok(None);
        };
        let queue: Vec<_> = state.queue(interface).collect();
        for (task, place) in queue {
            let place = place - usize::from(place > vacated);
            state.slot_mut(task).waiting = Waiting::Queued { interface, place };
        }
        state.slot_mut(next).waiting = Waiting::No;
        self.admit(state, next, interface)?;
        Ok(Some(next))
    }
}
