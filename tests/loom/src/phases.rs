//! The order in which `cglp` admits requests, against the paper's rules written out as queues.

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::harness::{explore, several};
use crate::multicore::{Cglp, CglpNode, CglpState, Group};

/// The real lock, stepped by one thread.
struct Stepper {
    state: CglpState,
    nodes: Vec<CglpNode>,
    active: Vec<bool>,
}

impl Stepper {
    fn new(cores: usize) -> Self {
        let state = CglpState::default();
        state.clock.set(u32::MAX - 20);
        Self {
            state,
            nodes: several(cores),
            active: several(cores),
        }
    }

    fn core(&self, core: usize) -> Cglp<'_> {
        Cglp::new(&self.state, &self.nodes, core)
    }

    fn issue(&mut self, core: usize, group: Group) {
        let satisfied = self.core(core).issue(group);
        assert_eq!(satisfied, !self.core(core).waits());
        self.active[core] = true;
    }

    fn complete(&mut self, core: usize) {
        self.core(core).unlock();
        self.active[core] = false;
    }

    fn inside(&self) -> Vec<usize> {
        let inside = |&core: &usize| self.active[core] && !self.core(core).waits();
        (0..self.nodes.len()).filter(inside).collect()
    }
}

/// Issues the requests in turn, then ends one phase after another.
fn phases(requests: &[(u32, u32)]) -> Vec<Vec<usize>> {
    let mut lock = Stepper::new(requests.len());
    for (core, &(number, slot)) in requests.iter().enumerate() {
        lock.issue(core, Group { number, slot });
    }
    let end_phase = || {
        let inside = lock.inside();
        inside.iter().for_each(|&core| lock.complete(core));
        (!inside.is_empty()).then_some(inside)
    };
    std::iter::from_fn(end_phase).collect()
}

#[test]
fn figure_5() {
    // R1, R5, R2, R3, R4. R3's group is active, but others wait.
    explore(None, || {
        let served = phases(&[(1, 1), (3, 3), (2, 2), (1, 1), (2, 2)]);
        assert_eq!(served, [vec![0], vec![1], vec![2, 4], vec![3]]);
    });
}

#[test]
fn figure_11() {
    // R2, R6, R4, R1. R6 comes second, but its slot has just had a turn.
    explore(None, || {
        assert_eq!(
            phases(&[(2, 2), (4, 2), (3, 3), (1, 1)]),
            [[0], [2], [3], [1]]
        );
    });
}

#[derive(Default)]
struct Rules {
    active: Option<Group>,
    inside: Vec<usize>,
    waiting: Vec<(usize, Group)>,
    waiting_slots: VecDeque<u32>,
    waiting_groups: VecDeque<Group>,
}

impl Rules {
    fn issue(&mut self, core: usize, group: Group) {
        let active = *self.active.get_or_insert(group);
        if active == group && self.waiting_groups.is_empty() {
            return self.inside.push(core);
        }
        self.waiting.push((core, group));
        if active != group && !self.waiting_groups.contains(&group) {
            self.waiting_groups.push_back(group);
        }
        if active.slot != group.slot && !self.waiting_slots.contains(&group.slot) {
            self.waiting_slots.push_back(group.slot);
        }
    }

    fn complete(&mut self, core: usize) {
        self.inside.retain(|&other| other != core);
        let Some(ended) = self.active.take_if(|_| self.inside.is_empty()) else {
            return;
        };
        if self.waiting.iter().any(|&(_, group)| group == ended) {
            self.waiting_groups.push_back(ended);
        }
        if self
            .waiting_groups
            .iter()
            .any(|group| group.slot == ended.slot)
        {
            self.waiting_slots.push_back(ended.slot);
        }
        if let Some(slot) = self.waiting_slots.pop_front() {
            let first = self
                .waiting_groups
                .iter()
                .position(|group| group.slot == slot);
            self.active = self.waiting_groups.remove(first.unwrap());
            let admitted = self
                .waiting
                .extract_if(.., |(_, group)| Some(*group) == self.active);
            self.inside = admitted.map(|(core, _)| core).collect();
        }
    }
}

#[test]
fn random_traces_follow_the_rules() {
    const CORES: usize = 7;
    for seed in 0..60 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let step = |_| (random.random_range(0..CORES), random.random_range(0..5));
        let steps: Vec<_> = (0..300).map(step).collect();
        explore(None, move || {
            let (mut lock, mut rules) = (Stepper::new(CORES), Rules::default());
            for &(core, number) in &steps {
                if rules.inside.contains(&core) {
                    lock.complete(core);
                    rules.complete(core);
                } else if !lock.active[core] {
                    let slot = number % (1 + seed as u32 % 5);
                    lock.issue(core, Group { number, slot });
                    rules.issue(core, Group { number, slot });
                }
                rules.inside.sort_unstable();
                assert_eq!(lock.inside(), rules.inside, "seed {seed}");
            }
        });
    }
}
