//! Which steps can be taken without trying a preemption first.
//!
//! Such a step must commute with whatever other jobs could do before it, and must stop none of
//! that from happening. A step that raises its job's level would, so it never qualifies.

use super::{Machine, State, Variable, Waiting};
use crate::code::{Action, Body};
use crate::footprints::Tasks;
use crate::memo::NodeId;

impl Machine<'_> {
    /// The variable that an action shares with other jobs, and whether it writes it.
    pub(super) fn access(
        &self,
        state: &State,
        slot: usize,
        node: NodeId,
    ) -> Option<(Variable, bool)> {
        let lock = |interface| (Variable::Image(Body::Interface(interface)), true);
        match &self.memo.node(node).action {
            &Action::Load { cell } => Some((Variable::Cell(cell), false)),
            &(Action::Store { cell, .. } | Action::Replace { cell, .. }) => {
                Some((Variable::Cell(cell), true))
            }
            action @ (Action::Read { .. } | Action::Write { .. }) => {
                let word = self.transfer(node).ok()?.word(state.slots[slot].parts_done);
                Some((word, matches!(action, Action::Write { .. })))
            }
            Action::Call { .. } => {
                let callee = self.callee(node)?;
                let protocol = self.model.plan.interfaces[callee].protocol;
                (protocol.is_lock()).then(|| lock(callee))
            }
            Action::Return { .. } => self.lock_of(node).map(|(index, _)| lock(index)),
            _ => None,
        }
    }

    /// Whether the job in `slot`, which is free to move, can do so before any other.
    pub fn can_go_first(&mut self, state: &State, slot: usize) -> bool {
        let own = &state.slots[slot];
        let Some(node) = own.top().filter(|_| own.is_ready()) else {
            return own.frames.is_empty() && self.can_begin_first(state, slot);
        };
        let interfaces = &self.model.plan.interfaces;
        let has_wider_effect = match self.memo.node(node).action {
            Action::Call { .. } => {
                (self.callee(node)).is_some_and(|it| interfaces[it].protocol.has_one_thread())
            }
            Action::Return { .. } if own.frames.len() == 1 => self.queue_handled(slot).is_some(),
            Action::Return { .. } => {
                (self.lock_of(node)).is_some_and(|(index, _)| state.queue(index).next().is_some())
            }
            // These have no footprints, and so commute only with the steps that do.
            Action::Emit { .. }
            | Action::Send { .. }
            | Action::Receive { .. }
            | Action::Poll { .. }
            | Action::Wait { .. }
            | Action::Acquire { .. }
            | Action::Post { .. }
            | Action::Sleep
            | Action::Now
            | Action::Priority => true,
            _ => false,
        };
        !has_wider_effect
            && (self.access(state, slot, node)).is_none_or(|(variable, writes)| {
                let (variable, rivals) = (self.number(variable), self.rivals(state, slot));
                self.releases_among_equals(state, (slot, node), rivals)
                    || self.footprints.commutes(variable, writes, rivals)
            })
    }

    /// A job that must be ready holds back all that it would once it has begun, and its beginning touches nothing.
    /// Only a handler's allowance could tell the two apart.
    fn can_begin_first(&self, state: &State, slot: usize) -> bool {
        let tasks = &self.model.plan.tasks;
        self.is_clocked(slot)
            && self.ready_from(state, slot) <= self.earliest(state)
            && !tasks
                .iter()
                .any(|it| it.event.is_some() && it.priority >= tasks[slot].priority)
    }

    /// Whether it leaves a lock that only tasks call, and that no rival but its equals can ask for.
    ///
    /// Any who would have queued for it lend nothing, and are served in order. So the first can as well enter at once and
    /// stand still, with the rest behind it, which is the same state.
    fn releases_among_equals(
        &self,
        state: &State,
        (slot, node): (usize, NodeId),
        rivals: Tasks,
    ) -> bool {
        let plan = self.model.plan;
        let (Action::Return { .. }, Some((index, lock))) =
            (&self.memo.node(node).action, self.lock_of(node))
        else {
            return false;
        };
        let level = |task: usize| plan.flows[plan.tasks[task].flow].level;
        lock.protocol.lends()
            && slot != state.end()
            && lock
                .requestors
                .iter()
                .all(|&it| rivals & 1 << it == 0 || level(it) == level(slot))
            && !plan
                .interfaces
                .iter()
                .flat_map(|it| &it.calls)
                .any(|it| it.interface == index)
    }

    /// The tasks that could move while the job in `slot` stays ready: those as high as it is, and
    /// those that a lock could raise.
    fn rivals(&self, state: &State, slot: usize) -> Tasks {
        let (plan, level) = (self.model.plan, self.level(state, slot));
        let is_rival = |&task: &usize| {
            let other = &state.slots[task];
            let may_begin = match self.is_counted(slot, task) {
                true => state.allowance(slot, task) > 0,
                false => {
                    self.jobs_left(state, task) > 0
                        && self.next_release(state, task) <= self.latest_end(state, slot)
                }
            };
            let is_as_high = plan.flows[plan.tasks[task].flow].level >= level;
            is_as_high && (may_begin || !other.frames.is_empty())
                || matches!(other.waiting, Waiting::Queued { .. })
                || other.frames.iter().any(|&it| self.lock_of(it).is_some())
        };
        let others = (0..state.end()).filter(|&task| task != slot);
        others.filter(is_rival).map(|task| 1 << task).sum()
    }
}
