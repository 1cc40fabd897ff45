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
    /// It has been restarted.
    pub is_fresh: bool,
    /// The stopped lane whose call it is serving, and which must wait for that.
    deserted_by: Option<ThreadId>,
    /// What it has been asked, by `caller`.
    request: Request,
    /// The `nest` thread was stopped while it had this thread's message.
    unanswered: Option<Message>,
}

#[derive(Clone, Copy, Debug, Default, Hash)]
enum Request {
    #[default]
    Call,
    Nest(Job),
    Flush,
    Open,
}

#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct Message {
    pub from: Option<ThreadId>,
    pub to: ThreadId,
    request: Request,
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
            is_fresh: false,
            deserted_by: None,
            request: Request::Call,
            unanswered: None,
        });
        Self {
            threads: threads.collect(),
            memory: vec![0; layout.words()],
            queued: Vec::new(),
            disturbances_left: match scenario.disturbance {
                Disturbance::Fault(_) => 1,
                Disturbance::Restart { faults, .. } => faults,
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

    pub fn thread_mut(&mut self, id: ThreadId) -> &mut Thread {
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
    SendAgain(ThreadId, Message),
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
            self.disturbances(state, &mut moves);
        }
        moves
    }

    fn next_move(&self, state: &State, id: ThreadId) -> Option<Move> {
        let thread = state.thread(id);
        if let Some(message) = thread.unanswered {
            return Some(Move::SendAgain(id, message));
        }
        match thread.paused.and_then(|node| self.tree.node(node).next) {
            Some(Operation::Yield(word, seen)) if state.memory[word] == seen => None,
            Some(operation) => Some(Move::Operate(id, operation)),
            None => Some(Move::Act(id, self.action(state, id))),
        }
    }

    fn disturbances(&self, state: &State, moves: &mut Vec<Move>) {
        match self.scenario.disturbance {
            Disturbance::Fault(interface) => moves.push(Move::Fault(interface)),
            // Nothing of a stopped component runs until its restart has begun.
            Disturbance::Restart { interface, .. } => {
                let keeper = state.threads.last().expect("a keeper");
                moves.extend((keeper.jobs_left == 0).then_some(Move::Fault(interface)));
            }
            Disturbance::StrayNest { from, .. } => {
                let lanes = &self.layout.interfaces[from].lanes;
                for cap in lanes
                    .iter()
                    .flat_map(|lane| &lane.links)
                    .filter_map(|link| link.nest)
                {
                    moves.extend([0, Level::MAX].map(|level| Move::StrayNest(cap, level)));
                }
            }
            Disturbance::None | Disturbance::SharedReplySlot => {}
        }
    }

    fn action(&self, state: &State, id: ThreadId) -> Action {
        match state.thread(id) {
            Thread { failed: true, .. }
            | Thread {
                request: Request::Flush,
                ..
            } => Action::Finish,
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
            Move::SendAgain(id, message) => {
                state.thread_mut(id).unanswered = None;
                self.send(state, message)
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
            Action::Work => {
                self.coverage.served_again += u64::from(state.thread(id).is_fresh);
                self.check_work(state, id)?;
            }
            Action::Call(to) => self.ask(state, id, to, Request::Call)?,
            Action::Flush(to) => self.ask(state, id, to, Request::Flush)?,
            Action::Open(to) => self.ask(state, id, to, Request::Open)?,
            Action::Reset(interface) => self.reset(state, interface),
            Action::Run(routine) => self.start(state, id, routine)?,
        }
        state.thread_mut(id).action += 1;
        Ok(())
    }

    fn ask(
        &mut self,
        state: &mut State,
        from: ThreadId,
        to: ThreadId,
        request: Request,
    ) -> Result<(), Violation> {
        let from = Some(from);
        self.send(state, Message { from, to, request })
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
            Operation::Flush(to) => self.ask(state, id, to, Request::Flush)?,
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
            is_stopped: false,
        };
        let request = Request::Nest(Job {
            interface,
            lane,
            routine,
        });
        self.send(state, Message { from, to, request })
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
        server.request = message.request;
        match message.request {
            Request::Nest(_) if server.failed && self.layout.restarted.is_none() => {}
            Request::Nest(mut job) => {
                if let Routine::Nest { is_stopped, .. } = &mut job.routine {
                    *is_stopped = server.failed;
                }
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
        if state
            .threads
            .iter()
            .any(|server| server.deserted_by == Some(id))
        {
            return Err(Violation::Orphan);
        }
        let thread = state.thread_mut(id);
        (thread.status, thread.action, thread.deserted_by) = (Status::Idle, 0, None);
        let (caller, request) = (thread.caller.take(), std::mem::take(&mut thread.request));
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
        if matches!(request, Request::Open) && self.open(state, id)? {
            return Ok(());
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
            if planned.interface() != Some(interface) && planned.role != Role::Keeper {
                continue;
            }
            state.queued.retain(|message| message.from != Some(id));
            state.waiters.retain(|&waiter| waiter != id);
            for server in &mut state.threads {
                let is_deserted = server.caller.take_if(|caller| *caller == id).is_some();
                if is_deserted
                    && layout.restarted.is_some()
                    && matches!(server.request, Request::Call)
                {
                    server.deserted_by = Some(id);
                }
            }
            let thread = state.thread_mut(id);
            (thread.action, thread.paused, thread.unanswered) = (0, None, None);
            let request = std::mem::take(&mut thread.request);
            if planned.role == Role::Keeper {
                (thread.status, thread.jobs_left) = (Status::Idle, 1);
                continue;
            }
            (thread.status, thread.failed) = (Status::Ready, true);
            thread.level = layout.interfaces[interface].top;
            match (request, thread.caller) {
                (Request::Nest(_), Some(caller)) => {
                    let (from, to) = (Some(caller), id);
                    state.thread_mut(caller).unanswered = Some(Message { from, to, request });
                }
                _ if matches!(planned.role, Role::Nest { .. }) => {}
                _ if layout.restarted.is_some() => self.start(state, id, Routine::Drain)?,
                _ => self.start(state, id, Routine::WithdrawAll)?,
            }
        }
        // Nothing reads it again, and so fewer states differ.
        if layout.restarted.is_none() {
            self.reset(state, interface);
        }
        Ok(())
    }

    fn reset(&self, state: &mut State, index: usize) {
        let interface = &self.layout.interfaces[index];
        state.memory[interface.first_word..][..interface.words()].fill(0);
        state.holders[index] = None;
        for lane in &interface.lanes {
            state.thread_mut(lane.thread).signalled = false;
        }
    }

    /// Says whether the thread has more to do before it takes a request.
    fn open(&mut self, state: &mut State, id: ThreadId) -> Result<bool, Violation> {
        let planned = &self.layout.threads[usize::from(id)];
        let thread = state.thread_mut(id);
        (thread.failed, thread.is_fresh) = (false, true);
        let Role::Lane { interface, .. } = planned.role else {
            return Ok(false);
        };
        let interface = &self.layout.interfaces[interface];
        if !interface.has_lock() && interface.nest_thread.is_none() {
            thread.level = planned.base;
            return Ok(false);
        }
        (thread.status, thread.request) = (Status::Ready, Request::Flush);
        self.start(state, id, Routine::Rejoin)?;
        Ok(true)
    }
}
