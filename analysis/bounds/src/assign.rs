//! Proposes a core for each task.
//!
//! The problem contains bin packing, so this packs greedily, improves by moves and swaps, and tries
//! every assignment only where they are few. Limits count analyses, never time.

use std::cmp::Reverse;

use baton_planner::Plan;
use petgraph::unionfind::UnionFind;

use crate::solve::{Groupings, analyze_grouped, checked_model, form_groups};
use crate::{Analysis, ChainBound, Overheads, Refusal, TaskBound};

/// Divided by a measure of the system's size, this gives the most analyses.
const WORK: usize = 5_000_000;
const ANALYSES: (usize, usize) = (50, 20_000);
/// The most assignments that are gone through, most of which are dismissed without analysis.
const CANDIDATES: usize = 1_000_000;

#[derive(Clone, Debug)]
pub struct Assignment {
    /// The plan with the proposed cores, and its analysis.
    pub plan: Plan,
    pub analysis: Analysis,
    /// Every assignment was tried, so if this one fails they all do.
    pub exhaustive: bool,
}

/// Lower is better: hard misses and broken chains, by how much, soft misses, and then how close any task comes.
type Score = (usize, f64, usize, f64, f64);

struct Best {
    /// By cluster.
    cores: Vec<usize>,
    score: Score,
    assignment: Assignment,
}

struct Search<'a> {
    plan: &'a Plan,
    overheads: &'a Overheads,
    groupings: Groupings,
    cores: usize,
    /// Tasks that must share a core, the heaviest cluster first.
    clusters: Vec<Vec<usize>>,
    /// By cluster: the utilisation of its hard tasks.
    hard_loads: Vec<f64>,
    analyses_left: usize,
    best: Option<Best>,
    refusal: Option<Refusal>,
}

/// The best assignment found to at most `cores` cores, whether or not it is schedulable.
pub fn assign(plan: &Plan, overheads: &Overheads, cores: usize) -> Result<Assignment, Refusal> {
    let model = crate::Model::new(plan)?;
    let load = |cluster: &Vec<usize>| -> f64 {
        let timings = cluster.iter().map(|&task| &model.tasks[task]);
        timings
            .map(|task| task.wcet as f64 / task.period.min(task.deadline).max(1) as f64)
            .sum()
    };
    let mut clusters = clusters(plan);
    clusters.sort_by(|one, other| load(other).total_cmp(&load(one)));
    let loads: Vec<_> = clusters.iter().map(load).collect();
    let hard_load = |cluster: &Vec<usize>| -> f64 {
        let hard = cluster.iter().filter(|&&task| !plan.tasks[task].soft);
        hard.map(|&task| model.tasks[task].wcet as f64 / model.tasks[task].period as f64)
            .sum()
    };
    let size = plan.tasks.len() * (plan.tasks.len() + plan.interfaces.len());
    let mut search = Search {
        plan,
        overheads,
        groupings: form_groups(plan),
        cores: cores.max(1),
        hard_loads: clusters.iter().map(hard_load).collect(),
        clusters,
        analyses_left: (WORK / size.max(1)).clamp(ANALYSES.0, ANALYSES.1),
        best: None,
        refusal: None,
    };

    let own = search
        .clusters
        .iter()
        .map(|cluster| plan.tasks[cluster[0]].core % search.cores);
    search.consider(own.collect());
    search.consider(pack(&loads, search.cores, 0.0));
    for fill in [0.5, 0.7, 0.9] {
        search.consider(pack(&loads, search.cores, fill));
    }
    search.consider(vec![0; loads.len()]);
    while search.improve() {}
    let exhaustive = !search.passes() && search.try_all();

    match (search.best, search.refusal) {
        (Some(best), _) => Ok(Assignment {
            exhaustive,
            ..best.assignment
        }),
        (None, refusal) => Err(refusal.expect("an assignment that is not kept was refused")),
    }
}

/// Tasks that reach one single-core lock stay together.
fn clusters(plan: &Plan) -> Vec<Vec<usize>> {
    let mut together = UnionFind::new(plan.tasks.len());
    for interface in &plan.interfaces {
        if interface.protocol.is_lock() && !interface.protocol.is_cross_core_lock() {
            for pair in interface.requestors.windows(2) {
                together.union(pair[0], pair[1]);
            }
        }
    }
    let mut clusters = vec![Vec::new(); plan.tasks.len()];
    for (task, leader) in together.into_labeling().into_iter().enumerate() {
        clusters[leader].push(task);
    }
    clusters.retain(|cluster| !cluster.is_empty());
    clusters
}

/// Each load goes to the first core that stays within `fill`, or else to the emptiest.
fn pack(loads: &[f64], cores: usize, fill: f64) -> Vec<usize> {
    let mut used = vec![0.0_f64; cores];
    let place = |&load: &f64| {
        let emptiest = (0..cores).min_by(|&one, &other| used[one].total_cmp(&used[other]));
        let core = (0..cores)
            .find(|&core| used[core] + load <= fill)
            .or(emptiest)
            .unwrap_or(0);
        used[core] += load;
        core
    };
    loads.iter().map(place).collect()
}

/// The share of its deadline that a task needs. Without a bound, what is asked for up to it.
fn strain(task: &TaskBound) -> f64 {
    let deadline = task.deadline_ns.max(1) as f64;
    let asked = || {
        task.terms
            .iter()
            .map(|term| term.time_ns as f64)
            .sum::<f64>()
            .max(deadline)
    };
    task.bound_ns
        .map_or_else(|| 16.0 * asked(), |bound| bound as f64)
        / deadline
}

fn score(analysis: &Analysis) -> Score {
    let tasks = |soft| analysis.tasks.iter().filter(move |task| task.soft == soft);
    let late = |soft| tasks(soft).filter(|task| !task.schedulable);
    let worst = |soft| tasks(soft).map(strain).fold(0.0, f64::max);
    let broken = || analysis.chains.iter().filter(|chain| !chain.holds);
    let excess = |chain: &ChainBound| match (chain.latency_ns, chain.within_ns) {
        (Some(latency), Some(within)) => latency as f64 / within as f64,
        _ => 16.0,
    };
    (
        late(false).count() + broken().count(),
        late(false).map(strain).chain(broken().map(excess)).sum(),
        late(true).count(),
        worst(false),
        worst(true),
    )
}

impl Search<'_> {
    fn passes(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| best.assignment.analysis.schedulable)
    }

    /// Keeps the assignment if it is the best so far, and says so.
    fn consider(&mut self, cores: Vec<usize>) -> bool {
        self.analyses_left = self.analyses_left.saturating_sub(1);
        let assignment = match self.analyze(&cores) {
            Ok(assignment) => assignment,
            Err(refusal) => {
                self.refusal.get_or_insert(refusal);
                return false;
            }
        };
        let score = score(&assignment.analysis);
        let better = self.best.as_ref().is_none_or(|best| score < best.score);
        if better {
            self.best = Some(Best {
                cores,
                score,
                assignment,
            });
        }
        better
    }

    fn analyze(&self, cores: &[usize]) -> Result<Assignment, Refusal> {
        let mut plan = self.plan.clone();
        for (cluster, &core) in self.clusters.iter().zip(cores) {
            cluster
                .iter()
                .for_each(|&task| plan.tasks[task].core = core);
        }
        plan.replan()?;
        let analysis = analyze_grouped(checked_model(&plan)?, self.overheads, &self.groupings)?;
        Ok(Assignment {
            plan,
            analysis,
            exhaustive: false,
        })
    }

    /// Takes the first move or swap that helps, starting with the tasks under the most strain.
    fn improve(&mut self) -> bool {
        let Some(best) = &self.best else {
            return false;
        };
        let (from, tasks) = (best.cores.clone(), &best.assignment.analysis.tasks);
        let mut order: Vec<_> = (0..from.len()).collect();
        order.sort_by_cached_key(|&cluster| {
            // The bits of a positive float are ordered as it is.
            Reverse(
                self.clusters[cluster]
                    .iter()
                    .map(|&task| strain(&tasks[task]).to_bits())
                    .max(),
            )
        });
        // Cores past the first idle one are all alike.
        let cores = self.cores.min(from.iter().max().map_or(0, |core| core + 2));
        for cluster in order {
            let moves = (0..cores).map(|core| (core, None));
            let swaps = (0..from.len()).map(|other| (from[other], Some(other)));
            for (core, other) in moves
                .chain(swaps)
                .filter(|&(core, _)| core != from[cluster])
            {
                if self.analyses_left == 0 {
                    return false;
                }
                let mut next = from.clone();
                next[cluster] = core;
                other
                    .into_iter()
                    .for_each(|other| next[other] = from[cluster]);
                if self.consider(next) {
                    return true;
                }
            }
        }
        false
    }

    /// Whether hard tasks alone ask more of a core than it has, so that one of them must fail.
    fn overloads(&self, cores: &[usize]) -> bool {
        let mut used = vec![0.0; self.cores];
        cores
            .iter()
            .zip(&self.hard_loads)
            .for_each(|(&core, load)| used[core] += load);
        used.iter().any(|&load| load > 1.0 + 1e-9)
    }

    /// Goes through the assignments until one passes, and says whether it ran out of them.
    /// Core 0 runs the time server. The others are alike, so they are taken into use in order.
    fn try_all(&mut self) -> bool {
        let mut cores = vec![0; self.clusters.len()];
        for _ in 0..CANDIDATES {
            if self.analyses_left == 0 || self.passes() {
                break;
            }
            if !self.overloads(&cores) {
                self.consider(cores.clone());
            }
            let can_rise = |&cluster: &usize| {
                let in_use = cores[..cluster].iter().copied().max().unwrap_or(0);
                cores[cluster] <= in_use && cores[cluster] + 1 < self.cores
            };
            let Some(cluster) = (0..cores.len()).rev().find(can_rise) else {
                return true;
            };
            cores[cluster] += 1;
            cores[cluster + 1..].fill(0);
        }
        false
    }
}
