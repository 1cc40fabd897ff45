//! Notices code that does what the analysis assumed it would not. Response times, and the limits
//! on preemption that come from them, hold only up to the first such step of a schedule.

use baton_planner::Nanos;
use baton_planner::plan::Call;

use super::{Effect, Machine};
use crate::code::{Action, Body, Entry, located};
use crate::memo::NodeId;

impl Machine<'_> {
    pub(super) fn check_promises(&mut self, task: usize, node: NodeId, effect: &Effect) {
        if self.broken_promise.is_some() {
            return;
        }
        let broken = match self.memo.node(node).action {
            _ if *effect == Effect::Slept => "sleeps or waits",
            Action::Call { link, method, .. }
                if self.promises_checked.insert(node) && self.overcalls(node, link, method) =>
            {
                "makes a call beyond its `_calls`"
            }
            Action::Spend(_) if self.promises_checked.insert(node) && self.overspends(node) => {
                "spends more than its `_wcet`"
            }
            Action::Emit { port } | Action::Send { port, .. }
                if self.wakes_anothers_follower(task, node, port) =>
            {
                "emits to a handler that follows another task"
            }
            _ => return,
        };
        let name = self.model.name(self.memo.node(node).body);
        let reason = format_args!("`{name}` {broken}, which the analysis does not cover");
        self.broken_promise = Some(located(self.memo.source(node), reason));
    }

    fn wakes_anothers_follower(&self, task: usize, node: NodeId, port: usize) -> bool {
        let (plan, end) = (self.model.plan, self.end_of(node, port));
        let events = plan
            .events
            .iter()
            .filter(|event| event.emitters.contains(&end));
        let mut sources = events.filter_map(|event| plan.tasks[event.handler?].follows);
        sources.any(|source| source != task)
    }

    fn actions_so_far(&self, node: NodeId) -> impl Iterator<Item = &Action> {
        self.memo.history(node).map(|it| &self.memo.node(it).action)
    }

    fn overcalls(&self, node: NodeId, link: usize, method: usize) -> bool {
        let listed: Vec<&Call> = (self.model.calls_on(self.memo.node(node).body, link)).collect();
        let mut made = vec![0; method + 1];
        for action in self.actions_so_far(node) {
            if let Action::Call {
                link: on, method, ..
            } = *action
                && on == link
            {
                made.resize(made.len().max(method + 1), 0_u64);
                made[method] += 1;
            }
        }
        !listed.is_empty() && Call::exceeded(listed.iter().copied(), made.into_iter().enumerate())
    }

    fn overspends(&self, node: NodeId) -> bool {
        let plan = self.model.plan;
        let declared = match (self.memo.node(node).body, self.memo.entry(node)) {
            (Body::Task(task), _) => plan.tasks[task].time,
            (Body::Interface(index), &Entry::Request { method, .. }) => {
                plan.interfaces[index].methods[method].time
            }
            _ => None,
        };
        let spent = self.actions_so_far(node).filter_map(|action| match action {
            Action::Spend(time) => Some(*time),
            _ => None,
        });
        spent.fold(0, Nanos::saturating_add) > declared.map_or(0, |time| time.worst)
    }
}
