//! Grouping as an integer program.
//!
//! The paper numbers its groups, so its solver meets each grouping once for every numbering. Here
//! a group is named by its *leader*, its longest request, and costs that request's weight. The
//! optimum is the same, and a small solver can prove it.

use std::collections::{BTreeMap, BTreeSet};

use crate::Nanos;
use microlp::{
    ComparisonOp, OptimizationDirection, Problem, SolveOptions, TerminationReason, Variable,
};

use super::graph::{Graph, Partition};

/// The first relaxation cannot be interrupted by a count, so larger programs are not tried.
const MOST_VARIABLES: usize = 2_500;
/// Simplex iterations and search nodes, times variables.
const MOST_WORK: u64 = 30_000_000;
const NODES_BETWEEN_CHECKS: u64 = 8;

/// For each `(leader, member)`, whether that leader's group holds that member.
type Choices = BTreeMap<(usize, usize), Variable>;

/// The best grouping that the solver found from `start`, and whether it is proven best.
pub fn solve(
    graph: &Graph,
    weights: &[Nanos],
    start: &Partition,
    most_groups: usize,
) -> Option<(Partition, bool)> {
    let variables = (0..graph.len()).map(|leader| 1 + followers(graph, leader).len());
    if variables.sum::<usize>() > MOST_VARIABLES {
        return None;
    }
    let (problem, choices) = formulate(graph, weights, most_groups);
    let chosen = |(leader, member)| start.iter().any(|g| g[0] == leader && g.contains(&member));
    let hint = |(&pair, &variable)| (variable, f64::from(chosen(pair)));
    let mut options = SolveOptions::default();
    options.node_limit = Some(NODES_BETWEEN_CHECKS);
    options.warm_start = Some(choices.iter().map(hint).collect());

    let mut outcome = problem.solve_with(options).ok()?;
    while outcome.termination_reason() == TerminationReason::NodeLimit {
        let stats = outcome.stats();
        if (stats.lp_iterations + stats.nodes_solved) * choices.len() as u64 > MOST_WORK {
            break;
        }
        outcome = outcome.resume().ok()?;
    }

    let solution = outcome.solution()?;
    let mut partition = vec![Vec::new(); graph.len()];
    for (&(leader, member), &variable) in &choices {
        if solution.var_value(variable) > 0.5 {
            partition[leader].push(member);
        }
    }
    partition.retain(|group| !group.is_empty());
    // Exclusion on the target rests on this, so floating point does not get the last word.
    graph
        .admits(&partition)
        .then(|| (partition, outcome.is_optimal()))
}

fn formulate(graph: &Graph, weights: &[Nanos], most_groups: usize) -> (Problem, Choices) {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let mut choices = Choices::new();
    let mut places = vec![Vec::new(); graph.len()];
    // Leaders come first: the solver breaks ties between branches by this order.
    let leads: Vec<_> = weights
        .iter()
        .map(|&weight| problem.add_binary_var(weight as f64))
        .collect();
    for (leader, &leads) in leads.iter().enumerate() {
        choices.insert((leader, leader), leads);
        let followers = followers(graph, leader);
        for &member in &followers {
            choices.insert((leader, member), problem.add_binary_var(0.0));
        }
        // A group takes at most one of a clique, and none unless its leader leads.
        for clique in cover_with_cliques(graph, &followers) {
            let taken = clique
                .iter()
                .map(|&member| (choices[&(leader, member)], 1.0));
            problem.add_constraint(taken.chain([(leads, -1.0)]), ComparisonOp::Le, 0.0);
        }
    }
    for (&(_, member), &variable) in &choices {
        places[member].push((variable, 1.0));
    }
    for place in places {
        problem.add_constraint(place, ComparisonOp::Eq, 1.0);
    }
    let groups = leads.iter().map(|&leads| (leads, 1.0));
    problem.add_constraint(groups, ComparisonOp::Le, most_groups as f64);
    (problem, choices)
}

fn followers(graph: &Graph, leader: usize) -> Vec<usize> {
    let shorter = leader + 1..graph.len();
    shorter.filter(|&v| !graph.adjacent(leader, v)).collect()
}

/// Cliques that between them hold every one of `vertices`, and every edge among those.
fn cover_with_cliques(graph: &Graph, vertices: &[usize]) -> Vec<Vec<usize>> {
    let mut cliques = Vec::new();
    let mut covered = BTreeSet::new();
    for (index, &a) in vertices.iter().enumerate() {
        let neighbours = vertices[index..].iter().filter(|&&b| graph.adjacent(a, b));
        for &b in neighbours.chain([&a]) {
            if !covered.contains(&(a, b)) {
                let seed = if a == b { vec![a] } else { vec![a, b] };
                let clique = graph.grow_clique(seed, vertices);
                for &member in &clique {
                    covered.extend(clique.iter().map(|&other| (member, other)));
                }
                cliques.push(clique);
            }
        }
    }
    cliques
}
