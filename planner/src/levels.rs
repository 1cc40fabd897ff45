//! Maps priorities, by rank, to kernel levels, with room for ceilings and transitions.

use std::collections::BTreeSet;

use crate::findings::Findings;
use crate::flows::Arrivals;
use crate::graph::CallGraph;
use crate::plan::{ABOVE_TASKS, Flow, FlowSource, Interface, LEVELS, Level, Plan, RunsAt};

/// The bands of levels, lowest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Band {
    Task(u16),
    GlobalCeiling(u16),
    /// One level for all that nothing may preempt: were there two, one would preempt the other.
    Nonpreemptive,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    band: Band,
    /// Orders the threads of one band, in a system that watches a body.
    seat: usize,
    /// Every height lies below the next seat.
    height: u8,
    /// It is the level just above that of a watched body.
    is_sentinel: bool,
}

const IDLE: Rank = Rank::foot_of(Band::Task(0));
const NONPREEMPTIVE: Rank = Rank::foot_of(Band::Nonpreemptive);

impl Rank {
    const fn foot_of(band: Band) -> Self {
        Self {
            band,
            seat: 0,
            height: 0,
            is_sentinel: false,
        }
    }
}

/// The watch tells threads apart by their levels, so a thread on the way to a watched body shares its
/// level with no other job. Equal priorities may run in any order, and this picks one.
struct Seats {
    tasks: Vec<usize>,
    /// For those that serve at a ceiling: above the tasks, and never below a caller.
    interfaces: Vec<usize>,
}

impl Seats {
    fn new(plan: &Plan, graph: &CallGraph) -> Self {
        let mut seats = Self {
            tasks: vec![0; plan.tasks.len()],
            interfaces: vec![0; plan.interfaces.len()],
        };
        if !plan.has_watch() {
            return seats;
        }
        for (index, is_timed) in plan.timed_tasks().into_iter().enumerate() {
            seats.tasks[index] = if is_timed { index + 1 } else { 0 };
        }
        const SHARED: usize = usize::MAX;
        seats.interfaces.fill(SHARED);
        for (position, index) in graph.callees_first().enumerate() {
            let interface = &plan.interfaces[index];
            let mut callees = interface
                .calls
                .iter()
                .map(|it| seats.interfaces[it.interface]);
            if interface.is_watched() || callees.any(|seat| seat != SHARED) {
                seats.interfaces[index] = SHARED - 1 - position;
            }
        }
        seats
    }
}

pub fn assign(plan: &mut Plan, graph: &CallGraph, arrivals: &[Arrivals], findings: &mut Findings) {
    let seats = Seats::new(plan, graph);
    let interfaces = plan.interfaces.iter().zip(arrivals).zip(&seats.interfaces);
    let serving: Vec<_> = interfaces
        .map(|((interface, arriving), &seat)| serving_rank(interface, arriving, seat))
        .collect();
    let flow_rank = |flow: &Flow| match flow.source {
        FlowSource::Task(task) => Rank {
            seat: seats.tasks[task],
            ..Rank::foot_of(Band::Task(flow.priority))
        },
        FlowSource::Interface(index) => serving[index].unwrap_or(IDLE),
    };
    let flow_ranks: Vec<_> = plan.flows.iter().map(flow_rank).collect();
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
    let watched = watched_flows(plan);
    let sentinels = watched.iter().map(|&flow| Rank {
        is_sentinel: true,
        ..flow_ranks[flow]
    });

    let all = flow_ranks
        .iter()
        .chain(interface_ranks.as_flattened())
        .chain(&sections);
    let ranks: Vec<Rank> = BTreeSet::from_iter(all.copied().chain(sentinels))
        .into_iter()
        .collect();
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
    let place = |flow: usize| (plan.flows[flow].core, plan.flows[flow].level);
    plan.watched_levels = watched.into_iter().map(place).collect();
}

/// The flows at whose levels a watched body can run. That covers boosts: see [`arrival_and_top`].
fn watched_flows(plan: &Plan) -> BTreeSet<usize> {
    let tasks = plan.tasks.iter().filter(|it| it.is_watched());
    let interfaces = plan.interfaces.iter().filter(|it| it.is_watched());
    let served = interfaces.flat_map(|interface| match interface.protocol.runs_at() {
        RunsAt::Caller => &interface.flows,
        RunsAt::Ceiling | RunsAt::GlobalCeiling | RunsAt::Top => &interface.own_flows,
    });
    tasks.map(|task| task.flow).chain(served.copied()).collect()
}

/// Where an interface serves every request at one rank, that rank.
fn serving_rank(interface: &Interface, arriving: &Arrivals, seat: usize) -> Option<Rank> {
    let seated = |band, height| Rank {
        seat,
        height,
        ..Rank::foot_of(band)
    };
    match interface.protocol.runs_at() {
        RunsAt::Caller => None,
        RunsAt::Top => Some(NONPREEMPTIVE),
        RunsAt::Ceiling if interface.ceiling == ABOVE_TASKS => Some(NONPREEMPTIVE),
        // On seL4 a task at the ceiling itself could run ahead of a preempted server.
        RunsAt::Ceiling => Some(seated(Band::Task(interface.ceiling), 1)),
        RunsAt::GlobalCeiling if arriving.priority == ABOVE_TASKS => Some(NONPREEMPTIVE),
        RunsAt::GlobalCeiling => Some(seated(Band::GlobalCeiling(interface.ceiling), 0)),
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
    let top = serving.unwrap_or(Rank {
        height: arrival.height + u8::from(interface.is_boostable()),
        ..arrival
    });
    [arrival, top]
}

fn too_many(plan: &Plan, needed: usize, findings: &mut Findings) {
    let priorities: BTreeSet<_> = plan.tasks.iter().map(|task| task.priority).collect();
    let advice = match plan.has_watch() {
        true => "a watched body takes up to two for each task that reaches it; watch fewer",
        false => "let more tasks share a priority",
    };
    let message = format!(
        "the system needs {needed} kernel priority levels, and there are {}: its tasks have {} distinct priorities, and ceilings and transitions take the rest; {advice}",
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
