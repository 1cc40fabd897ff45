//! The conflict graph. Its vertices are requests, numbered from the longest to the shortest.

use crate::Nanos;
use crate::plan::MethodUse;

use super::{Request, conflict};

/// Groups of vertices. Each ascends, so its longest request is first; so does the list.
pub type Partition = Vec<Vec<usize>>;

/// How many of the longest requests each seed a clique for the lower bound.
const CLIQUE_SEEDS: usize = 64;

pub struct Graph {
    method_of: Vec<usize>,
    conflicts: Vec<Vec<bool>>,
}

impl Graph {
    pub fn new(requests: &[Request], methods: &[MethodUse]) -> Self {
        let row = |a| methods.iter().map(|b| conflict(a, b)).collect();
        Self {
            method_of: requests.iter().map(|request| request.method).collect(),
            conflicts: methods.iter().map(row).collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.method_of.len()
    }

    pub fn adjacent(&self, a: usize, b: usize) -> bool {
        a != b && self.conflicts[self.method_of[a]][self.method_of[b]]
    }

    /// Whether `partition` holds every vertex once, and no group holds a conflict.
    pub fn admits(&self, partition: &Partition) -> bool {
        let mut vertices = partition.concat();
        vertices.sort_unstable();
        let peaceful = |group: &Vec<usize>| group.iter().all(|&vertex| self.fits(vertex, group));
        vertices.into_iter().eq(0..self.len()) && partition.iter().all(peaceful)
    }

    /// Puts each vertex in turn into the first group that can take it.
    pub fn first_fit(&self, order: impl IntoIterator<Item = usize>) -> Partition {
        let mut groups = Partition::new();
        for vertex in order {
            match groups.iter_mut().find(|group| self.fits(vertex, group)) {
                Some(group) => group.push(vertex),
                None => groups.push(vec![vertex]),
            }
        }
        groups.iter_mut().for_each(|group| group.sort_unstable());
        groups.sort_unstable();
        groups
    }

    /// Adds to `clique` each of `candidates` that conflicts with all of it.
    pub fn grow_clique(&self, mut clique: Vec<usize>, candidates: &[usize]) -> Vec<usize> {
        for &vertex in candidates {
            if clique.iter().all(|&member| self.adjacent(member, vertex)) {
                clique.push(vertex);
            }
        }
        clique.sort_unstable();
        clique
    }

    /// A clique's members lie in different groups, so the n-th heaviest group weighs at least as
    /// much as the n-th heaviest member of any clique.
    pub fn least_possible_cost(&self, weights: &[Nanos]) -> u128 {
        let vertices: Vec<_> = (0..self.len()).collect();
        let mut floors = vec![0; self.len()];
        for &seed in vertices.iter().take(CLIQUE_SEEDS) {
            for (floor, member) in floors
                .iter_mut()
                .zip(self.grow_clique(vec![seed], &vertices))
            {
                *floor = weights[member].max(*floor);
            }
        }
        floors.into_iter().map(u128::from).sum()
    }

    fn fits(&self, vertex: usize, group: &[usize]) -> bool {
        !group.iter().any(|&member| self.adjacent(member, vertex))
    }
}

/// The sum of each group's greatest weight.
pub fn cost(partition: &Partition, weights: &[Nanos]) -> u128 {
    let heaviest = |group: &Vec<usize>| u128::from(weights[group[0]]);
    partition.iter().map(heaviest).sum()
}
