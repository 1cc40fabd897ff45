//! How long each body ran, against its declared `wcet`.
//!
//! A body's time runs from its start to its end while its job has a core and is in no call. Some
//! overhead stays in that figure, such as the timer interrupt before a preemption, so an execution
//! counts as an overrun only by more than overheads can explain.

use std::collections::BTreeMap;

use baton_parser::plan::Execution;
use baton_parser::{Nanos, Plan};
use serde::Serialize;

use crate::{Event, Kind, Trace};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Body {
    /// A task's name, or `instance.interface.method`.
    pub name: String,
    pub wcet_ns: Option<Nanos>,
    pub executions: u64,
    pub longest_ns: Nanos,
    /// Executions that certainly took longer than `wcet_ns`.
    pub overruns: u64,
}

/// What the clock may charge to a body that is not the body's doing.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// For each event that happens while it runs, and for its start.
    pub per_event: Nanos,
    /// Whether the cores take turns on one clock, as they do in an emulator that counts
    /// instructions. Then time in which another core is busy proves nothing.
    pub shared_clock: bool,
}

/// The kernel's tick, and the error of the synthetic body, stay below one part in this many.
const PARTS: Nanos = 500;

/// The bodies that ran: tasks first, then methods.
pub fn measure(plan: &Plan, trace: &Trace, allowance: Allowance) -> Vec<Body> {
    let mut meter = Meter {
        plan,
        allowance,
        running: vec![None; plan.cores.max(1)],
        stacks: vec![Vec::new(); plan.tasks.len()],
        bodies: BTreeMap::new(),
        now: 0,
    };
    for event in &trace.events {
        meter.advance(event.time);
        meter.excuse_running();
        meter.apply(event);
        meter.excuse_running();
    }
    // A body that never ends is the worst overrun of all.
    meter.advance(trace.end);
    (0..plan.tasks.len()).for_each(|task| meter.close_all(task));
    meter.bodies.into_values().collect()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Id {
    Task(usize),
    Method { interface: usize, method: usize },
}

#[derive(Clone, Copy)]
struct Frame {
    body: Id,
    entered: bool,
    time: Nanos,
    excused: Nanos,
}

impl Frame {
    fn new(body: Id) -> Self {
        Self {
            body,
            entered: matches!(body, Id::Task(_)),
            time: 0,
            excused: 0,
        }
    }
}

struct Meter<'a> {
    plan: &'a Plan,
    allowance: Allowance,
    running: Vec<Option<usize>>,
    stacks: Vec<Vec<Frame>>,
    bodies: BTreeMap<Id, Body>,
    now: Nanos,
}

impl Meter<'_> {
    fn apply(&mut self, event: &Event) {
        let task = event.task;
        event.switch(&mut self.running);
        let stack = &mut self.stacks[task];
        match event.kind {
            Kind::Run { .. } if stack.is_empty() => stack.push(Frame::new(Id::Task(task))),
            Kind::Call { interface, method } => {
                stack.push(Frame::new(Id::Method { interface, method }))
            }
            Kind::Enter => stack
                .last_mut()
                .into_iter()
                .for_each(|frame| frame.entered = true),
            Kind::Leave => self.close(task),
            Kind::Complete => self.close_all(task),
            _ => {}
        }
    }

    fn advance(&mut self, time: Nanos) {
        let elapsed = time.saturating_sub(std::mem::replace(&mut self.now, time));
        let doubtful = self.allowance.shared_clock && self.running.iter().flatten().count() > 1;
        self.charge(elapsed, if doubtful { elapsed } else { 0 });
    }

    /// Half of an event's allowance goes to the bodies that run before it, and half to those after.
    fn excuse_running(&mut self) {
        self.charge(0, self.allowance.per_event / 2);
    }

    fn charge(&mut self, time: Nanos, excused: Nanos) {
        for &task in self.running.iter().flatten() {
            if let Some(frame) = self.stacks[task].last_mut().filter(|frame| frame.entered) {
                frame.time += time;
                frame.excused += excused;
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
        let certain = (frame.time - frame.time / PARTS).saturating_sub(frame.excused);
        body.executions += 1;
        body.longest_ns = body.longest_ns.max(frame.time);
        body.overruns += u64::from(body.wcet_ns.is_some_and(|wcet| certain > wcet));
    }
}

fn declared(plan: &Plan, body: Id) -> Body {
    let (name, time) = match body {
        Id::Task(task) => (plan.tasks[task].name.clone(), plan.tasks[task].time),
        Id::Method { interface, method } => {
            let interface = &plan.interfaces[interface];
            let method = &interface.methods[method];
            (format!("{}.{}", interface.name, method.name), method.time)
        }
    };
    Body {
        name,
        wcet_ns: time.map(|Execution { worst, .. }| worst),
        ..Body::default()
    }
}
