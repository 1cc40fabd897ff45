//! The graph of calls between interfaces. Nothing here recurses, so any depth will do.

use std::collections::{HashMap, HashSet, VecDeque};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::plan::{Interface, Plan};

impl Plan {
    /// The interfaces, each after all that it calls, except where calls form a cycle.
    pub fn callees_first(&self) -> Vec<usize> {
        CallGraph::new(&self.interfaces, |_| true)
            .callees_first()
            .collect()
    }

    /// As [`Self::callees_first`], but only those that some job can reach. The error is a cycle
    /// among them, in calling order.
    pub fn reached_callees_first(&self) -> Result<Vec<usize>, Vec<usize>> {
        let is_reached = |interface: &Interface| !interface.requestors.is_empty();
        let graph = CallGraph::new(&self.interfaces, is_reached);
        let reached = graph
            .callees_first()
            .filter(|&index| is_reached(&self.interfaces[index]));
        graph
            .cycles()
            .next()
            .map_or_else(|| Ok(reached.collect()), Err)
    }
}

pub struct CallGraph {
    /// For each interface, those that it calls, once each.
    callees: Vec<Vec<usize>>,
    /// The strongly connected components, callees first.
    groups: Vec<Vec<usize>>,
}

impl CallGraph {
    /// The calls of those interfaces that `counts`.
    pub fn new(interfaces: &[Interface], counts: impl Fn(&Interface) -> bool) -> Self {
        let mut graph = DiGraph::<(), (), usize>::default();
        let mut callees = Vec::with_capacity(interfaces.len());
        for interface in interfaces {
            let calls = interface.calls.iter().filter(|_| counts(interface));
            let mut targets: Vec<_> = calls.map(|call| call.interface).collect();
            targets.sort_unstable();
            targets.dedup();
            callees.push(targets);
            graph.add_node(());
        }
        for (caller, targets) in callees.iter().enumerate() {
            graph.extend_with_edges(targets.iter().map(|&callee| (caller, callee)));
        }
        let indexes =
            |group: Vec<NodeIndex<usize>>| group.into_iter().map(NodeIndex::index).collect();
        Self {
            callees,
            groups: kosaraju_scc(&graph).into_iter().map(indexes).collect(),
        }
    }

    pub fn callees_first(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.groups.iter().flatten().copied()
    }

    /// One short cycle for each set of interfaces that can all reach each other.
    pub fn cycles(&self) -> impl Iterator<Item = Vec<usize>> {
        self.groups.iter().filter_map(|group| self.cycle_in(group))
    }

    fn cycle_in(&self, group: &[usize]) -> Option<Vec<usize>> {
        if let &[only] = group {
            return self.callees[only].contains(&only).then(|| vec![only]);
        }
        let members: HashSet<_> = group.iter().copied().collect();
        let start = *group.iter().min()?;
        let mut caller_of = HashMap::new();
        let mut queue = VecDeque::from([start]);
        while let Some(caller) = queue.pop_front() {
            for &callee in self.callees[caller]
                .iter()
                .filter(|callee| members.contains(callee))
            {
                if callee == start {
                    let back = std::iter::successors(Some(caller), |callee| {
                        caller_of.get(callee).copied()
                    });
                    let mut cycle: Vec<_> = back.collect();
                    cycle.reverse();
                    return Some(cycle);
                }
                caller_of.entry(callee).or_insert_with(|| {
                    queue.push_back(callee);
                    caller
                });
            }
        }
        None
    }

    /// Carries facts from callers to callees until none changes. `send` gives what an interface
    /// passes on; `receive` takes that in, and says whether it was news. Without cycles, each call
    /// is visited once.
    pub fn spread<Fact, Message>(
        &self,
        facts: &mut [Fact],
        send: impl Fn(usize, &Fact) -> Message,
        receive: impl Fn(&mut Fact, &Message) -> bool,
    ) {
        let mut queue: VecDeque<_> = self.callees_first().rev().collect();
        let mut queued = vec![true; self.callees.len()];
        while let Some(caller) = queue.pop_front() {
            queued[caller] = false;
            let message = send(caller, &facts[caller]);
            for &callee in &self.callees[caller] {
                if receive(&mut facts[callee], &message)
                    && !std::mem::replace(&mut queued[callee], true)
                {
                    queue.push_back(callee);
                }
            }
        }
    }
}
