//! The timing model, laid out for the engine to walk.

use std::ops::Range;

use baton_bounds::Model;
use baton_planner::Nanos;
use baton_planner::plan::{self, Execution, Flow, Level, Plan, Protocol, RunsAt};

use crate::gate::Gate;

#[derive(Clone, Debug)]
pub(crate) struct Workload {
    pub tasks: Vec<Task>,
    pub interfaces: Vec<Interface>,
    pub flows: Vec<Flow>,
    /// The calls of every body.
    pub calls: Vec<Call>,
    /// One for each interface, empty.
    pub gates: Vec<Gate>,
    pub cores: usize,
    pub section_level: Level,
    /// The levels at which a running job is not preempted by its equals.
    pub non_preemptive: Vec<Level>,
}

#[derive(Clone, Debug)]
pub(crate) struct Task {
    pub period: Nanos,
    pub offset: Nanos,
    pub jitter: Nanos,
    /// The task at the end of whose jobs its own become due, and those for which it is that.
    pub follows: Option<usize>,
    pub followers: Vec<usize>,
    pub flow: usize,
    pub body: Body,
    /// Where not empty, these take the place of `body`.
    pub sections: Vec<Section>,
}

#[derive(Clone, Debug)]
pub(crate) struct Body {
    pub time: Execution,
    pub calls: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub body: Body,
    pub next: Vec<(usize, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub interface: usize,
    pub method: usize,
    /// Whether the spec left the method open.
    pub any_method: bool,
    pub takes_time: bool,
    pub count: u32,
    pub probability: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Interface {
    pub protocol: Protocol,
    pub methods: Vec<Body>,
    /// Where requests do not run at their caller's level: the level at which they do.
    pub level: Option<Level>,
    /// By the caller's core, the flow that serves it. Empty where that is the caller's own.
    pub flow_for_core: Vec<Option<usize>>,
}

impl Workload {
    pub fn new(model: &Model) -> Self {
        let plan = model.plan;
        let mut workload = Self {
            tasks: Vec::new(),
            interfaces: Vec::new(),
            flows: plan.flows.clone(),
            calls: Vec::new(),
            gates: (0..plan.interfaces.len())
                .map(|index| Gate::new(plan, index))
                .collect(),
            cores: plan.cores,
            section_level: plan.section_level.unwrap_or_default(),
            non_preemptive: non_preemptive_levels(plan),
        };
        for (task, timing) in plan.tasks.iter().zip(&model.tasks) {
            let mut body = |time, calls| Body {
                time,
                calls: workload.add_calls(model, calls),
            };
            let sections = task.sections.iter().map(|section| Section {
                body: body(section.time, &section.calls),
                next: section.next.clone(),
            });
            let (sections, body) = (sections.collect(), body(timing.time, &task.calls));
            workload.tasks.push(Task {
                period: timing.period,
                offset: task.offset,
                jitter: task.jitter,
                follows: task.follows,
                followers: Vec::new(),
                flow: task.flow,
                body,
                sections,
            });
        }
        for (index, task) in plan.tasks.iter().enumerate() {
            if let Some(source) = task.follows {
                workload.tasks[source].followers.push(index);
            }
        }
        for interface in &plan.interfaces {
            let calls = workload.add_calls(model, &interface.calls);
            let methods = interface.methods.iter().map(|method| Body {
                time: method.time.unwrap_or_default(),
                calls: calls.clone(),
            });
            let serving = |core| {
                interface.own_flows.iter().copied().find(|&own| {
                    interface.protocol.has_one_thread() || plan.flows[own].core == core
                })
            };
            let level = own_level(plan, interface);
            workload.interfaces.push(Interface {
                protocol: interface.protocol,
                methods: methods.collect(),
                level,
                flow_for_core: level.map_or(Vec::new(), |_| (0..plan.cores).map(serving).collect()),
            });
        }
        workload
    }

    /// The spec's priority for a level that a job has inherited.
    pub fn priority_at(&self, level: Level) -> u16 {
        let flow = self.flows.iter().find(|flow| flow.level == level);
        flow.map_or(plan::ABOVE_TASKS, |flow| flow.priority)
    }

    fn add_calls(&mut self, model: &Model, calls: &[plan::Call]) -> Range<usize> {
        let first = self.calls.len();
        self.calls.extend(calls.iter().map(|call| Call {
            interface: call.interface,
            method: model.work.method(call),
            any_method: call.method.is_none(),
            takes_time: model.work.request(call.interface, call.method) > 0,
            count: call.count,
            probability: call.probability,
        }));
        first..self.calls.len()
    }
}

fn own_level(plan: &Plan, interface: &plan::Interface) -> Option<Level> {
    if interface.protocol.has_one_thread() {
        let thread = interface.own_flows.first()?;
        Some(plan.flows[*thread].level)
    } else {
        interface
            .protocol
            .is_cross_core_lock()
            .then_some(interface.top_level)
    }
}

fn non_preemptive_levels(plan: &Plan) -> Vec<Level> {
    let mut levels: Vec<_> = (plan.interfaces.iter())
        .filter(|interface| interface.protocol.runs_at() == RunsAt::Top)
        .filter_map(|interface| own_level(plan, interface))
        .chain(plan.section_level)
        .collect();
    levels.sort_unstable();
    levels.dedup();
    levels
}
