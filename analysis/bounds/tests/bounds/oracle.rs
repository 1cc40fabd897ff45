//! Agreement with the `response-time-analysis` crate, and with the textbook's blocking term.

use baton_bounds::{Overheads, Verdict, analyze};
use baton_planner::Plan;
use baton_planner::plan::{Call, Protocol};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use response_time_analysis::arrival::Sporadic;
use response_time_analysis::demand::RBF;
use response_time_analysis::fixed_priority::floating_nonpreemptive::{
    TaskUnderAnalysis, dedicated_uniproc_rta,
};
use response_time_analysis::time::{Duration, Service};
use response_time_analysis::wcet::Scalar;

use crate::random::{Family, ONE_CORE};
use crate::spec::Spec;
use crate::{US, plan};

/// The time of a request with all that it calls, by plain recursion.
fn length(plan: &Plan, call: &Call) -> u64 {
    let interface = &plan.interfaces[call.interface];
    let methods = interface.methods.iter().enumerate();
    let named = methods.filter(|(index, _)| call.method.is_none_or(|method| method == *index));
    named
        .map(|(_, method)| method.time.unwrap().worst)
        .max()
        .unwrap()
        + lengths(plan, &interface.calls)
}

fn lengths(plan: &Plan, calls: &[Call]) -> u64 {
    calls
        .iter()
        .map(|call| u64::from(call.count) * length(plan, call))
        .sum()
}

/// The longest critical section under `calls` whose ceiling is at least `priority`.
fn longest_section(plan: &Plan, calls: &[Call], priority: u8) -> u64 {
    let section = |call: &Call| {
        let interface = &plan.interfaces[call.interface];
        match interface.protocol != Protocol::Propagated && interface.ceiling >= priority.into() {
            true => length(plan, call),
            false => longest_section(plan, &interface.calls, priority),
        }
    };
    calls.iter().map(section).max().unwrap_or(0)
}

/// Blocking and response.
fn oracle(plan: &Plan, index: usize) -> (u64, Option<u64>) {
    let demand = |index: usize| {
        let task = &plan.tasks[index];
        let arrivals = Sporadic::new(task.period.unwrap().into(), task.jitter.into());
        RBF::new(
            arrivals,
            Scalar::new(Service::from(
                task.time.unwrap().worst + lengths(plan, &task.calls),
            )),
        )
    };
    let priority = plan.tasks[index].priority;
    let lower = plan.tasks.iter().filter(|task| task.priority < priority);
    let blocking = lower
        .map(|task| longest_section(plan, &task.calls, priority))
        .max()
        .unwrap_or(0);
    let peers = (0..plan.tasks.len())
        .filter(|&other| other != index && plan.tasks[other].priority >= priority);
    let response = dedicated_uniproc_rta(
        &TaskUnderAnalysis {
            rbf: &demand(index),
            blocking_bound: blocking.into(),
        },
        &peers.map(demand).collect::<Vec<_>>(),
        Duration::from(1_000_000 * US),
    );
    (blocking, response.ok().map(u64::from))
}

/// Divides periods and deadlines by `load`. Returns how many tasks pass and how many fail.
fn agree(specs: impl Iterator<Item = Spec>, load: u64) -> [usize; 2] {
    let mut verdicts = [0, 0];
    for spec in specs {
        let mut plan = plan(&spec);
        for task in &mut plan.tasks {
            task.period = task.period.map(|period| period / load);
            task.deadline = task.deadline.map(|deadline| deadline / load);
        }
        let analysis = analyze(&plan, &Overheads::none()).unwrap();
        // The crate measures a response from the late release, and Baton from the nominal one.
        for (index, task) in analysis
            .tasks
            .iter()
            .enumerate()
            .filter(|(index, _)| plan.tasks[*index].jitter == 0)
        {
            let (blocking, response) = oracle(&plan, index);
            let response = response.filter(|&response| response <= task.deadline_ns);
            assert_eq!(
                (task.blocking_ns, task.response_ns),
                (blocking, response),
                "{}\n{spec}",
                task.name
            );
            verdicts[usize::from(!task.schedulable)] += 1;
        }
    }
    verdicts
}

/// Tasks near full load, with any deadline and jitter.
fn independent_tasks(seed: u64) -> Spec {
    let mut dice = ChaCha8Rng::seed_from_u64(seed);
    let tasks = dice.random_range(1..=8);
    (0..tasks).fold(Spec::default(), |spec, index| {
        let period = dice.random_range(10..=300);
        let wcet = dice.random_range(1..=2 * period / tasks);
        let deadline = dice.random_range(period / 2..=4 * period);
        let jitter = if dice.random_bool(0.3) { dice.random_range(0..=period) } else { 0 };
        let priority = dice.random_range(1..=6);
        let settings = format!("priority = {priority}; period = {period}; wcet = {wcet}; deadline = {deadline}; jitter = {jitter}");
        spec.task(&format!("t{index}"), &settings)
    })
}

#[test]
fn independent_tasks_get_the_exact_response() {
    let [passes, failures] = agree((0..300).map(independent_tasks), 1);
    assert!(passes > 200 && failures > 200, "{passes} {failures}");
}

#[test]
fn ceilings_alone_give_the_textbook_result() {
    let protocols = &["fixed", "fixed", "nonpreemptive", "propagated"];
    let family = Family {
        protocols,
        most_cores: 1,
        irregular: false,
        unit: 1,
    };
    let [passes, failures] = agree((0..300).map(|seed| family.system(seed)), 4);
    assert!(passes > 200 && failures > 200, "{passes} {failures}");
}

#[test]
fn what_a_utilization_test_accepts_is_schedulable() {
    let family = Family {
        protocols: &ONE_CORE,
        most_cores: 1,
        irregular: false,
        unit: 1,
    };
    let mut verdicts = Vec::new();
    for seed in 0..300 {
        let mut plan = plan(&family.system(seed));
        let periods: Vec<_> = plan.tasks.iter().map(|task| task.period).collect();
        for task in &mut plan.tasks {
            task.priority = periods
                .iter()
                .filter(|&&period| period > task.period)
                .count() as u8;
        }
        plan.replan().unwrap();
        let analysis = analyze(&plan, &Overheads::none()).unwrap();
        let tests = &analysis.tests;
        for verdict in [
            tests.hyperbolic,
            tests.liu_layland,
            tests.hyperbolic_equal_priorities,
        ] {
            assert!(
                verdict != Verdict::Accepts || analysis.schedulable,
                "seed {seed}"
            );
            verdicts.push(verdict);
        }
    }
    assert!(verdicts.contains(&Verdict::Accepts) && verdicts.contains(&Verdict::Rejects));
}
