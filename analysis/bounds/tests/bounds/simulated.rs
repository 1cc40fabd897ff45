//! No simulated response exceeds its bound.
//!
//! `BATON_TEST_SYSTEMS` sets how many systems each test draws.

use baton_planner::Plan;
use baton_simulator::{Scenario, Score, Simulator, Variation};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::random::{CROSS_CORE, Family, ONE_CORE};
use crate::{US, plan, unless_mixed_badly};

const PILE_UPS: u64 = 12;

/// Worst cases come from full executions in unlucky phases, anomalies from shorter ones.
fn variations() -> [Variation; 6] {
    let phases = Variation {
        random_offsets: true,
        shuffled_equals: true,
        ..Variation::default()
    };
    [
        Variation::default(),
        phases,
        Variation {
            scattered_calls: true,
            sporadic_gaps: true,
            ..phases
        },
        Variation {
            preempted_sections: true,
            ..phases
        },
        Variation {
            preempted_sections: false,
            ..Variation::ALL
        },
        Variation::ALL,
    ]
}

/// Lower tasks start first and a moment apart, so that their requests pile up under higher ones.
fn pile_up(plan: &Plan, seed: u64) -> Vec<Score> {
    let mut dice = ChaCha8Rng::seed_from_u64(seed);
    let mut plan = plan.clone();
    let mut order: Vec<_> = plan.tasks.iter_mut().collect();
    order.sort_by_key(|task| task.priority);
    let mut clocks = vec![0; plan.cores];
    let longest_gap = dice.random_range(1..=30) * US;
    for task in order {
        clocks[task.core] += dice.random_range(0..=longest_gap);
        task.offset = clocks[task.core];
    }
    let variation = Variation {
        scattered_calls: dice.random(),
        preempted_sections: dice.random(),
        ..Variation::default()
    };
    let horizon = plan
        .tasks
        .iter()
        .filter_map(|task| task.period)
        .max()
        .unwrap();
    Simulator::new(&plan).unwrap().run(&Scenario {
        horizon,
        seed,
        variation,
    })
}

fn holds(protocols: &[&str], most_cores: usize) {
    let systems = std::env::var("BATON_TEST_SYSTEMS").map_or(60, |count| count.parse().unwrap());
    let (mut tasks, mut ratios) = (0, Vec::new());
    for seed in 0..systems {
        let spec = Family {
            protocols,
            most_cores,
            irregular: seed % 2 == 1,
            unit: 1,
        }
        .with_followers(seed);
        let plan = plan(&spec);
        tasks += plan.tasks.len();
        let Some(analysis) = unless_mixed_badly(&plan) else {
            continue;
        };
        let simulator = Simulator::new(&plan).unwrap();
        let horizon = 12
            * analysis
                .tasks
                .iter()
                .map(|task| task.period_ns)
                .max()
                .unwrap();
        let long = variations().map(|variation| {
            simulator.run(&Scenario {
                horizon,
                seed,
                variation,
            })
        });
        let piled = (0..PILE_UPS).map(|run| pile_up(&plan, seed * PILE_UPS + run));
        let runs: Vec<_> = piled.chain(long).collect();

        for (index, task) in analysis.tasks.iter().enumerate() {
            let Some(bound) = task.bound_ns else { continue };
            let worst = runs
                .iter()
                .map(|run| run[index].worst_response)
                .max()
                .unwrap();
            let finished = runs.iter().all(|run| run[index].unfinished == 0);
            assert!(
                finished && worst <= bound,
                "seed {seed}: {worst} ns against {task:#?} in\n{spec}"
            );
            let parts: u64 = task.terms.iter().map(|term| term.time_ns).sum();
            assert_eq!(
                parts
                    .checked_sub(bound)
                    .map(|earlier| earlier % task.period_ns),
                Some(0),
                "{task:#?}"
            );
            ratios.push(worst as f64 / bound as f64);
        }
    }
    // Bounds that were absent or vast would pass too.
    ratios.sort_by(f64::total_cmp);
    let (median, bounded) = (ratios[ratios.len() / 2], ratios.len() as f64 / tasks as f64);
    println!(
        "{protocols:?}: {tasks} tasks, {bounded:.2} bounded, median response {median:.2} of its bound"
    );
    assert!(bounded > 0.5 && median > 0.3);
}

#[test]
fn ceilings() {
    holds(&["fixed", "fixed", "nonpreemptive", "propagated"], 1);
}

#[test]
fn inheritance() {
    holds(&["inherited", "inherited", "inherited", "propagated"], 1);
}

#[test]
fn every_mix_on_one_core() {
    holds(&[&ONE_CORE[..], &["inherited"; 2]].concat(), 1);
}

#[test]
fn cross_core_protocols_on_one_core() {
    holds(&[&ONE_CORE[..], &CROSS_CORE].concat(), 1);
}

#[test]
fn spin() {
    holds(&["spin", "spin", "propagated"], 4);
}

#[test]
fn mpcp() {
    holds(&["mpcp", "mpcp", "propagated"], 3);
}

#[test]
fn mpcp_spin() {
    holds(&["mpcp-spin", "mpcp-spin", "propagated"], 3);
}

#[test]
fn llab() {
    holds(&["llab"], 5);
}

#[test]
fn cglp() {
    holds(&["cglp"], 4);
}

#[test]
fn every_mix_of_cross_core_locks() {
    holds(&CROSS_CORE, 3);
}

#[test]
fn mpcp_among_local_locks() {
    holds(
        &[
            "mpcp",
            "mpcp-spin",
            "inherited",
            "inherited",
            "fixed",
            "nonpreemptive",
        ],
        2,
    );
}

#[test]
fn every_mix_on_many_cores() {
    holds(&[&ONE_CORE[..], &CROSS_CORE].concat(), 4);
}
