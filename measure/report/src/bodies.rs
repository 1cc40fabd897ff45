//! How long each body ran, against its declared `wcet`.
//!
//! A body's time runs from its start to its end while its job has a core and is in no call. Some
//! overhead stays in that figure, such as the timer interrupt before a preemption, so an execution
//! counts as an overrun only by more than overheads can explain.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use baton_planner::plan::{Body as Id, Call};
use baton_planner::{Nanos, Plan};
use serde::Serialize;

use crate::recording::Recording;
use crate::{Event, Kind};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Body {
    /// A task's name, or `instance.interface.method`.
    pub name: String,
    pub wcet_ns: Option<Nanos>,
    pub executions: u64,
    pub longest_ns: Nanos,
    /// That execution had not ended when the trace did.
    #[serde(skip)]
    pub is_cut_short: bool,
    /// Executions that certainly took longer than `wcet_ns`.
    pub overruns: u64,
    /// The tasks for which they were.
    #[serde(skip)]
    pub overrun_by: BTreeSet<usize>,
    /// Executions that made more calls than `_calls` allows.
    pub excess_calls: u64,
    /// The tasks for which they were, and the last such execution in words.
    #[serde(skip)]
    pub excess_by: BTreeSet<usize>,
    #[serde(skip)]
    pub excess: String,
}

// What overheads can add to a body, in an emulator that runs one instruction a nanosecond.
/// On each side of a release, a switch or a boost.
const SWITCH: Nanos = 4_000;
/// On each side of each record of a call: recording it, and packing the message.
const CALL_RECORD: Nanos = 500;
/// Stopping an instance, and restarting its servers.
const FAULT: Nanos = 1_000_000;
/// The kernel's tick and the error of the synthetic body stay below one part in this many.
const PARTS: Nanos = 500;
/// The same with the looks of the watch, which leave no event.
const WATCHED_PARTS: Nanos = 25;

/// The bodies that ran: tasks first, then methods.
///
/// The emulator's cores take turns on one clock, so time in which another core was busy too is
/// measured but not held against a body.
pub fn measure(plan: &Plan, recording: &Recording) -> Vec<Body> {
    let mut meter = Meter {
        plan,
        printing: &recording.printing,
        running: vec![None; plan.cores.max(1)],
        stacks: vec![Vec::new(); plan.tasks.len()],
        bodies: BTreeMap::new(),
        now: 0,
        has_ended: false,
    };
    for event in &recording.trace.events {
        let allowance = match event.kind {
            Kind::Call { .. } | Kind::Enter | Kind::Leave | Kind::Return | Kind::Port(..) => {
                CALL_RECORD
            }
            Kind::Fault => FAULT,
            _ => SWITCH,
        };
        meter.advance(event.time);
        meter.charge(0, allowance);
        meter.apply(event);
        meter.charge(0, allowance);
    }
    // A body that never ends is the worst overrun of all.
    meter.advance(recording.trace.end);
    meter.has_ended = true;
    (0..plan.tasks.len()).for_each(|task| meter.close_all(task));
    meter.bodies.into_values().collect()
}

#[derive(Clone)]
struct Frame {
    body: Id,
    entered: bool,
    /// From a call of its own until that returns.
    calling: bool,
    time: Nanos,
    excused: Nanos,
    /// How often it has called each interface and method.
    calls: BTreeMap<(usize, usize), u64>,
}

impl Frame {
    fn new(body: Id) -> Self {
        Self {
            body,
            entered: matches!(body, Id::Task(_)),
            calling: false,
            time: 0,
            excused: 0,
            calls: BTreeMap::new(),
        }
    }
}

struct Meter<'a> {
    plan: &'a Plan,
    /// What is left of the console's stretches of work.
    printing: &'a [Range<Nanos>],
    running: Vec<Option<usize>>,
    stacks: Vec<Vec<Frame>>,
    bodies: BTreeMap<Id, Body>,
    now: Nanos,
    has_ended: bool,
}

impl Meter<'_> {
    fn apply(&mut self, event: &Event) {
        let task = event.task;
        event.switch(&mut self.running);
        let stack = &mut self.stacks[task];
        match (&event.kind, stack.last_mut()) {
            (Kind::Run { .. }, None) => stack.push(Frame::new(Id::Task(task))),
            (&Kind::Call { interface, method }, Some(caller)) => {
                caller.calling = true;
                *caller.calls.entry((interface, method)).or_default() += 1;
                stack.push(Frame::new(Id::Method { interface, method }));
            }
            (Kind::Enter, Some(frame)) => frame.entered = true,
            (Kind::Return, Some(frame)) => frame.calling = false,
            (Kind::Leave, _) => self.close(task),
            (Kind::Complete | Kind::Abandon, _) => self.close_all(task),
            _ => {}
        }
    }

    fn advance(&mut self, end: Nanos) {
        let start = std::mem::replace(&mut self.now, end);
        let elapsed = end.saturating_sub(start);
        let past = self
            .printing
            .partition_point(|stretch| stretch.end <= start);
        self.printing = &self.printing[past..];
        let doubtful = if self.running.iter().flatten().count() > 1 {
            elapsed
        } else if self.running[0].is_none() {
            // The console runs when core 0 has no job.
            let stretches = self
                .printing
                .iter()
                .take_while(|stretch| stretch.start < end);
            let overlaps = stretches.map(|it| it.end.min(end).saturating_sub(it.start.max(start)));
            overlaps.fold(0, Nanos::saturating_add)
        } else {
            0
        };
        self.charge(elapsed, doubtful);
    }

    fn charge(&mut self, time: Nanos, excused: Nanos) {
        for &task in self.running.iter().flatten() {
            let frame = self.stacks[task].last_mut();
            if let Some(frame) = frame.filter(|frame| frame.entered && !frame.calling) {
                frame.time += time;
                frame.excused = frame.excused.saturating_add(excused);
            }
        }
    }

    fn close_all(&mut self, task: usize) {
        while !self.stacks[task].is_empty() {
            self.close(task);
        }
    }

    fn close(&mut self, task: usize) {
        let Some(frame) = self.stacks[task].pop().filter(|frame| frame.entered) else {
            return;
        };
        let body = self
            .bodies
            .entry(frame.body)
            .or_insert_with(|| declared(self.plan, frame.body));
        // The timer may have woken any job that was asleep, and that leaves no event.
        let jobs = self.stacks.iter().filter(|stack| !stack.is_empty()).count() as Nanos;
        let parts = if self.plan.watched_levels.is_empty() {
            PARTS
        } else {
            WATCHED_PARTS
        };
        let excused = frame
            .excused
            .saturating_add(jobs * SWITCH + frame.time / parts);
        let certain = frame.time.saturating_sub(excused);
        body.executions += 1;
        body.is_cut_short |= self.has_ended && frame.time >= body.longest_ns;
        body.longest_ns = body.longest_ns.max(frame.time);
        if body.wcet_ns.is_some_and(|wcet| certain > wcet) {
            body.overruns += 1;
            body.overrun_by.insert(task);
        }
        if let Some(excess) = excess(self.plan, &frame) {
            body.excess_calls += 1;
            body.excess_by.insert(task);
            body.excess = excess;
        }
    }
}

/// Describes the calls to the first interface that one execution has called too often.
fn excess(plan: &Plan, frame: &Frame) -> Option<String> {
    let (listed, setting) = (frame.body.calls(plan), frame.body.setting(plan, "calls"));
    frame.calls.keys().find_map(|&(at, _)| {
        let made = frame
            .calls
            .range((at, 0)..(at + 1, 0))
            .map(|(&(_, method), &count)| (method, count));
        let listed = listed.iter().filter(|call| call.interface == at);
        Call::exceeded(listed, made.clone()).then(|| {
            let name = |method: usize| &plan.interfaces[at].methods[method].name;
            let counts: Vec<_> = made
                .map(|(method, count)| format!("{count} to `{}`", name(method)))
                .collect();
            format!(
                "more calls to `{}` than `{setting}` allows ({})",
                plan.interfaces[at].name,
                counts.join(", ")
            )
        })
    })
}

fn declared(plan: &Plan, body: Id) -> Body {
    Body {
        name: body.name(plan),
        wcet_ns: body.wcet(plan),
        ..Body::default()
    }
}
