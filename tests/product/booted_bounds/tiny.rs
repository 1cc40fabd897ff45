//! Seeded systems whose bodies take next to no time, so that a response is all overhead.
//!
//! Periods are nearly equal. Tasks so drift past each other, and preempt each other at every point.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::random::ONE_CORE;
use super::spec::Spec;

fn body(dice: &mut ChaCha8Rng, calls: &[(usize, u32)]) -> String {
    let calls = calls.iter();
    let calls: Vec<_> = calls
        .map(|(to, count)| format!("\"s{to}\": {count}"))
        .collect();
    let wcet = dice.random_range(1..=300);
    format!("wcet = \"{wcet}ns\"; calls = {{{}}}", calls.join(", "))
}

/// Adds tasks that start together. The higher ones fall behind, and so find locks held.
fn tasks(
    mut spec: Spec,
    dice: &mut ChaCha8Rng,
    count: u64,
    period: u64,
    calls: impl Fn(&mut ChaCha8Rng) -> Vec<(usize, u32)>,
) -> Spec {
    let in_step = dice.random_bool(0.25);
    for index in 0..count {
        let priority = 10 + index - u64::from(dice.random_bool(0.2));
        let drift = if in_step {
            0
        } else {
            index * dice.random_range(20..120)
        };
        let calls = calls(dice);
        let settings = format!(
            "priority = {priority}; period = \"{}ns\"; {}",
            period + drift,
            body(dice, &calls)
        );
        spec = spec.task(&format!("t{index}"), &settings);
    }
    spec
}

pub fn releases(seed: u64) -> Spec {
    let dice = &mut ChaCha8Rng::seed_from_u64(seed);
    let count = 1 << (seed * 2 % 7);
    tasks(
        Spec::default(),
        dice,
        count,
        20_000 + 10_000 * count,
        |_| Vec::new(),
    )
}

/// Servers that each call the one before, some number of times.
fn chain(dice: &mut ChaCha8Rng, length: usize, protocols: &[&str]) -> Spec {
    (0..length).fold(Spec::default(), |spec, index| {
        let onward = index
            .checked_sub(1)
            .map(|to| (to, dice.random_range(1..=2)));
        let settings = body(dice, onward.as_slice());
        let protocol = protocols.choose(dice).unwrap();
        spec.server(&format!("s{index}"), protocol, &settings)
    })
}

pub fn calls(seed: u64) -> Spec {
    let dice = &mut ChaCha8Rng::seed_from_u64(seed);
    let (length, count) = (dice.random_range(1..=3), dice.random_range(1..=3));
    let spec = chain(dice, length, &ONE_CORE);
    tasks(spec, dice, count, 2_000_000, |dice| {
        vec![(length - 1, dice.random_range(1..=8))]
    })
}

pub fn nested_locks(seed: u64) -> Spec {
    let dice = &mut ChaCha8Rng::seed_from_u64(seed);
    let (length, count) = (dice.random_range(1..=4), dice.random_range(2..=8));
    let spec = chain(dice, length, &["inherited", "inherited", "propagated"]);
    tasks(spec, dice, count, 2_000_000, |dice| {
        vec![(dice.random_range(0..length), 1)]
    })
}
