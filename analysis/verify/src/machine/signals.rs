//! Events, mutexes, semaphores and sleep.
//!
//! A sleeper may wake as soon as what it waits for is there, but never has to. That covers every
//! order in which seL4 could wake several, and every time that a timer could take.

use baton_planner::system::{End, PortKind};
use baton_wire::Error;

use super::{Effect, Machine, State, Variable, Waiting};
use crate::code::{Action, Answer, Halt};
use crate::memo::NodeId;

/// One way in which an action that looks for something can go.
#[derive(Clone)]
pub(super) enum Turn {
    Sleep,
    Go(Answer),
    /// As `Go`, and the variable gets this value.
    Take(Answer, Variable, u64),
}

impl Machine<'_> {
    /// The event that a port can wait for.
    fn event_at(&self, end: End) -> Option<usize> {
        self.model.plan.events.iter().position(|event| {
            let is_connected = !event.emitters.is_empty() || event.interrupt.is_some();
            event.consumer == end && event.handler.is_none() && is_connected
        })
    }

    /// The event that `node` polls or waits for.
    fn event_sought(&self, node: NodeId) -> Option<usize> {
        match self.memo.node(node).action {
            Action::Poll { port } | Action::Wait { port, .. } => {
                self.event_at(self.end_of(node, port))
            }
            _ => None,
        }
    }

    /// The first count of a mutex or semaphore, and its highest.
    fn counts(&self, end: End) -> (u64, u64) {
        let plan = self.model.plan;
        let given = plan.semaphores.iter().find(|(it, _)| *it == end);
        let first = given.map_or(0, |&(_, count)| count.into());
        match plan.system.port_at(end).kind {
            PortKind::Semaphore { binary: false } => (first, u32::MAX.into()),
            PortKind::Semaphore { binary: true } => (first, 1),
            _ => (1, 1),
        }
    }

    pub(super) fn turns(&self, state: &State, slot: usize, node: NodeId) -> Vec<Turn> {
        let is_asleep = state.slots[slot].waiting == Waiting::Asleep;
        let sleep = || Vec::from_iter((!is_asleep).then_some(Turn::Sleep));
        let (yes, no) = (Answer::Number(1), Answer::Number(0));
        let (waits, timed) = match self.memo.node(node).action {
            Action::Sleep if is_asleep => return vec![Turn::Go(Answer::DONE)],
            Action::Sleep => return sleep(),
            Action::Acquire { port, blocks } => {
                let end = self.end_of(node, port);
                let (variable, (first, _)) = (Variable::Count(end), self.counts(end));
                return match (self.get(state, variable) ^ first).checked_sub(1) {
                    Some(count) => vec![Turn::Take(yes, variable, count ^ first)],
                    None if blocks => sleep(),
                    None => vec![Turn::Go(no)],
                };
            }
            Action::Wait { timed, .. } => (true, timed),
            _ => (false, false),
        };
        let Some(event) = self.event_sought(node) else {
            let unconnected = Answer::Error(Error::Unconnected);
            return vec![Turn::Go(if waits { unconnected } else { no })];
        };
        let variable = Variable::Event(event);
        let pending = self.get(state, variable);
        let mut turns = match pending.checked_sub(1) {
            Some(rest) => vec![Turn::Take(yes.clone(), variable, rest)],
            None if waits => sleep(),
            None => vec![Turn::Go(no)],
        };
        if self.model.plan.events[event].interrupt.is_some() {
            turns.push(Turn::Go(yes));
        }
        // The timer may have rung before the events came, and those then merged.
        if timed && is_asleep {
            let timed_out = Answer::Error(Error::TimedOut);
            turns.push(Turn::Take(timed_out, variable, pending.min(1)));
        }
        turns
    }

    pub(super) fn take_turn(
        &mut self,
        state: &mut State,
        slot: usize,
        node: NodeId,
        choice: u64,
    ) -> Result<Effect, Halt> {
        if let Some(event) = self.event_sought(node).filter(|_| slot != state.end()) {
            let end = self.model.plan.events[event].consumer;
            self.require_one_thread(slot, node, end, "look for the event")?;
        }
        let (waiting, effect) = match self.turns(state, slot, node).swap_remove(choice as usize) {
            Turn::Sleep => (Waiting::Asleep, Effect::Slept),
            Turn::Go(answer) => (Waiting::No, Effect::Answered(answer)),
            Turn::Take(answer, variable, value) => {
                self.set(state, variable, value);
                (Waiting::No, Effect::Answered(answer))
            }
        };
        state.slot_mut(slot).waiting = waiting;
        Ok(effect)
    }

    /// On the target, a thread that does `what` at a port while another is doing so is turned away.
    pub(super) fn require_one_thread(
        &mut self,
        task: usize,
        node: NodeId,
        end: End,
        what: &str,
    ) -> Result<(), Halt> {
        let (body, is_locked) = (self.memo.node(node).body, self.lock_of(node).is_some());
        let mut users = self.tables.users.lock().expect("no thread has panicked");
        let users = users.entry(end).or_default();
        if users.contains(&(task, body)) {
            return Ok(());
        }
        let Some(&(other, _)) = users
            .iter()
            .find(|it| it.0 != task && !(is_locked && it.1 == body))
        else {
            users.push((task, body));
            return Ok(());
        };
        let plan = self.model.plan;
        Err(Halt::unsupported(
            self.memo.source(node),
            format_args!(
                "both `{}` and `{}` {what} `{}`, and one thread at a time can; \
                 do that in one task, or in one exclusive interface",
                plan.tasks[other].name,
                plan.tasks[task].name,
                plan.system.name_of(end)
            ),
        ))
    }

    /// The events of an emit, as the runtime delivers them: those with handlers together, through the
    /// time server, and then each other by itself. A job can be preempted in between.
    pub fn deliveries(&self, emitter: End) -> Vec<Vec<usize>> {
        let events = &self.model.plan.events;
        let own = (0..events.len()).filter(|&index| events[index].emitters.contains(&emitter));
        let is_first = |&index: &usize| events[index].handler.is_some() || self.rules.emits_at_once;
        let (first, later): (Vec<_>, Vec<_>) = own.partition(is_first);
        let first = (!first.is_empty()).then_some(first);
        first
            .into_iter()
            .chain(later.into_iter().map(|index| vec![index]))
            .collect()
    }

    /// Makes the next delivery of an emit.
    pub(super) fn emit(&mut self, state: &mut State, slot: usize, emitter: End) -> Effect {
        let (deliveries, done) = (self.deliveries(emitter), state.slots[slot].parts_done);
        for &event in deliveries.get(done).into_iter().flatten() {
            self.deliver(state, event);
        }
        let is_last = done + 1 >= deliveries.len();
        state.slot_mut(slot).parts_done = if is_last { 0 } else { done + 1 };
        if is_last {
            Effect::Answered(Answer::DONE)
        } else {
            Effect::Partial
        }
    }

    /// Events merge, but two can be under way: one that has released a handler or woken a waiter,
    /// and one behind it.
    pub(super) fn deliver(&mut self, state: &mut State, event: usize) {
        let is_awaited = state.slots.iter().any(|slot| {
            slot.waiting == Waiting::Asleep
                && slot.top().and_then(|node| self.event_sought(node)) == Some(event)
        });
        let most = 1 + u64::from(is_awaited || self.model.plan.events[event].handler.is_some());
        let pending = self.get(state, Variable::Event(event));
        self.set(state, Variable::Event(event), most.min(pending + 1));
        if let Some(handler) = self.model.plan.events[event]
            .handler
            .filter(|&it| self.emitted_event(it).is_some())
        {
            self.note_event(state, handler, pending > 0);
        }
    }

    pub(super) fn post(&mut self, state: &mut State, end: End) {
        let (variable, (first, most)) = (Variable::Count(end), self.counts(end));
        let count = self.get(state, variable) ^ first;
        if count < most {
            self.set(state, variable, (count + 1) ^ first);
        }
    }
}
