//! Every random choice of a run.

use baton_planner::Nanos;
use baton_planner::plan::Execution;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

/// Departures from the spec's own distributions that a timing bound must also survive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Variation {
    /// Each task starts anywhere within a period after its offset.
    pub random_offsets: bool,
    /// Some releases come more than a period apart, and jitter favours its extremes.
    pub sporadic_gaps: bool,
    /// Most bodies take their worst time and the rest anything less. Some calls are left out, and
    /// a call that names no method takes any.
    pub shorter_executions: bool,
    /// A body's time is spread before, between and after its calls.
    pub scattered_calls: bool,
    /// Ready jobs of one level run in any order, rather than in seL4's.
    pub shuffled_equals: bool,
    /// A job can be preempted inside its sections, as a booted one can.
    pub preempted_sections: bool,
}

impl Variation {
    pub const ALL: Self = Self {
        random_offsets: true,
        sporadic_gaps: true,
        shorter_executions: true,
        scattered_calls: true,
        shuffled_equals: true,
        preempted_sections: true,
    };
}

pub(crate) struct Dice {
    generator: Xoshiro256PlusPlus,
    pub variation: Variation,
}

impl Dice {
    /// Each run has a stream of its own, so it does not matter which thread makes it.
    pub fn new(seed: u64, run: u64, variation: Variation) -> Self {
        let first_run = SplitMix64::seed_from_u64(seed).next_u64();
        Self {
            generator: Xoshiro256PlusPlus::seed_from_u64(first_run.wrapping_add(run)),
            variation,
        }
    }

    /// Uniform, from zero to `most` inclusive.
    pub fn up_to(&mut self, most: u64) -> u64 {
        if most == 0 {
            return 0;
        }
        ((u128::from(self.generator.next_u64()) * (u128::from(most) + 1)) >> 64) as u64
    }

    /// Uniform in [0, 1).
    fn fraction(&mut self) -> f64 {
        (self.generator.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn one_in(&mut self, count: u64) -> bool {
        self.up_to(count - 1) == 0
    }

    pub fn execution(&mut self, time: Execution) -> Nanos {
        if !self.variation.shorter_executions {
            time.best + self.up_to(time.worst - time.best)
        } else if self.one_in(4) {
            self.up_to(time.worst)
        } else {
            time.worst
        }
    }

    /// The part of a body's remaining `time` that it spends before its next call.
    pub fn before_call(&mut self, time: Nanos) -> Nanos {
        if self.variation.scattered_calls {
            self.up_to_or_extreme(time)
        } else {
            time
        }
    }

    pub fn makes_call(&mut self, probability: f64) -> bool {
        if self.variation.shorter_executions {
            return probability > 0.0 && !self.one_in(8);
        }
        probability >= 1.0 || self.fraction() < probability
    }

    /// The method for a call that names none, where that is not to be the costliest.
    pub fn other_method(&mut self, methods: usize) -> Option<usize> {
        (self.variation.shorter_executions && self.one_in(2))
            .then(|| self.up_to(methods as u64 - 1) as usize)
    }

    pub fn next_section(&mut self, next: &[(usize, f64)]) -> Option<usize> {
        match *next {
            [] => None,
            [(only, chance)] if chance >= 1.0 => Some(only),
            _ => {
                let mut left = self.fraction();
                next.iter().find_map(|&(section, chance)| {
                    left -= chance;
                    (left < 0.0).then_some(section)
                })
            }
        }
    }

    pub fn extra_offset(&mut self, period: Nanos) -> Nanos {
        if self.variation.random_offsets {
            self.up_to(period - 1)
        } else {
            0
        }
    }

    pub fn extra_gap(&mut self, period: Nanos) -> Nanos {
        if self.variation.sporadic_gaps && self.one_in(4) {
            self.up_to(period)
        } else {
            0
        }
    }

    pub fn jitter(&mut self, most: Nanos) -> Nanos {
        if self.variation.sporadic_gaps {
            self.up_to_or_extreme(most)
        } else {
            self.up_to(most)
        }
    }

    fn up_to_or_extreme(&mut self, most: u64) -> u64 {
        match self.up_to(2) {
            0 => 0,
            1 => most,
            _ => self.up_to(most),
        }
    }
}
