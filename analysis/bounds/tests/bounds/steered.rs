//! No response exceeds its bound when a search steers the simulator towards each task's worst case.
//!
//! `BATON_TEST_SYSTEMS` sets how many systems each test draws.

use baton_bounds::{Analysis, Flaw, analyze_with_flaw};
use baton_planner::Plan;
use baton_simulator::{Scenario, Simulator, Variation};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::random::{CROSS_CORE, Family};
use crate::spec::{METHODS, Spec};
use crate::{US, plan, unless_mixed_badly};

const CLIMBS: usize = 3;
const STEPS: usize = 120;

/// Few tasks with several requests each, so that another core can run out of sections within a window.
fn sparse(protocols: &[&str], seed: u64) -> Spec {
    let (dice, mut spec) = (&mut ChaCha8Rng::seed_from_u64(seed), Spec::default());
    let (locks, cores) = (dice.random_range(1..=3), dice.random_range(2..=3));
    for lock in 0..locks {
        let protocol = protocols[dice.random_range(0..protocols.len())];
        let times = METHODS.map(|method| format!("{method:?}: {}", dice.random_range(1..30)));
        let mut settings = format!("wcet = {{{}}}", times.join(", "));
        if matches!(protocol, "llab" | "cglp") {
            let writes = METHODS.map(|method| {
                format!(
                    r#"{method:?}: ["r{}", "s{}"]"#,
                    dice.random_range(3..6),
                    dice.random_range(3..9)
                )
            });
            settings += &format!("; writes = {{{}}}", writes.join(", "));
        }
        spec = spec.server(&format!("s{lock}"), protocol, &settings);
    }
    for task in 0..dice.random_range(cores + 1..=cores + 3) {
        let mut calls = Vec::new();
        for lock in 0..locks {
            if lock == task % locks || dice.random_bool(0.4) {
                calls.push(format!(
                    r#""s{lock}.{}": {}"#,
                    METHODS[dice.random_range(0..4)],
                    dice.random_range(1..=4)
                ));
            }
        }
        let (priority, period) = (dice.random_range(1..9), dice.random_range(200..900));
        // A long job can make its requests just before its successor does.
        let wcet = dice.random_range(1..if task == 0 { period * 3 / 4 } else { 60 });
        let core = if task < cores {
            task
        } else {
            dice.random_range(0..cores)
        };
        let settings = format!(
            "priority = {priority}; affinity = {core}; period = {period}; wcet = {wcet}; calls = {{{}}}",
            calls.join(", ")
        );
        spec = spec.task(&format!("t{task}"), &settings);
    }
    spec
}

/// Climbs by moving one task's first release, or by drawing anew where each body makes its calls.
fn worst_response(plan: &Plan, task: usize, seed: u64) -> u64 {
    let dice = &mut ChaCha8Rng::seed_from_u64(seed);
    let (mut plan, period) = (plan.clone(), plan.tasks[task].period.unwrap());
    let start = plan.tasks.iter().filter_map(|it| it.period).max().unwrap();
    let mut climb = |_| {
        let mut best = (
            0,
            Vec::from_iter(
                plan.tasks
                    .iter()
                    .map(|_| start - dice.random_range(0..60 * US)),
            ),
            dice.random::<u64>(),
        );
        for _ in 0..STEPS {
            let (_, mut offsets, mut seed) = best.clone();
            let (moved, reach) = (
                dice.random_range(0..offsets.len()),
                (start >> dice.random_range(0..10)).max(1),
            );
            match dice.random_range(0..4) {
                0 => seed = dice.random(),
                _ => {
                    offsets[moved] =
                        (offsets[moved] + dice.random_range(0..2 * reach)).saturating_sub(reach)
                }
            }
            for index in 0..offsets.len() {
                plan.tasks[index].offset = offsets[plan.sources_of(index).last().unwrap_or(index)];
            }
            let variation = Variation {
                scattered_calls: seed % 4 > 0,
                shuffled_equals: true,
                preempted_sections: seed % 3 == 0,
                ..Variation::default()
            };
            let scenario = Scenario {
                horizon: plan.tasks[task].offset + period + 1,
                seed,
                variation,
            };
            let response = Simulator::new(&plan).unwrap().run(&scenario)[task].worst_response;
            if response >= best.0 {
                best = (response, offsets, seed);
            }
        }
        best.0
    };
    (0..CLIMBS).map(&mut climb).max().unwrap()
}

/// Each bound, with the worst response found.
fn compared(plan: &Plan, analysis: &Analysis, seed: u64) -> Vec<(u64, u64)> {
    let bounded = analysis
        .tasks
        .iter()
        .enumerate()
        .filter_map(|(index, it)| Some((index, it.bound_ns?)));
    bounded
        .map(|(index, bound)| (bound, worst_response(plan, index, seed)))
        .collect()
}

fn holds(protocols: &[&str]) {
    let systems = std::env::var("BATON_TEST_SYSTEMS").map_or(24, |count| count.parse().unwrap());
    let mut ratios = Vec::new();
    for seed in 0..systems {
        let mixed = [
            protocols,
            protocols,
            &["inherited", "fixed", "nonpreemptive", "propagated"],
        ]
        .concat();
        let spec = match seed % 4 {
            0 => Family {
                protocols: &mixed,
                most_cores: 3,
                irregular: seed % 8 == 0,
                unit: 1,
            }
            .with_followers(seed),
            _ => sparse(protocols, seed),
        };
        let plan = plan(&spec);
        let Some(analysis) = unless_mixed_badly(&plan) else {
            continue;
        };
        for (bound, worst) in compared(&plan, &analysis, seed) {
            assert!(
                worst <= bound,
                "seed {seed}: {worst} ns against {bound} in\n{spec}"
            );
            ratios.push(worst as f64 / bound as f64);
        }
    }
    ratios.sort_by(f64::total_cmp);
    let median = ratios[ratios.len() / 2];
    println!(
        "{protocols:?}: {} bounds, of which the median is reached to {median:.2}",
        ratios.len()
    );
    assert!(median > 0.7);
}

#[test]
fn locks_that_spin_in_turn() {
    ["spin", "llab", "cglp"]
        .into_iter()
        .for_each(|it| holds(&[it]));
}

#[test]
fn locks_that_queue_by_priority() {
    ["mpcp", "mpcp-spin"]
        .into_iter()
        .for_each(|it| holds(&[it]));
}

#[test]
fn every_mix() {
    holds(&CROSS_CORE);
}

#[test]
fn the_search_catches_each_constraint_made_wrong() {
    for (flaw, protocol) in [
        (Flaw::NoEarlierJob, "spin"),
        (Flaw::NoSpinningPeers, "spin"),
        (Flaw::NoOutranking, "mpcp"),
        (Flaw::NoLowerHolder, "mpcp"),
        (Flaw::NoBlockingAfresh, "mpcp"),
    ] {
        let is_caught = |&seed: &u64| {
            let plan = plan(&sparse(&[protocol], seed));
            compared(&plan, &analyze_with_flaw(&plan, flaw).unwrap(), seed)
                .iter()
                .any(|(bound, worst)| worst > bound)
        };
        println!(
            "{flaw:?} is caught in system {}",
            (0..200)
                .find(is_caught)
                .unwrap_or_else(|| panic!("{flaw:?} is not caught"))
        );
    }
}
