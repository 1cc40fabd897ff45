//! Follows requests down the call graph: who reaches each interface, how high, and on which cores.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;

use crate::findings::Findings;
use crate::graph::CallGraph;
use crate::limits;
use crate::plan::{ABOVE_TASKS, Flow, FlowSource, Interface, Plan, RunsAt, Task, Waiting};

/// What is true of the requests that arrive at an interface.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Arrivals {
    /// The highest priority, whatever override the interface has.
    pub priority: u16,
    /// One bit for each core.
    pub cores: u64,
    /// Some come from the holder of an `inherited` lock.
    pub boostable: bool,
    /// A cross-core lock inside which some are made.
    pub inside_lock: Option<usize>,
}

impl Arrivals {
    fn merge(&mut self, other: &Self) -> bool {
        let before = *self;
        self.priority = self.priority.max(other.priority);
        self.cores |= other.cores;
        self.boostable |= other.boostable;
        self.inside_lock = self.inside_lock.or(other.inside_lock);
        *self != before
    }
}

/// Fills in all that is derived but the levels. `None` where there are too many lanes.
pub fn assign(
    plan: &mut Plan,
    graph: &CallGraph,
    findings: &mut Findings,
) -> Option<Vec<Arrivals>> {
    plan.cores = plan
        .tasks
        .iter()
        .map(|task| task.core + 1)
        .max()
        .unwrap_or(1);
    let requestors = reach(plan, graph, plan.tasks.len(), |_, arriving| {
        arriving.clone()
    });
    store(
        plan,
        &requestors,
        |interface| &mut interface.requestors,
        findings,
    )?;

    let homes: Vec<_> = plan
        .interfaces
        .iter()
        .map(|interface| top_requestor(plan, interface).map_or(0, |task| task.core))
        .collect();
    let arrivals = arrivals(plan, graph, &homes);
    make_flows(plan, &arrivals, &homes);

    let count = plan.flows.len();
    if count.saturating_mul(plan.interfaces.len()) > limits::LANES * 64 {
        return too_many_lanes(plan, findings);
    }
    let flows = reach(plan, graph, count, |interface, arriving| {
        if interface.own_flows.is_empty() || arriving.is_clear() {
            return arriving.clone();
        }
        let mut own = FixedBitSet::with_capacity(count);
        own.extend(interface.own_flows.iter().copied());
        own
    });
    store(plan, &flows, |interface| &mut interface.flows, findings)?;
    Some(arrivals)
}

/// The first of the highest-priority tasks that reach an interface.
///
/// The one thread of an interface lives on this task's core. Every such thread between the two
/// has the same top requestor, so the task's requests never change core.
pub fn top_requestor<'a>(plan: &'a Plan, interface: &Interface) -> Option<&'a Task> {
    interface
        .requestors
        .iter()
        .map(|&task| &plan.tasks[task])
        .min_by_key(|task| Reverse(task.priority))
}

/// For each interface, the set that arrives when each task sends its own index.
fn reach(
    plan: &Plan,
    graph: &CallGraph,
    size: usize,
    onward: impl Fn(&Interface, &FixedBitSet) -> FixedBitSet,
) -> Vec<FixedBitSet> {
    let mut sets = vec![FixedBitSet::with_capacity(size); plan.interfaces.len()];
    for (index, task) in plan.tasks.iter().enumerate() {
        task.calls
            .iter()
            .for_each(|call| sets[call.interface].insert(index));
    }
    let absorb = |set: &mut FixedBitSet, more: &FixedBitSet| {
        let is_news = !more.is_subset(set);
        set.union_with(more);
        is_news
    };
    graph.spread(
        &mut sets,
        |caller, set| onward(&plan.interfaces[caller], set),
        absorb,
    );
    sets
}

fn store(
    plan: &mut Plan,
    sets: &[FixedBitSet],
    list: impl Fn(&mut Interface) -> &mut Vec<usize>,
    findings: &mut Findings,
) -> Option<()> {
    if sets.iter().map(|set| set.count_ones(..)).sum::<usize>() > limits::LANES {
        return too_many_lanes(plan, findings);
    }
    for (interface, set) in plan.interfaces.iter_mut().zip(sets) {
        *list(interface) = set.ones().collect();
    }
    Some(())
}

fn too_many_lanes<T>(plan: &Plan, findings: &mut Findings) -> Option<T> {
    let message = format!(
        "{} tasks and {} interfaces make too large a call graph: the limit is {} pairs of a flow and an interface that it reaches",
        plan.tasks.len(),
        plan.interfaces.len(),
        limits::LANES
    );
    findings.error(&plan.interfaces[0].location, message);
    None
}

fn ceiling(interface: &Interface, arrivals: &Arrivals) -> u16 {
    match &interface.written.ceiling {
        _ if interface.protocol.has_fixed_ceiling() => ABOVE_TASKS,
        &Some((given, _)) => given.into(),
        None => arrivals.priority,
    }
}

fn arrivals(plan: &Plan, graph: &CallGraph, homes: &[usize]) -> Vec<Arrivals> {
    let mut all = vec![Arrivals::default(); plan.interfaces.len()];
    for task in &plan.tasks {
        let from_task = Arrivals {
            priority: task.priority.into(),
            cores: 1 << task.core,
            ..Arrivals::default()
        };
        for call in &task.calls {
            all[call.interface].merge(&from_task);
        }
    }
    let onward = |index: usize, &arriving: &Arrivals| {
        let interface = &plan.interfaces[index];
        match interface.protocol.waiting() {
            _ if interface.requestors.is_empty() => Arrivals::default(),
            Waiting::Never => arriving,
            Waiting::Lending => Arrivals {
                boostable: true,
                inside_lock: None,
                ..arriving
            },
            Waiting::ForThread => Arrivals {
                priority: ceiling(interface, &arriving),
                cores: 1 << homes[index],
                ..Arrivals::default()
            },
            Waiting::InTurn | Waiting::ByPriority { .. } => Arrivals {
                priority: ABOVE_TASKS,
                cores: arriving.cores,
                boostable: false,
                inside_lock: Some(index),
            },
        }
    };
    graph.spread(&mut all, onward, Arrivals::merge);
    all
}

/// Task `i` has flow `i`; those of interfaces follow.
fn make_flows(plan: &mut Plan, arrivals: &[Arrivals], homes: &[usize]) {
    plan.flows.clear();
    for (index, task) in plan.tasks.iter_mut().enumerate() {
        task.flow = index;
        plan.flows.push(Flow {
            source: FlowSource::Task(index),
            priority: task.priority.into(),
            level: 0,
            core: task.core,
        });
    }
    for (index, (interface, arriving)) in plan.interfaces.iter_mut().zip(arrivals).enumerate() {
        interface.ceiling = ceiling(interface, arriving);
        let (priority, cores) = match interface.protocol.waiting() {
            Waiting::Never | Waiting::Lending => (0, 0),
            Waiting::ForThread => (interface.ceiling, 1 << homes[index]),
            Waiting::InTurn | Waiting::ByPriority { .. } => (ABOVE_TASKS, arriving.cores),
        };
        interface.nest = arriving.boostable && interface.protocol.runs_at() == RunsAt::Caller;
        let first = plan.flows.len();
        let cores = (0..plan.cores).filter(|core| cores >> core & 1 == 1);
        plan.flows.extend(cores.map(|core| Flow {
            source: FlowSource::Interface(index),
            priority,
            level: 0,
            core,
        }));
        interface.own_flows = (first..plan.flows.len()).collect();
    }
}
