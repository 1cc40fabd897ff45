//! Maps priorities, by rank, to kernel levels, with room for ceilings and transitions.

use std::collections::BTreeSet;

use crate::findings::Findings;
use crate::flows::Arrivals;
use crate::plan::{ABOVE_TASKS, Flow, FlowSource, Interface, LEVELS, Level, Plan, RunsAt};

/// The bands of levels, lowest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Band {
    Task(u16),
    GlobalCeiling(u16),
    /// One level for all that nothing may preempt: were there two, one would preempt the other.
    Nonpreemptive,
}

/// A band, and a height above its foot. Every height lies below the next band.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank(Band, u8);

const IDLE: Rank = Rank(Band::Task(0), 0);
const NONPREEMPTIVE: Rank = Rank(Band::Nonpreemptive, 0);

pub fn assign(plan: &mut Plan, arrivals: &[Arrivals], findings: &mut Findings) {
    let interfaces = plan.interfaces.iter().zip(arrivals);
    let serving: Vec<_> = interfaces
        .map(|(interface, arriving)| serving_rank(interface, arriving))
        .collect();
    let flow_ranks: Vec<_> = plan
        .flows
        .iter()
        .map(|flow| flow_rank(flow, &serving))
        .collect();
    let interface_ranks: Vec<_> = plan
        .interfaces
        .iter()
        .zip(&serving)
        .map(|(interface, &serving)| arrival_and_top(interface, serving, &flow_ranks))
        .collect();
    let sections = plan
        .tasks
        .iter()
        .any(|task| !task.sections.is_empty())
        .then_some(NONPREEMPTIVE);

    let all = flow_ranks
        .iter()
        .chain(interface_ranks.as_flattened())
        .chain(&sections);
    let ranks: Vec<Rank> = all.copied().collect::<BTreeSet<_>>().into_iter().collect();
    if ranks.len() > LEVELS.len() {
        return too_many(plan, ranks.len(), findings);
    }
    let level = |rank: Rank| LEVELS.start() + ranks.partition_point(|&other| other < rank) as Level;
    for (flow, rank) in plan.flows.iter_mut().zip(flow_ranks) {
        flow.level = level(rank);
    }
    for (interface, ranks) in plan.interfaces.iter_mut().zip(interface_ranks) {
        [interface.arrival_level, interface.top_level] = ranks.map(level);
    }
    plan.section_level = sections.map(level);
}

fn flow_rank(flow: &Flow, serving: &[Option<Rank>]) -> Rank {
    match flow.source {
        FlowSource::Task(_) => Rank(Band::Task(flow.priority), 0),
        FlowSource::Interface(index) => serving[index].unwrap_or(IDLE),
    }
}

/// Where an interface serves every request at one rank, that rank.
fn serving_rank(interface: &Interface, arriving: &Arrivals) -> Option<Rank> {
    match interface.protocol.runs_at() {
        RunsAt::Caller => None,
        RunsAt::Top => Some(NONPREEMPTIVE),
        RunsAt::Ceiling if interface.ceiling == ABOVE_TASKS => Some(NONPREEMPTIVE),
        // On seL4 a task at the ceiling itself could run ahead of a preempted server.
        RunsAt::Ceiling => Some(Rank(Band::Task(interface.ceiling), 1)),
        RunsAt::GlobalCeiling if arriving.priority == ABOVE_TASKS => Some(NONPREEMPTIVE),
        RunsAt::GlobalCeiling => Some(Rank(Band::GlobalCeiling(interface.ceiling), 0)),
    }
}

/// A boost lends the level of a flow that waits upstream. That flow makes the same calls as the
/// holder, so it reaches this interface too: the highest flow covers every boost, and neither rank
/// falls along a chain of `propagated` and `inherited` interfaces.
fn arrival_and_top(interface: &Interface, serving: Option<Rank>, flow_ranks: &[Rank]) -> [Rank; 2] {
    let arrival = interface
        .flows
        .iter()
        .map(|&flow| flow_ranks[flow])
        .max()
        .unwrap_or(IDLE);
    // The transitions of a lock, and of `nest`, run just above every request.
    let top = serving.unwrap_or(Rank(
        arrival.0,
        arrival.1 + u8::from(interface.is_boostable()),
    ));
    [arrival, top]
}

fn too_many(plan: &Plan, needed: usize, findings: &mut Findings) {
    let priorities: BTreeSet<_> = plan.tasks.iter().map(|task| task.priority).collect();
    let message = format!(
        "the system needs {needed} kernel priority levels, and there are {}: its tasks have {} distinct priorities, and ceilings and transitions take the rest; let more tasks share a priority",
        LEVELS.len(),
        priorities.len()
    );
    let tasks = plan.tasks.iter().map(|task| &task.location);
    if let Some(location) = tasks
        .chain(plan.interfaces.iter().map(|interface| &interface.location))
        .next()
    {
        findings.error(location, message);
    }
}
