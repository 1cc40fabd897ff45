//! Runs one schedule, and tells it step by step and as a trace.

mod words;

use baton_planner::Nanos;
use baton_trace::{Kind, Origin, Trace};

use crate::code::{Action, Body, Code, Halt, Source, located};
use crate::limits::Watch;
use crate::machine::{Effect, Machine, Move, Rules, State, Values, Waiting};
use crate::memo::NodeId;
use crate::model::Model;
use crate::schedule::Schedule;
use crate::verdict::{Cause, Failure, Step, Verdict};

/// A schedule has an order but no times, so the trace gives each step this long.
const STEP: Nanos = 1_000;

pub(crate) const ONLY_NARROW: &str = "a schedule fails where `usize` has 32 bits, as it does for open values, but not on this machine";

/// Given that the state has no move: whether that is a hang. Where a job is ready, the time has ruled the schedule out.
pub(crate) fn is_stuck(state: &State) -> bool {
    state.slots.iter().any(|slot| !slot.frames.is_empty())
        && !state.slots.iter().any(|slot| slot.is_ready())
}

/// Tells a schedule, which passes if it does not fail.
pub(crate) fn verdict(machine: &mut Machine, moves: &[Move], watch: &Watch) -> Verdict {
    match Story::new(machine).follow(moves) {
        Ok(failure) => failure.map_or(Verdict::Pass, Verdict::Fail),
        Err(halt) => watch.verdict(halt),
    }
}

/// Runs a stored schedule again, as far as it is legal for this model and code.
pub fn replay(model: &Model, code: &mut dyn Code, schedule: &Schedule, watch: &Watch) -> Verdict {
    let tasks = &model.plan.tasks;
    let mut moves = Vec::new();
    for (name, choice) in &schedule.moves {
        let slot = match name {
            None => tasks.len(),
            Some(name) => match tasks.iter().position(|task| task.name == *name) {
                Some(task) => task,
                None => return Verdict::Refused(misfit(&format!("has no task `{name}`"))),
            },
        };
        let (slot, choice) = (slot as u32, *choice);
        moves.push(Move { slot, choice });
    }
    verdict(
        &mut Machine::new(model, code, schedule.rules(), Values::Chosen),
        &moves,
        watch,
    )
}

fn misfit(reason: &str) -> String {
    format!("the system has changed, and {reason}; run verify without --replay")
}

impl Failure {
    /// One that comes before the first job.
    pub(crate) fn at_start(model: &Model, action: &Action, source: Option<Source>) -> Box<Self> {
        let (cause, message) = words::failure(action);
        Box::new(Self {
            cause,
            message,
            source,
            steps: Vec::new(),
            schedule: Schedule::new(model.bound, Rules::of(model), Vec::new()),
            trace: Trace::new(Origin::Verify),
        })
    }
}

struct Story<'a, 'm> {
    machine: &'a mut Machine<'m>,
    state: State,
    steps: Vec<Step>,
    trace: Trace,
    /// The slot that made the last move.
    running: Option<usize>,
}

impl<'a, 'm> Story<'a, 'm> {
    fn new(machine: &'a mut Machine<'m>) -> Self {
        Self {
            state: machine.first_state(),
            machine,
            steps: Vec::new(),
            trace: Trace::new(Origin::Verify),
            running: None,
        }
    }

    fn follow(mut self, moves: &[Move]) -> Result<Option<Box<Failure>>, Halt> {
        for (index, &chosen) in moves.iter().enumerate() {
            if !self.machine.is_legal(&self.state, chosen) {
                let told = self.steps.len();
                let reason = format!("the move after step {told} is no longer legal");
                return Err(Halt::Unsupported(misfit(&reason)));
            }
            let (slot, before) = (chosen.slot as usize, self.state.clone());
            let effect = self.machine.step(&mut self.state, chosen)?;
            self.record(&before, slot, &effect);
            if let (Effect::Failed, Some(node)) = (effect, before.slots[slot].top()) {
                let (cause, message) = words::failure(&self.machine.memo.node(node).action);
                return Ok(Some(self.failure(cause, message, node, &moves[..=index])));
            }
        }
        if !(is_stuck(&self.state) && self.machine.moves(&self.state).is_empty()) {
            return Ok(None);
        }
        let slots = self.state.slots.iter().enumerate();
        let asleep = slots.filter(|(_, slot)| slot.waiting == Waiting::Asleep);
        let waits: Vec<_> = asleep
            .filter_map(|(at, it)| Some((at, it.top()?)))
            .collect();
        let wait = |&(slot, node): &(usize, NodeId)| {
            let awaited = words::awaited(self.machine, node);
            format!(
                "{} waits for ever for {awaited}",
                self.job(&self.state, slot)
            )
        };
        let message = waits.iter().map(wait).collect::<Vec<_>>().join(", and ");
        Ok(Some(self.failure(Cause::Hang, message, waits[0].1, moves)))
    }

    fn failure(
        mut self,
        cause: Cause,
        message: String,
        at: NodeId,
        moves: &[Move],
    ) -> Box<Failure> {
        let model = self.machine.model;
        let name = |slot: u32| Some(model.plan.tasks.get(slot as usize)?.name.clone());
        let moves = moves.iter().map(|it| (name(it.slot), it.choice)).collect();
        self.trace.end += STEP;
        Box::new(Failure {
            cause,
            message,
            source: self.machine.memo.source(at).cloned(),
            steps: self.steps,
            schedule: Schedule::new(model.bound, self.machine.rules, moves),
            trace: self.trace,
        })
    }

    /// The body that the job in progress began in, and the job's number.
    fn owner(&self, state: &State, slot: usize) -> (Body, Option<u32>) {
        let body = self.machine.memo.node(state.slots[slot].frames[0]).body;
        (
            body,
            (slot != state.end()).then_some(state.slots[slot].begun),
        )
    }

    fn job(&self, state: &State, slot: usize) -> String {
        match self.owner(state, slot) {
            (body, Some(job)) => format!("{} #{job}", self.machine.model.name(body)),
            (body, None) => format!("`at_end` of {}", self.machine.model.name(body)),
        }
    }

    fn record(&mut self, before: &State, slot: usize, effect: &Effect) {
        let node = before.slots[slot].top();
        let previous = self.running.replace(slot).filter(|&it| it != slot);
        let preempted = previous.filter(|&it| before.slots[it].is_ready());
        let is_job = slot != before.end();
        let action = match (node, preempted) {
            (None, _) if !is_job => None,
            (None, Some(other)) => Some(format!("begins, preempting {}", self.job(before, other))),
            (None, None) => Some("begins".to_owned()),
            (Some(node), _) => {
                let is_copy = !matches!(self.machine.memo.node(node).action, Action::Emit { .. });
                let is_midway = is_copy && before.slots[slot].parts_done > 0 && previous.is_none();
                let job = |slot| self.job(&self.state, slot);
                words::step(self.machine, &before.slots[slot], node, effect, job)
                    .filter(|_| !(is_midway && *effect == Effect::Partial))
                    .filter(|_| is_job || *effect != Effect::Ended)
            }
        };
        let alive = if node.is_some() { before } else { &self.state };
        let ((body, job), task) = (self.owner(alive, slot), self.machine.requestor(alive, slot));
        let time = (self.steps.len() as Nanos + 1) * STEP;
        if is_job {
            self.add_to_trace(time, task, node, effect, previous.is_some());
        }
        if let Some(action) = action {
            // A request is left at the line that made it.
            let mut frames = before.slots[slot].frames.iter().rev();
            let place = frames.nth(usize::from(matches!(effect, Effect::Left { .. })));
            let source = place.and_then(|&node| self.machine.memo.source(node).cloned());
            let note = located(source.as_ref(), &action);
            self.trace.push(time, task, Kind::Note(note));
            let task = self.machine.model.name(body).to_owned();
            self.steps.push(Step {
                task,
                job,
                action,
                source,
            });
        }
    }

    fn add_to_trace(
        &mut self,
        time: Nanos,
        task: usize,
        node: Option<NodeId>,
        effect: &Effect,
        has_switched: bool,
    ) {
        let machine = &*self.machine;
        let mut push = |task, kind| self.trace.push(time, task, kind);
        if node.is_none() {
            push(task, Kind::Release);
        }
        let has_slept = matches!(effect, Effect::Answered(_))
            && node.is_some_and(|it| {
                let action = &machine.memo.node(it).action;
                matches!(
                    action,
                    Action::Sleep | Action::Wait { .. } | Action::Acquire { .. }
                )
            });
        if node.is_none() || has_switched || has_slept {
            let core = machine.model.plan.tasks[task].core;
            push(task, Kind::Run { core });
        }
        if let Some(node) = node
            && let Some(interface) = machine.callee(node)
            && let Action::Call { method, .. } = machine.memo.node(node).action
        {
            push(task, Kind::Call { interface, method });
        }
        match *effect {
            Effect::Entered => push(task, Kind::Enter),
            Effect::Queued { .. } => {
                push(task, Kind::Blocked);
                push(task, Kind::Suspend);
            }
            Effect::Left { successor } => {
                push(task, Kind::Leave);
                successor.into_iter().for_each(|it| push(it, Kind::Enter));
            }
            Effect::Slept => push(task, Kind::Suspend),
            Effect::Ended => push(task, Kind::Complete),
            Effect::Failed => push(task, Kind::Fault),
            Effect::Began | Effect::Answered(_) | Effect::Partial | Effect::Impossible => {}
        }
    }
}
