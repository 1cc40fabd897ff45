//! Concurrency groups for `cglp` (Nemitz, Amert, Goyal and Anderson).
//!
//! The image builder and the analysis both call [`form`], so it depends on the plan alone and its
//! limits count work, never time.

mod graph;
mod greedy;
mod program;
mod requests;
mod slots;
#[cfg(test)]
mod tests;

use crate::Nanos;
use crate::plan::{GroupObjective, MethodUse, Plan};

use graph::{Graph, Partition};

/// One method, called on behalf of one task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub task: usize,
    pub method: usize,
    /// The method's `wcet` with that of its calls. At least 1, so that no group is free.
    pub length_ns: Nanos,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Grouping {
    /// Requests that may be inside together. The group with the longest section is first.
    pub groups: Vec<Vec<Request>>,
    /// The groups that take turns in each slot.
    pub slots: Vec<Vec<usize>>,
    /// The sum of each group's longest section.
    pub round_ns: Nanos,
    /// False where the search reached its limit: the grouping is valid, but a better may exist.
    pub optimal: bool,
}

impl Grouping {
    pub fn group_of(&self, task: usize, method: usize) -> Option<usize> {
        let wanted = |request: &Request| request.task == task && request.method == method;
        self.groups
            .iter()
            .position(|group| group.iter().any(wanted))
    }

    pub fn slot_of(&self, group: usize) -> usize {
        let slot = self.slots.iter().position(|slot| slot.contains(&group));
        slot.expect("every group has a slot")
    }

    /// The longest that a request of `group` waits, overheads aside (Theorems 3 and 4): each group
    /// of its slot may take a turn, and every other slot may have a phase between two turns.
    pub fn delay_ns(&self, group: usize) -> Nanos {
        let phase = |slot: &Vec<usize>| {
            let lengths = slot.iter().map(|&group| longest(&self.groups[group]));
            lengths.max().unwrap_or(0)
        };
        let round = self.slots.iter().map(phase).fold(0, Nanos::saturating_add);
        round.saturating_mul(self.slots[self.slot_of(group)].len() as Nanos)
    }
}

/// Whether one method writes a resource that the other reads or writes.
pub fn conflict(a: &MethodUse, b: &MethodUse) -> bool {
    let disturbs = |writer: &MethodUse, other: &MethodUse| {
        let used = |resource| other.reads.contains(resource) || other.writes.contains(resource);
        writer.writes.iter().any(used)
    };
    disturbs(a, b) || disturbs(b, a)
}

/// Groups every request that can reach `interface`, by that interface's objective.
pub fn form(plan: &Plan, interface: usize) -> Grouping {
    let mut requests = requests::reaching(plan, interface);
    requests.sort_by_key(|request| std::cmp::Reverse(request.length_ns));
    let interface = &plan.interfaces[interface];
    let graph = Graph::new(&requests, &interface.methods);
    let lengths: Vec<_> = requests.iter().map(|request| request.length_ns).collect();

    let (partition, mut optimal) = match interface.objective {
        GroupObjective::FewestGroups => fewest_groups(&graph, &lengths),
        _ => minimise(&graph, &lengths, graph.first_fit(0..graph.len()), None),
    };
    let groups: Vec<Vec<Request>> = partition
        .iter()
        .map(|members| {
            let mut group: Vec<_> = members.iter().map(|&member| requests[member]).collect();
            group.sort_by_key(|request| (request.task, request.method));
            group
        })
        .collect();

    let mut slots = (0..groups.len()).map(|group| vec![group]).collect();
    if interface.objective == GroupObjective::Slots {
        let (shared, proven) = slots::assign(&groups, &plan.tasks);
        slots = shared;
        optimal &= proven;
    }
    let phases = groups.iter().map(|group| longest(group));
    Grouping {
        round_ns: phases.fold(0, Nanos::saturating_add),
        groups,
        slots,
        optimal,
    }
}

fn longest(group: &[Request]) -> Nanos {
    let lengths = group.iter().map(|request| request.length_ns);
    lengths.max().unwrap_or(0)
}

/// Among groupings of the least size, prefers a short round.
fn fewest_groups(graph: &Graph, lengths: &[Nanos]) -> (Partition, bool) {
    let start = graph.first_fit(0..graph.len());
    let (fewest, optimal) = minimise(graph, &vec![1; graph.len()], start, None);
    let most = Some(fewest.len());
    (minimise(graph, lengths, fewest, most).0, optimal)
}

/// Minimises the sum of each group's greatest weight, and says whether that is proven.
/// `weights` descend.
fn minimise(
    graph: &Graph,
    weights: &[Nanos],
    start: Partition,
    most_groups: Option<usize>,
) -> (Partition, bool) {
    let most_groups = most_groups.unwrap_or(graph.len());
    let floor = graph.least_possible_cost(weights);
    let found = greedy::improve(graph, weights, start, most_groups, floor);
    if graph::cost(&found, weights) == floor {
        return (found, true);
    }
    match program::solve(graph, weights, &found, most_groups) {
        Some((solved, proven)) if graph::cost(&solved, weights) < graph::cost(&found, weights) => {
            (solved, proven)
        }
        Some((_, proven)) => (found, proven),
        None => (found, false),
    }
}
