//! Seeded random systems. `BATON_TEST_SYSTEMS` says how many.

use baton_planner::Plan;
use baton_verify::{Reductions, Verdict};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::clocked;
use crate::script::{CELLS, Op};
use crate::sketch::{REDUCED, Sketch};

const PROTOCOLS: [&str; 6] = [
    "inherited",
    "inherited",
    "inherited",
    "propagated",
    "fixed",
    "nonpreemptive",
];

fn ops(rng: &mut impl Rng, most: usize, callees: std::ops::Range<usize>) -> Vec<Op> {
    let op = |_| {
        let cell = rng.random_range(0..CELLS);
        match rng.random_range(0..24) {
            0..9 if !callees.is_empty() => Op::Call(rng.random_range(callees.clone())),
            0..3 | 9..13 => Op::Load(cell),
            3..6 | 13..16 => Op::StoreNext(cell),
            6..9 | 16..18 => Op::Store(cell, rng.random_range(1..10)),
            18 => Op::Read,
            19 => Op::Write(rng.random_range(1..10)),
            20 => Op::Choose,
            21 => Op::Priority,
            _ => Op::Emit,
        }
    };
    (0..most).map(op).collect()
}

/// One job of each task, released from the lowest up, into nested locks.
fn contended(rng: &mut impl Rng, most_jobs: u64) -> Sketch {
    let (mut sketch, interfaces) = (Sketch::lasting(40), rng.random_range(1..4));
    for index in 0..interfaces {
        let bodies: [&[Op]; 3] = [
            &[Op::Priority],
            &[Op::Requestor, Op::Mark],
            &[Op::Load(0), Op::StoreNext(0)],
        ];
        let mut ops = bodies.choose(rng).unwrap().to_vec();
        let callee = rng.random_range(index + 1..=interfaces);
        ops.extend((callee < interfaces).then_some(Op::Call(callee)));
        sketch = sketch.interface(PROTOCOLS[..5].choose(rng).unwrap(), &ops);
    }
    let mut offset = 0;
    for priority in 1..=rng.random_range(3..=most_jobs.min(4) as u8) {
        let (call, load) = (
            Op::Call(rng.random_range(0..interfaces)),
            Op::Load(rng.random_range(0..CELLS)),
        );
        let jobs: [&[Op]; 4] = [&[call], &[call], &[call, call], &[load, load]];
        sketch = sketch.task(priority, 500, jobs.choose(rng).unwrap());
        sketch.tasks.last_mut().unwrap().offset = offset;
        offset += rng.random_range(1..4);
    }
    sketch
}

/// A job watches another task count, with so little slack that the limit on preemption is reached.
fn crowded(rng: &mut impl Rng, _: u64) -> Sketch {
    let watcher = vec![Op::Load(0); rng.random_range(2..5)];
    let mut sketch = Sketch::lasting(rng.random_range(10..30))
        .task(1, 60, &watcher)
        .task(
            rng.random_range(1..3),
            rng.random_range(5..12),
            &[Op::Load(0), Op::StoreNext(0)],
        );
    sketch.tasks[0].offset = rng.random_range(0..8);
    sketch.tasks[1].jitter = rng.random_range(0..3);
    sketch
}

/// A little of everything.
fn mixed(rng: &mut impl Rng, most_jobs: u64) -> Sketch {
    let mut sketch = Sketch::lasting(rng.random_range(12..40));
    let interfaces = rng.random_range(0..4);
    for index in 0..interfaces {
        let length = rng.random_range(1..3);
        let mut ops = ops(rng, length, index + 1..interfaces);
        match rng.random_range(0..16) {
            0 => ops = [&[Op::Lock], &ops[..], &[Op::Unlock]].concat(),
            1 => ops.insert(0, Op::Sleep),
            _ => {}
        }
        sketch = sketch.interface(PROTOCOLS.choose(rng).unwrap(), &ops);
    }
    let has_handler = rng.random_bool(0.25);
    for index in 0..rng.random_range(2..=most_jobs.min(4)) {
        let (length, priority) = (rng.random_range(1..4), rng.random_range(1..5));
        let mut ops = ops(rng, length, 0..interfaces);
        if index == 0 && !has_handler && rng.random_bool(0.3) {
            ops.push(Op::Poll);
        }
        sketch = sketch.task(
            priority,
            rng.random_range(6..20) * u64::from(5 - priority),
            &ops,
        );
        let task = sketch.tasks.last_mut().unwrap();
        task.offset = rng.random_range(0..10);
        task.jitter = *[0, 0, 0, 3].choose(rng).unwrap();
    }
    if has_handler {
        let ops = ops(rng, 2, 0..0);
        sketch = sketch.handler(rng.random_range(1..5), rng.random_range(10..30), &ops);
    }
    sketch
}

/// Tasks of few priorities, released at the same times, that share a lock.
fn together(rng: &mut impl Rng, most_jobs: u64) -> Sketch {
    let mut sketch = Sketch::lasting(60).interface("inherited", &[Op::Load(0), Op::StoreNext(0)]);
    for _ in 0..rng.random_range(2..=most_jobs.min(4)) {
        let jobs: [&[Op]; 3] = [
            &[Op::Call(0)],
            &[Op::Call(0), Op::Call(0)],
            &[Op::Load(0), Op::Call(0)],
        ];
        sketch = sketch.task(
            *[1, 1, 2].choose(rng).unwrap(),
            200,
            jobs.choose(rng).unwrap(),
        );
        sketch.tasks.last_mut().unwrap().offset = *[0, 0, 3, 50].choose(rng).unwrap();
    }
    sketch
}

/// Events come near the handler's least interarrival time, and the emitter watches for its jobs.
fn handled(rng: &mut impl Rng, most_jobs: u64) -> Sketch {
    let jobs: [&[Op]; 3] = [
        &[Op::Emit, Op::Load(0)],
        &[Op::Load(0), Op::Emit, Op::Emit],
        &[Op::Emit, Op::Load(0), Op::Emit],
    ];
    let mut sketch = Sketch::lasting(rng.random_range(10..14 * most_jobs)).task(
        2,
        rng.random_range(12..30),
        jobs.choose(rng).unwrap(),
    );
    sketch = sketch.task(rng.random_range(1..4), 90, &[Op::Load(0)]);
    sketch.tasks[1].offset = rng.random_range(0..10);
    sketch.handler(
        rng.random_range(1..5),
        rng.random_range(8..30),
        &[Op::Load(0), Op::StoreNext(0)],
    )
}

/// Schedulable ones, each with a generator for further choices.
fn systems(usual: u64, most_jobs: u64) -> impl Iterator<Item = (Sketch, Plan, ChaCha8Rng)> {
    let count = std::env::var("BATON_TEST_SYSTEMS").map_or(usual, |it| it.parse().unwrap());
    (0..count).map(move |seed| {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        loop {
            let mut sketch = [
                mixed, contended, mixed, contended, crowded, together, handled,
            ][seed as usize % 7](&mut rng, most_jobs);
            sketch.timed = seed % 3 > 0;
            let tasks = sketch.tasks.iter();
            let jobs = tasks.map(|task| (sketch.bound - task.offset).div_ceil(task.period));
            if jobs.sum::<u64>() <= most_jobs {
                let plan = sketch.plan();
                if sketch.model(&plan).is_some() {
                    return (sketch, plan, rng);
                }
            }
        }
    })
}

const UNREDUCED: Reductions = Reductions {
    partial_order: false,
    ..REDUCED
};
const UNMERGED: Reductions = Reductions {
    merging: false,
    ..REDUCED
};
const PLAIN: Reductions = Reductions {
    partial_order: false,
    merging: false,
    threads: 1,
};

#[test]
fn every_run_by_the_clock_has_an_outcome_that_the_search_found() {
    for (sketch, plan, mut rng) in systems(300, 6) {
        let explored = sketch.explore_plan(&plan, REDUCED);
        assert!(matches!(explored.verdict, Verdict::Pass), "{sketch:?}");
        for _ in 0..100 {
            let outcome = clocked::run(&sketch, &mut rng);
            let found = explored.outcomes.contains(&outcome);
            assert!(found, "{outcome:?} is missing: {sketch:?}");
        }
    }
}

#[test]
fn the_time_only_rules_outcomes_out() {
    let (mut fewer, mut more) = (0, 0);
    for (sketch, plan, _) in systems(100, 4) {
        let [timed, any] = [true, false].map(|timed| {
            Sketch {
                timed,
                ..sketch.clone()
            }
            .explore_plan(&plan, REDUCED)
            .outcomes
        });
        assert!(!timed.is_empty() && timed.is_subset(&any), "{sketch:?}");
        (fewer, more) = (fewer + timed.len(), more + any.len());
    }
    assert!(2 * fewer < more, "{fewer} outcomes against {more}");
}

#[test]
fn helpers_lose_no_outcome() {
    let job = [Op::Load(0), Op::StoreNext(0), Op::Call(0)];
    let sketch = (0..4).fold(
        Sketch::lasting(90).interface("inherited", &[Op::Load(1), Op::StoreNext(1)]),
        |it, _| it.task(1, 90, &job),
    );
    let [alone, shared] = [1, 3]
        .map(|threads| sketch.explore_plan(&sketch.plan(), Reductions { threads, ..REDUCED }));
    assert!(
        alone.outcomes == shared.outcomes && shared.coverage.states > 20_000,
        "{:?}",
        shared.coverage
    );
}

#[test]
fn the_partial_order_reduction_loses_no_outcome() {
    let (mut fewer, mut more) = (0, 0);
    for (sketch, plan, _) in systems(150, 4) {
        let [reduced, whole] = [REDUCED, UNREDUCED].map(|it| sketch.explore_plan(&plan, it));
        assert!(reduced.outcomes == whole.outcomes, "{sketch:?}");
        fewer += reduced.coverage.steps;
        more += whole.coverage.steps;
    }
    assert!(fewer < more, "{fewer} steps against {more}");
}

#[test]
fn verdicts_equal_those_of_a_plain_enumeration() {
    let (mut passes, mut failures) = (0, 0);
    for (mut sketch, _, mut rng) in systems(150, 3) {
        let task = rng.random_range(0..sketch.tasks.len());
        let ops = &mut sketch.tasks[task].ops;
        ops.insert(ops.len() - 1, Op::Forbid(rng.random_range(0..3)));
        let plan = sketch.plan();
        // Without merging, the schedules can be exponentially more than the states.
        let is_small = || sketch.explore_plan(&plan, UNREDUCED).coverage.states <= 150;
        if sketch.model(&plan).is_none() || !is_small() {
            continue;
        }
        let plain = sketch.explore_plan(&plan, PLAIN);
        for reductions in [REDUCED, UNREDUCED, UNMERGED] {
            let explored = sketch.explore_plan(&plan, reductions);
            match (&plain.verdict, &explored.verdict) {
                (Verdict::Pass, Verdict::Pass) if plain.outcomes == explored.outcomes => {
                    passes += 1
                }
                (Verdict::Fail(_), Verdict::Fail(_)) => failures += 1,
                verdicts => panic!("{reductions:?} gives {verdicts:?}: {sketch:?}"),
            }
        }
    }
    assert!(
        passes > failures / 8 && failures > passes / 8,
        "{passes} and {failures}"
    );
}
