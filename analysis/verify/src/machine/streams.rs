//! Queues and latest values, in the steps between which the runtime's can be preempted.

use baton_planner::plan::StreamKind;
use baton_planner::system::End;
use baton_wire::Error;

use super::{Effect, Machine, State, Variable};
use crate::code::{Action, Answer, Body, Bytes, Halt};
use crate::memo::NodeId;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Item {
    /// The thread that sent it: its body, and for a lane the flow's task.
    sender: (Body, Option<usize>),
    pub bytes: Bytes,
    /// When a latest value was written, or zero.
    pub time: u64,
    /// It has its place in the order before the receiver can see it.
    is_published: bool,
}

/// What a send does next, by the parts that it has done.
const PLACE: usize = 0;
const PUBLISH: usize = 1;
const LOOK: usize = 2;
const WAKE: usize = 3;

/// A read of a latest value that has begun, and one that a write has answered.
const ASKED: usize = 1;
const ANSWERED: usize = 2;

impl Machine<'_> {
    pub(super) fn items(&self, contents: u32) -> Vec<Item> {
        contents
            .checked_sub(1)
            .map_or(Vec::new(), |it| self.tables.contents[it].clone())
    }

    fn contents_of(&self, state: &State, stream: usize) -> u32 {
        self.get(state, Variable::Stream(stream)) as u32
    }

    fn set_items(&mut self, state: &mut State, stream: usize, items: Vec<Item>) {
        let number = match items.is_empty() {
            true => 0,
            false => self.tables.contents.number(items) + 1,
        };
        self.set(state, Variable::Stream(stream), number.into());
    }

    pub(super) fn use_stream(
        &mut self,
        state: &mut State,
        slot: usize,
        node: NodeId,
        time: Option<u64>,
    ) -> Result<Effect, Halt> {
        let (port, bytes) = match self.memo.node(node).action.clone() {
            Action::Send { port, bytes } => (port, Some(bytes)),
            Action::Receive { port } => (port, None),
            _ => unreachable!("not a stream's action"),
        };
        let end = self.end_of(node, port);
        let Some((index, stream)) = self.model.plan.stream_at(end) else {
            return Ok(Effect::Answered(Answer::Error(Error::Unconnected)));
        };
        // The writer can be preempted once it has read the clock.
        if let Some(time) = time {
            self.set(state, Variable::Stamp(slot), time);
            state.slot_mut(slot).parts_done = 1;
            return Ok(Effect::Partial);
        }
        let time = self.get(state, Variable::Stamp(slot));
        self.set(state, Variable::Stamp(slot), 0);
        let item = bytes.map(|bytes| Item {
            sender: self.thread_of(state, slot),
            bytes,
            time,
            is_published: stream.kind == StreamKind::Latest,
        });
        let effect = match (stream.kind, item) {
            (StreamKind::Queue { depth }, Some(item)) => {
                self.send(state, slot, (index, end), depth, item)
            }
            (StreamKind::Queue { .. }, None) => {
                let mut items = self.items(self.contents_of(state, index));
                let oldest = items.iter().position(|item| item.is_published);
                let answer = received(oldest.map(|at| items.remove(at)));
                self.set_items(state, index, items);
                Effect::Answered(answer)
            }
            (StreamKind::Latest, Some(item)) => {
                if slot != state.end() {
                    self.require_one_thread(slot, node, end, "write")?;
                }
                self.write_latest(state, index, item)
            }
            (StreamKind::Latest, None) => self.read_latest(state, slot, index),
        };
        if effect != Effect::Partial {
            state.slot_mut(slot).parts_done = 0;
        }
        Ok(effect)
    }

    /// An interface with lanes has a thread for each flow. One thread of a ceiling starts a flow too.
    fn thread_of(&self, state: &State, slot: usize) -> (Body, Option<usize>) {
        let plan = self.model.plan;
        let own_flow = plan.tasks[self.requestor(state, slot)].flow;
        let (mut flow, mut thread) = (own_flow, None);
        for &node in &state.slots[slot].frames {
            let body = self.memo.node(node).body;
            thread = Some((body, None));
            if let Body::Interface(index) = body {
                let has_lanes = !plan.interfaces[index].protocol.has_one_thread();
                thread = Some((body, has_lanes.then_some(flow)));
                flow = plan.onward_flow(index, flow);
            }
        }
        thread.expect("a job in progress has a frame")
    }

    fn send(
        &mut self,
        state: &mut State,
        slot: usize,
        (stream, end): (usize, End),
        depth: u32,
        item: Item,
    ) -> Effect {
        let plan = self.model.plan;
        let mut items = self.items(self.contents_of(state, stream));
        let waiting = items.iter().filter(|it| it.sender == item.sender).count();
        let event = plan
            .events
            .iter()
            .position(|event| event.emitters.contains(&end));
        let follows = event
            .and_then(|it| plan.tasks[plan.events[it].handler?].follows)
            .is_some();
        let next = match state.slots[slot].parts_done {
            PLACE if waiting >= depth as usize => {
                return Effect::Answered(Answer::Error(Error::Full));
            }
            PLACE => {
                items.push(item);
                Some(PUBLISH)
            }
            PUBLISH => {
                let own = items.iter_mut().rfind(|it| it.sender == item.sender);
                own.expect("nobody takes it before this").is_published = true;
                event.map(|_| if follows { WAKE } else { LOOK })
            }
            LOOK => (waiting == 1).then_some(WAKE),
            _ => {
                event
                    .into_iter()
                    .for_each(|event| self.deliver(state, event));
                None
            }
        };
        self.set_items(state, stream, items);
        state.slot_mut(slot).parts_done = next.unwrap_or(0);
        next.map_or(Effect::Answered(Answer::DONE), |_| Effect::Partial)
    }

    /// The queue that a task handles, and its event, if its thread looks there after each job.
    pub(super) fn queue_handled(&self, task: usize) -> Option<(usize, usize)> {
        let plan = self.model.plan;
        let task = plan.tasks.get(task)?;
        Some((plan.queue_watched_by(task)?.0, task.event?))
    }

    pub(super) fn ask_again(&mut self, state: &mut State, task: usize) {
        if let Some((stream, event)) = self.queue_handled(task)
            && self
                .items(self.contents_of(state, stream))
                .iter()
                .any(|it| it.is_published)
        {
            self.deliver(state, event);
        }
    }

    /// A read that is under way gets this value, even if others follow before it goes on.
    fn write_latest(&mut self, state: &mut State, stream: usize, item: Item) -> Effect {
        let (plan, sender) = (self.model.plan, (Body::Task(0), None));
        self.set_items(state, stream, vec![Item { sender, ..item }]);
        for slot in 0..state.slots.len() {
            let is_reading = state.slots[slot].top().is_some_and(|node| {
                matches!(self.memo.node(node).action, Action::Receive { port }
                    if plan.streams[stream].receivers.contains(&self.end_of(node, port)))
            });
            if is_reading && state.slots[slot].parts_done == ASKED {
                let contents = self.contents_of(state, stream);
                let slot = state.slot_mut(slot);
                (slot.parts_done, slot.reading) = (ANSWERED, contents);
            }
        }
        Effect::Answered(Answer::DONE)
    }

    fn read_latest(&mut self, state: &mut State, slot: usize, stream: usize) -> Effect {
        let contents = self.contents_of(state, stream);
        let slot = state.slot_mut(slot);
        if slot.parts_done == 0 {
            (slot.parts_done, slot.reading) = (ASKED, contents);
            return Effect::Partial;
        }
        Effect::Answered(received(
            self.items(std::mem::take(&mut slot.reading)).pop(),
        ))
    }
}

/// An item takes at least a byte, so no bytes mean none.
fn received(item: Option<Item>) -> Answer {
    item.map_or(Answer::DONE, |item| Answer::Stamped(item.bytes, item.time))
}
