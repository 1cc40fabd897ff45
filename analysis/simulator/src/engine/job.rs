//! A job's way through its body, its sections and its calls.

use std::collections::VecDeque;
use std::ops::Range;

use baton_planner::Nanos;
use baton_planner::plan::{ABOVE_TASKS, Level, Waiting};
use baton_trace::Kind;

use super::{Engine, NEVER, Tally};
use crate::gate::Request;
use crate::workload::{Body, Call};

#[derive(Clone, Debug, Default)]
pub(super) struct Job {
    /// Nominal.
    pub release: Nanos,
    /// When it becomes ready. `NEVER` once it has begun.
    pub due: Nanos,
    /// For a follower: the nominal release and the end of each job of its source that it has yet to take.
    pub emitted: VecDeque<(Nanos, Nanos)>,
    /// Processor time until its next move, as of when it last stopped running.
    pub remaining: Nanos,
    pub core: usize,
    pub level: Level,
    pub turn: u64,
    wait: Option<Wait>,
    place: Place,
    /// The task's own body, then each request in progress. Empty until it begins.
    pub frames: Vec<Frame>,
}

/// How a job waits for the interface of its last frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wait {
    Suspended,
    Spinning,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Place {
    #[default]
    Body,
    BeforeSection(usize),
    InSection(usize),
}

#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub interface: Option<usize>,
    method: usize,
    flow: usize,
    /// With what it has inherited.
    level: Level,
    /// The body's time that is still to be given to the core.
    unspent: Nanos,
    /// The calls still to make, the first of which has been tried `tried` times.
    calls: Range<usize>,
    tried: u32,
}

impl Frame {
    fn new(interface: Option<usize>, method: usize, flow: usize, level: Level) -> Self {
        Self {
            interface,
            method,
            flow,
            level,
            unspent: 0,
            calls: 0..0,
            tried: 0,
        }
    }
}

impl Job {
    fn top(&mut self) -> &mut Frame {
        self.frames
            .last_mut()
            .expect("a job that has begun has a frame")
    }
}

impl Engine<'_> {
    pub(super) fn begin(&mut self, task: usize) {
        let spec = &self.workload.tasks[task];
        let flow = self.workload.flows[spec.flow];
        let job = &mut self.jobs[task];
        if let Some(trace) = &mut self.trace {
            trace.push(job.release, task, Kind::Release);
        }
        (job.due, job.level, job.wait) = (NEVER, flow.level, None);
        job.frames.push(Frame::new(None, 0, spec.flow, flow.level));
        self.make_ready(task, flow.core);
        if spec.sections.is_empty() {
            self.jobs[task].place = Place::Body;
            self.start_body(task, &spec.body);
        } else {
            self.jobs[task].place = Place::BeforeSection(0);
            self.work(task, 0);
        }
    }

    /// Moves on a running job that has used the time that it was given.
    pub(super) fn make_move(&mut self, task: usize, tally: &mut impl Tally) {
        let job = &mut self.jobs[task];
        let (core, place) = (job.core, job.place);
        let release_is_due = self.cores[core].next_release == self.now;
        if let Place::BeforeSection(section) = place {
            if release_is_due {
                return self.release(core);
            }
            return self.start_section(task, section);
        }

        let frame = job.top();
        while !frame.calls.is_empty() {
            let call = &self.workload.calls[frame.calls.start];
            if release_is_due && call.takes_time {
                return self.release(core);
            }
            frame.tried += 1;
            if frame.tried == call.count {
                (frame.calls.start, frame.tried) = (frame.calls.start + 1, 0);
            }
            if self.dice.makes_call(call.probability) {
                return self.call(task, call);
            }
        }
        if frame.unspent > 0 {
            return self.resume_body(task);
        }
        if let Some(interface) = frame.interface {
            return self.leave(task, interface);
        }
        let next = match place {
            Place::InSection(section) => {
                (self.dice).next_section(&self.workload.tasks[task].sections[section].next)
            }
            _ => None,
        };
        match next {
            Some(section) if self.cores[core].ready.len() == 1 && !release_is_due => {
                self.start_section(task, section);
            }
            Some(section) => self.offer_core(task, section),
            None => self.complete(task, tally),
        }
    }

    fn start_section(&mut self, task: usize, section: usize) {
        let job = &mut self.jobs[task];
        job.place = Place::InSection(section);
        if !self.dice.variation.preempted_sections {
            job.level = self.workload.section_level;
            job.top().level = job.level;
        }
        self.start_body(task, &self.workload.tasks[task].sections[section].body);
    }

    /// Drops to the task's own level between two sections.
    fn offer_core(&mut self, task: usize, next_section: usize) {
        let job = &mut self.jobs[task];
        job.place = Place::BeforeSection(next_section);
        job.level = self.workload.flows[job.top().flow].level;
        self.bring_forward(task);
    }

    fn start_body(&mut self, task: usize, body: &Body) {
        let frame = self.jobs[task].top();
        frame.calls = body.calls.clone();
        frame.unspent = self.dice.execution(body.time);
        self.resume_body(task);
    }

    fn resume_body(&mut self, task: usize) {
        let frame = self.jobs[task].top();
        let time = if frame.calls.is_empty() {
            frame.unspent
        } else {
            self.dice.before_call(frame.unspent)
        };
        frame.unspent -= time;
        self.work(task, time);
    }

    fn call(&mut self, task: usize, call: &Call) {
        let (interface, callee) = (call.interface, &self.workload.interfaces[call.interface]);
        let other = call
            .any_method
            .then(|| self.dice.other_method(callee.methods.len()));
        let method = other.flatten().unwrap_or(call.method);
        self.log(task, Kind::Call { interface, method });

        let job = &mut self.jobs[task];
        let (caller, core) = (job.top().flow, job.core);
        let level = match callee.level {
            Some(level) if job.place == Place::Body || self.dice.variation.preempted_sections => {
                level
            }
            Some(level) => level.max(self.workload.section_level),
            None => job.level,
        };
        let flow = callee.flow_for_core.get(core).copied().flatten();
        (job.frames).push(Frame::new(
            Some(interface),
            method,
            flow.unwrap_or(caller),
            level,
        ));

        let caller = self.workload.flows[caller];
        let rank = match callee.protocol.waiting() {
            Waiting::Lending => level.into(),
            Waiting::ByPriority { .. } => caller.priority,
            Waiting::Never | Waiting::ForThread | Waiting::InTurn => 0,
        };
        if self.gates[interface].arrive(Request { task, method, rank }) {
            return self.enter(task, interface);
        }
        self.log(task, Kind::Blocked);
        match callee.protocol.waiting() {
            Waiting::InTurn => self.spin(task, level),
            Waiting::ByPriority { spins: true } if caller.priority < ABOVE_TASKS => {
                self.spin(task, caller.level)
            }
            Waiting::Never | Waiting::ForThread | Waiting::Lending | Waiting::ByPriority { .. } => {
                self.log(task, Kind::Suspend);
                self.jobs[task].wait = Some(Wait::Suspended);
                self.unready(task);
                self.lend(task, level);
            }
        }
    }

    fn spin(&mut self, task: usize, level: Level) {
        let job = &mut self.jobs[task];
        (job.wait, job.level) = (Some(Wait::Spinning), level);
        self.work(task, NEVER);
        self.bring_forward(task);
    }

    /// Passes a suspended job's level down the chain of `inherited` locks that it waits for.
    fn lend(&mut self, mut waiter: usize, level: Level) {
        while let Some(lock) = self.jobs[waiter].top().interface
            && self.workload.interfaces[lock].protocol.lends()
            && let Some(holder) = self.gates[lock].promote(waiter, level.into())
            && self.boost(holder, lock, level)
        {
            if self.jobs[holder].wait.is_some() {
                waiter = holder;
            } else {
                self.jobs[holder].level = level;
                return self.bring_forward(holder);
            }
        }
    }

    /// Raises the holder's request to `lock` and those made from it, as far as they run at their
    /// caller's level. Returns whether that raised its latest request.
    fn boost(&mut self, holder: usize, lock: usize, level: Level) -> bool {
        let interfaces = &self.workload.interfaces;
        let frames = self.jobs[holder].frames.iter_mut();
        for frame in frames.skip_while(|frame| frame.interface != Some(lock)) {
            let has_own_level = (frame.interface).is_some_and(|at| interfaces[at].level.is_some());
            if has_own_level || frame.level >= level {
                return false;
            }
            frame.level = level;
        }
        if self.trace.is_some() {
            let priority = self.workload.priority_at(level);
            self.log(holder, Kind::Boost { priority });
        }
        true
    }

    fn enter(&mut self, task: usize, interface: usize) {
        self.log(task, Kind::Enter);
        self.move_to_top_frame(task);
        let method = self.jobs[task].top().method;
        self.start_body(task, &self.workload.interfaces[interface].methods[method]);
    }

    fn leave(&mut self, task: usize, interface: usize) {
        self.log(task, Kind::Leave);
        self.gates[interface].leave(task, &mut self.admitted);
        while let Some(next) = self.admitted.pop() {
            self.enter(next, interface);
        }
        self.jobs[task].frames.pop();
        self.move_to_top_frame(task);
        self.resume_body(task);
    }

    /// Makes a job ready on the core, and at the level, of its latest frame.
    fn move_to_top_frame(&mut self, task: usize) {
        let job = &mut self.jobs[task];
        let (core, level) = (self.workload.flows[job.top().flow].core, job.top().level);
        let (wait, old_level) = (job.wait.take(), std::mem::replace(&mut job.level, level));
        if wait == Some(Wait::Suspended) {
            self.make_ready(task, core);
        } else if job.core != core {
            // The one thread of a `fixed` interface may live on another core.
            self.unready(task);
            self.make_ready(task, core);
        } else if level != old_level || wait.is_some() {
            self.bring_forward(task);
        }
    }
}
