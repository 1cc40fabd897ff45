//! A good grouping, found quickly: the solver's starting point, and the answer beyond its reach.

use crate::Nanos;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::graph::{Graph, Partition, cost};

const MOST_ROUNDS: usize = 2_000;
/// A round looks at each pair of vertices at most once.
const MOST_PAIRS: usize = 100_000_000;

/// Culberson's iterated greedy colouring: refits the vertices group by group in a changed order,
/// and keeps the result unless it is worse. Stops early at a cost of `floor`.
pub fn improve(
    graph: &Graph,
    weights: &[Nanos],
    mut best: Partition,
    most_groups: usize,
    floor: u128,
) -> Partition {
    let rounds = (MOST_PAIRS / graph.len().pow(2).max(1)).min(MOST_ROUNDS);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    // Drawn as 32 bits, so that every host draws the same.
    let mut below = |end: usize| random.random_range(0..end as u32) as usize;
    for _ in 0..rounds {
        if cost(&best, weights) == floor {
            break;
        }
        let mut groups = best.clone();
        groups.swap(below(best.len()), below(best.len()));
        let mut order = groups.concat();
        // A request that sets a group's cost gets an earlier choice, and displaces shorter ones.
        let leader = best[below(best.len())][0];
        order.retain(|&vertex| vertex != leader);
        order.insert(below(order.len() + 1), leader);

        let candidate = graph.first_fit(order);
        if candidate.len() <= most_groups && cost(&candidate, weights) <= cost(&best, weights) {
            best = candidate;
        }
    }
    best
}
