//! One core of seL4, as far as the connectors can tell: priorities, calls and notifications.

use baton_planner::plan::Level;

use crate::checks::Violation;
use crate::layout::{Action, Layout, NestCap, Role, ThreadId};
use crate::replay::{Job, NodeId, Operation, Routine, Tree};
use crate::search::{Coverage, Disturbance, Scenario};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Status {
    /// Waits for a request or a release.
    Idle,
    Ready,
    /// Queued at that thread's endpoint, or waiting for its reply.
    Calling(ThreadId),
    /// Blocked on its notification.
    Waiting,
}

#[derive(Clone, Copy, Hash)]
pub(crate) struct Thread {
    pub status: Status,
    pub level: Level,
    /// Its place in its script.
    pub action: u8,
    /// Where it is in the connectors.
    pub paused: Option<NodeId>,
    pub caller: Option<ThreadId>,
    pub signalled: bool,
    pub jobs_left: u8,
    /// Its component has faulted, so it answers at once.
    pub failed: bool,
}

#[derive(Clone, Copy, Hash)]
pub(crate) struct Message {
    pub from: Option<ThreadId>,
    pub to: ThreadId,
    nest: Option<Job>,
}

#[derive(Clone, Hash)]
pub(crate) struct State {
    pub threads: Vec<Thread>,
    pub memory: Vec<u32>,
    /// Sent and not yet received, oldest first.
    pub queued: Vec<Message>,
    pub disturbances_left: u8,
    /// For the checks: the lanes that wait for any lock, oldest first.
    pub waiters: Vec<ThreadId>,
    /// For the checks: the last lane to get each interface's lock.
    pub holders: Vec<Option<ThreadId>>,
    /// The last caller of each interface, kept only under [`Disturbance::SharedReplySlot`].
    last_callers: Vec<Option<ThreadId>>,
}

impl State {
    pub fn new(layout: &Layout, scenario: &Scenario) -> Self {
        let threads = layout.threads.iter().map(|thread| Thread {
            status: Status::Idle,
            level: thread.base,
            action: 0,
            paused: None,
            caller: None,
            signalled: false,
            jobs_left: if thread.role == Role::Task {
                scenario.jobs
            } else {
                0
            },
            failed: false,
        });
        Self {
            threads: threads.collect(),
            memory: vec![0; layout.words()],
            queued: Vec::new(),
            disturbances_left: match scenario.disturbance {
                Disturbance::Fault(_) => 1,
                Disturbance::StrayNest { messages, .. } => messages,
                Disturbance::None | Disturbance::SharedReplySlot => 0,
            },
            waiters: Vec::new(),
            holders: vec![None; layout.interfaces.len()],
            last_callers: vec![None; layout.interfaces.len()],
        }
    }

    pub fn thread(&self, id: ThreadId) -> &Thread {
        &self.threads[usize::from(id)]
    }

    fn thread_mut(&mut self, id: ThreadId) -> &mut Thread {
        &mut self.threads[usize::from(id)]
    }

    pub fn ids(&self) -> std::ops::Range<ThreadId> {
        0..self.threads.len() as ThreadId
    }
}

/// Something that can happen next.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Move {
    Operate(ThreadId, Operation),
    Act(ThreadId, Action),
    Release(ThreadId),
    Fault(usize),
    StrayNest(NestCap, Level),
}

pub(crate) struct Machine<'a> {
    pub scenario: &'a Scenario,
    pub layout: &'a Layout,
    pub tree: Tree<'a>,
    pub coverage: Coverage,
}

impl Machine<'_> {
    pub fn moves(&self, state: &State) -> Vec<Move> {
        let ready = |thread: &&Thread| thread.status == Status::Ready;
        let top = state
            .threads
            .iter()
            .filter(ready)
            .map(|thread| thread.level)
            .max();
        let mut moves = Vec::new();
        for (id, thread) in state.ids().zip(&state.threads) {
            // A release below the running level shows only once that level is left.
            if Some(thread.level) < top {
                continue;
            }
            match thread.status {
                Status::Ready => moves.extend(self.next_move(state, id)),
                Status::Idle if thread.jobs_left > 0 => moves.push(Move::Release(id)),
                _ => {}
            }
        }
        if state.disturbances_left > 0 && !moves.is_empty() {
            self.disturbances(&mut moves);
        }
        moves
    }

    fn next_move(&self, state: &State, id: ThreadId) -> Option<Move> {
        let thread = state.thread(id);
        match thread.paused.and_then(|node| self.tree.node(node).next) {
            Some(Operation::Yield(word, seen)) if state.memory[word] == seen => None,
            Some(operation) => Some(Move::Operate(id, operation)),
            None => Some(Move::Act(id, self.action(state, id))),
        }
    }

    fn disturbances(&self, moves: &mut Vec<Move>) {
        match self.scenario.disturbance {
            Disturbance::Fault(interface) => moves.push(Move::Fault(interface)),
            Disturbance::StrayNest { from, .. } => {
                let lanes = &self.layout.interfaces[from].lanes;
                for &cap in lanes.iter().flat_map(|lane| &lane.nest_caps).flatten() {
                    moves.extend([0, Level::MAX].map(|level| Move::StrayNest(cap, level)));
                }
            }
            Disturbance::None | Disturbance::SharedReplySlot => {}
        }
    }

    fn action(&self, state: &State, id: ThreadId) -> Action {
        match state.thread(id) {
            Thread { failed: true, .. } => Action::Finish,
            thread => self.layout.threads[usize::from(id)].script[usize::from(thread.action)],
        }
    }

    pub fn apply(&mut self, state: &mut State, next: Move) -> Result<(), Violation> {
        match next {
            Move::Operate(id, operation) => self.operate(state, id, operation),
            Move::Act(id, action) => self.act(state, id, action),
            Move::Release(id) => {
                let task = state.thread_mut(id);
                task.jobs_left -= 1;
                task.status = Status::Ready;
                Ok(())
            }
            Move::Fault(interface) => self.fault(state, interface),
            Move::StrayNest(cap, level) => {
                state.disturbances_left -= 1;
                self.send_nest(state, None, cap, level)
            }
        }
    }

    fn act(&mut self, state: &mut State, id: ThreadId, action: Action) -> Result<(), Violation> {
        match action {
            Action::Finish => return self.finish(state, id),
            Action::Work => self.check_work(state, id)?,
            Action::Call(to) => self.send(
                state,
                Message {
                    from: Some(id),
                    to,
                    nest: None,
                },
            )?,
            Action::Run(routine) => self.start(state, id, routine)?,
        }
        state.thread_mut(id).action += 1;
        Ok(())
    }

    fn start(
        &mut self,
        state: &mut State,
        id: ThreadId,
        routine: Routine,
    ) -> Result<(), Violation> {
        let Role::Lane { interface, lane } = self.layout.threads[usize::from(id)].role else {
            unreachable!("only lanes have routines in their scripts");
        };
        let node = self.tree.start(Job {
            interface,
            lane,
            routine,
        })?;
        self.pause(state, id, node)
    }

    fn pause(&mut self, state: &mut State, id: ThreadId, at: NodeId) -> Result<(), Violation> {
        let node = self.tree.node(at);
        state.thread_mut(id).paused = node.next.map(|_| at);
        node.notes
            .iter()
            .try_for_each(|&note| self.check_note(state, note))
    }

    fn operate(
        &mut self,
        state: &mut State,
        id: ThreadId,
        operation: Operation,
    ) -> Result<(), Violation> {
        self.coverage.count(operation);
        let mut result = 0;
        match operation {
            Operation::Get(word) => result = state.memory[word],
            Operation::Set(word, value) => state.memory[word] = value,
            Operation::Replace(word, old, new) if state.memory[word] == old => {
                (state.memory[word], result) = (new, 1);
            }
            Operation::Replace(..) | Operation::Yield(..) => {}
            Operation::SetLevel(thread, level) => state.thread_mut(thread).level = level,
            Operation::Wait => {
                let thread = state.thread_mut(id);
                if !std::mem::take(&mut thread.signalled) {
                    thread.status = Status::Waiting;
                }
            }
            Operation::Signal(thread) => match state.thread_mut(thread) {
                thread if thread.status == Status::Waiting => thread.status = Status::Ready,
                thread => thread.signalled = true,
            },
            Operation::Nest(cap, level) => self.send_nest(state, Some(id), cap, level)?,
        }
        let paused = state.thread(id).paused.expect("a thread in the connectors");
        let node = self.tree.resume(paused, result)?;
        self.pause(state, id, node)
    }

    fn send_nest(
        &mut self,
        state: &mut State,
        from: Option<ThreadId>,
        cap: NestCap,
        level: Level,
    ) -> Result<(), Violation> {
        let NestCap {
            interface,
            lane,
            lender,
            limit,
        } = cap;
        let target = &self.layout.interfaces[interface];
        if level > 0 && state.thread(target.lanes[lane].thread).status == Status::Idle {
            self.coverage.nests_to_idle_lanes += 1;
        }
        let to = target
            .nest_thread
            .expect("a nest thread behind each capability");
        let routine = Routine::Nest {
            lender,
            limit,
            level,
        };
        let nest = Some(Job {
            interface,
            lane,
            routine,
        });
        self.send(state, Message { from, to, nest })
    }

    fn send(&mut self, state: &mut State, message: Message) -> Result<(), Violation> {
        if let Some(from) = message.from {
            state.thread_mut(from).status = Status::Calling(message.to);
        }
        let server = state.thread_mut(message.to);
        if server.status != Status::Idle {
            state.queued.push(message);
            return Ok(());
        }
        (server.status, server.caller) = (Status::Ready, message.from);
        match message.nest {
            Some(job) if !server.failed => {
                let node = self.tree.start(job)?;
                self.pause(state, message.to, node)?;
            }
            _ => {
                if let Some(slot) = self.shared_reply_slot(state, message.to) {
                    *slot = message.from;
                }
            }
        }
        Ok(())
    }

    fn shared_reply_slot<'s>(
        &self,
        state: &'s mut State,
        id: ThreadId,
    ) -> Option<&'s mut Option<ThreadId>> {
        match (
            self.scenario.disturbance,
            self.layout.threads[usize::from(id)].role,
        ) {
            (Disturbance::SharedReplySlot, Role::Lane { interface, .. }) => {
                Some(&mut state.last_callers[interface])
            }
            _ => None,
        }
    }

    /// `ReplyRecv`, or the end of a job.
    fn finish(&mut self, state: &mut State, id: ThreadId) -> Result<(), Violation> {
        let thread = state.thread_mut(id);
        (thread.status, thread.action) = (Status::Idle, 0);
        let caller = thread.caller.take();
        if let Some(caller) = self
            .shared_reply_slot(state, id)
            .map_or(caller, |slot| *slot)
        {
            let caller = state.thread_mut(caller);
            if caller.status != Status::Calling(id) {
                return Err(Violation::WrongClient);
            }
            caller.status = Status::Ready;
        }
        if let Some(next) = state.queued.iter().position(|message| message.to == id) {
            let message = state.queued.remove(next);
            self.send(state, message)?;
        }
        self.check_boosts_undone(state)
    }

    /// Stops the interface's threads wherever they are, and restarts them as the root task does.
    fn fault(&mut self, state: &mut State, interface: usize) -> Result<(), Violation> {
        state.disturbances_left -= 1;
        let layout = self.layout;
        for (id, planned) in state.ids().zip(&layout.threads) {
            if planned.interface() != Some(interface) {
                continue;
            }
            state.queued.retain(|message| message.from != Some(id));
            state.waiters.retain(|&waiter| waiter != id);
            for server in &mut state.threads {
                server.caller.take_if(|caller| *caller == id);
            }
            *state.thread_mut(id) = Thread {
                status: Status::Ready,
                level: layout.interfaces[interface].top,
                action: 0,
                paused: None,
                failed: true,
                ..*state.thread(id)
            };
            if matches!(planned.role, Role::Lane { .. }) {
                self.start(state, id, Routine::WithdrawAll)?;
            }
        }
        let failed = &layout.interfaces[interface];
        state.memory[failed.first_word..][..failed.words()].fill(0);
        Ok(())
    }
}
