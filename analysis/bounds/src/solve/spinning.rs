//! How long a request waits under `spin`, `llab` and `cglp`.
//!
//! Neither waiting nor holding is preempted, so each other core has at most one request pending,
//! and the requests of the waiter's own core never count.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use baton_planner::Nanos;
use baton_planner::plan::{Admits, Interface};

use super::Setting;
use super::time::sum;
use baton_planner::groups::{Grouping, conflict};
use baton_planner::work::Work;

/// The most work spent on finding the longest chain of an `llab` interface exactly.
const EXACT_CHAIN_WORK: usize = 1 << 20;

/// By method, for each core that uses an interface: the section's length, if that core calls it.
type Lengths = BTreeMap<usize, Vec<Option<Nanos>>>;

/// By core, then method.
type ByMethod = BTreeMap<usize, Vec<Nanos>>;

enum Wait {
    ByMethod(ByMethod),
    /// By task and method.
    ByRequest(BTreeMap<(usize, usize), Nanos>),
}

pub struct SpinWaits(BTreeMap<usize, Wait>);

impl SpinWaits {
    /// `held` gives the lengths of sections.
    pub fn new(setting: &Setting, held: &Work) -> Self {
        let plan = setting.model.plan;
        let mut lengths = BTreeMap::<usize, Lengths>::new();
        for (task, requests) in plan.tasks.iter().zip(&setting.requests.by_task) {
            for request in requests {
                let interface = &plan.interfaces[request.interface];
                if !interface.protocol.spins_in_turn() {
                    continue;
                }
                let by_core = lengths.entry(request.interface).or_default();
                let methods = by_core
                    .entry(task.core)
                    .or_insert(vec![None; interface.methods.len()]);
                for (method, length) in methods.iter_mut().enumerate() {
                    if request.method.is_none_or(|named| named == method) {
                        *length = Some(held.request(request.interface, Some(method)));
                    }
                }
            }
        }
        let waits = lengths.into_iter().map(|(index, lengths)| {
            let interface = &plan.interfaces[index];
            let wait = match interface.protocol.admits() {
                Admits::All => unreachable!("nothing waits where all are admitted"),
                Admits::One => Wait::ByMethod(one_from_each_core(&lengths, |_, _| true)),
                Admits::Compatible => Wait::ByMethod(chains(interface, &lengths)),
                Admits::OneGroup => {
                    Wait::ByRequest(phases(setting, &setting.groupings[&index], &lengths))
                }
            };
            (index, wait)
        });
        Self(waits.collect())
    }

    /// Zero for a request that the task does not make, or that has another protocol.
    pub fn wait(&self, task: usize, core: usize, interface: usize, method: usize) -> Nanos {
        let wait = match self.0.get(&interface) {
            Some(Wait::ByMethod(waits)) => waits.get(&core).map(|methods| &methods[method]),
            Some(Wait::ByRequest(waits)) => waits.get(&(task, method)),
            None => None,
        };
        wait.copied().unwrap_or(0)
    }
}

/// The longest section of each other core, among those that `delays(waiter, other)` admits.
fn one_from_each_core(lengths: &Lengths, delays: impl Fn(usize, usize) -> bool) -> ByMethod {
    let wait = |core: usize, waiter: usize| {
        let others = lengths.iter().filter(|(other, _)| **other != core);
        sum(others.map(|(_, methods)| {
            let admitted = (0..methods.len()).filter(|&other| delays(waiter, other));
            admitted
                .filter_map(|other| methods[other])
                .max()
                .unwrap_or(0)
        }))
    };
    let cores = lengths.iter();
    cores
        .map(|(&core, methods)| {
            (
                core,
                (0..methods.len())
                    .map(|waiter| wait(core, waiter))
                    .collect(),
            )
        })
        .collect()
}

/// A request waits for older ones that conflict with it, which wait for older ones in turn. All
/// were pending when it arrived, so its wait is a chain of conflicts that visits no core twice.
fn chains(interface: &Interface, lengths: &Lengths) -> ByMethod {
    let conflicts = conflicts(interface);
    let edges = conflicts.iter().map(Vec::len).sum::<usize>() + conflicts.len();
    let subsets = 1_usize
        .checked_shl(lengths.len() as u32)
        .unwrap_or(usize::MAX);
    if subsets
        .saturating_mul(lengths.len())
        .saturating_mul(edges.max(1))
        <= EXACT_CHAIN_WORK
    {
        longest_chains(&conflicts, lengths)
    } else {
        // No chain leaves the methods that conflicts connect to the waiter's.
        let names = connected(interface);
        one_from_each_core(lengths, |waiter, other| {
            names[waiter].is_some() && names[waiter] == names[other]
        })
    }
}

fn longest_chains(conflicts: &[Vec<usize>], lengths: &Lengths) -> ByMethod {
    // By the set of cores that a chain has visited, then its last method: the longest way on.
    let mut onward = vec![vec![0; conflicts.len()]; 1 << lengths.len()];
    for visited in (1..onward.len()).rev() {
        let cores = lengths
            .values()
            .enumerate()
            .filter(|(core, _)| visited & (1 << core) == 0);
        for (core, sections) in cores {
            for (last, conflicting) in conflicts.iter().enumerate() {
                let rest = &onward[visited | (1 << core)];
                let ways = conflicting
                    .iter()
                    .filter_map(|&next| Some(sum([sections[next]?, rest[next]])));
                let longest = ways.max().unwrap_or(0);
                onward[visited][last] = longest.max(onward[visited][last]);
            }
        }
    }
    let cores = lengths.keys().enumerate();
    cores
        .map(|(position, &core)| (core, onward[1 << position].clone()))
        .collect()
}

/// For each method, those that it conflicts with.
fn conflicts(interface: &Interface) -> Vec<Vec<usize>> {
    let methods = &interface.methods;
    let of = |one| {
        (0..methods.len())
            .filter(|&other| conflict(one, &methods[other]))
            .collect()
    };
    methods.iter().map(of).collect()
}

/// For each method, the first that conflicts connect it to, if it has any conflict.
pub fn connected(interface: &Interface) -> Vec<Option<usize>> {
    let conflicts = conflicts(interface);
    let mut components = vec![None; conflicts.len()];
    for first in (0..conflicts.len()).filter(|&method| !conflicts[method].is_empty()) {
        let mut pending = vec![first];
        while let Some(method) = pending.pop() {
            if components[method].is_none() {
                components[method] = Some(first);
                pending.extend(&conflicts[method]);
            }
        }
    }
    components
}

/// Theorems 3 and 4 of Nemitz et al., counting only what other cores can put into a phase.
///
/// Without shared slots every phase ahead has a request from a core of its own, so there are fewer
/// of them than cores. One core can lengthen several, by joining groups that already wait.
fn phases(
    setting: &Setting,
    grouping: &Grouping,
    lengths: &Lengths,
) -> BTreeMap<(usize, usize), Nanos> {
    let tasks = &setting.model.plan.tasks;
    let shares_slots = grouping.slots.iter().any(|slot| slot.len() > 1);
    let round = |core: usize| {
        let phase = |slot: &Vec<usize>| {
            let requests = slot.iter().flat_map(|&group| &grouping.groups[group]);
            let remote = requests.filter(|request| tasks[request.task].core != core);
            let sections = remote
                .filter_map(|request| lengths.get(&tasks[request.task].core)?[request.method]);
            sections.max().unwrap_or(0)
        };
        let mut phases: Vec<_> = grouping.slots.iter().map(phase).collect();
        if !shares_slots {
            phases.sort_unstable_by_key(|&phase| Reverse(phase));
            phases.truncate(lengths.len() - 1);
        }
        sum(phases)
    };
    let rounds: BTreeMap<_, _> = lengths.keys().map(|&core| (core, round(core))).collect();
    let mut waits = BTreeMap::new();
    for slot in &grouping.slots {
        for request in slot.iter().flat_map(|&group| &grouping.groups[group]) {
            let round = rounds.get(&tasks[request.task].core).copied().unwrap_or(0);
            waits.insert(
                (request.task, request.method),
                round.saturating_mul(slot.len() as u64),
            );
        }
    }
    waits
}
