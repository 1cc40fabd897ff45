//! Estimates against probabilities that can be worked out exactly.

use std::num::NonZero;

use baton_planner::{Nanos, Plan};
use baton_simulator::{Probability, Question, Simulator, Study};

use crate::{MICROSECOND, plan, server, task};

fn ask(plan: &Plan, question: &Question) -> Study {
    let threads = NonZero::new(2).unwrap();
    Simulator::new(plan)
        .unwrap()
        .study(question, threads, |_| ())
        .unwrap()
}

/// Whether the first task responds within this many microseconds.
fn within(bound: Nanos) -> Question {
    Question {
        precision: 0.004,
        bounds: [(0, bound * MICROSECOND)].into(),
        ..Question::default()
    }
}

#[track_caller]
fn assert_holds(found: Probability, exact: f64) {
    assert!(
        (found.low..=found.high).contains(&exact),
        "{found:?} for {exact}"
    );
    assert!(found.high - found.low <= 0.008 + 1e-12);
}

/// One task that takes from 0 to 100 microseconds.
fn uniform() -> String {
    task("a", 1, 1000, 0, 100) + "a._bcet = 0;"
}

#[test]
fn the_number_of_runs_follows_from_precision_and_confidence() {
    let question = Question {
        precision: 0.002,
        confidence: 0.98,
        ..Question::default()
    };
    assert_eq!(question.runs(), 575_647);
}

#[test]
fn a_system_in_which_nothing_varies_is_run_once() {
    let study = ask(&plan("a", &task("a", 1, 100, 0, 60)), &Question::default());
    let task = &study.tasks[0];
    assert_eq!((study.runs, task.probability.estimate), (1, 1.0));
    assert_eq!(task.least_bound_ns, Some(60_000));
}

#[test]
fn a_sum_of_two_ranges_is_triangular() {
    let plan = plan(
        "a b",
        &(uniform() + &task("b", 2, 1000, 0, 100) + "b._bcet = 0;"),
    );
    assert_holds(ask(&plan, &within(50)).tasks[0].probability, 0.125);
    assert_holds(ask(&plan, &within(160)).tasks[0].probability, 0.92);
}

#[test]
fn every_job_of_a_run_must_be_within_the_bound() {
    let question = Question {
        horizon: Some(3000 * MICROSECOND),
        ..within(80)
    };
    let study = ask(&plan("a", &uniform()), &question);
    assert_holds(study.tasks[0].probability, 0.8 * 0.8 * 0.8);
    assert_holds(study.tasks[0].job_probability, 0.8);
    let counted: u64 = study.tasks[0].histogram.iter().map(|bin| bin.jobs).sum();
    assert_eq!([counted, study.tasks[0].jobs], [3 * study.runs; 2]);
}

#[test]
fn optional_calls_are_binomial() {
    let calls = r#"a._calls = {"x": 4}; a._call_probabilities = {"x": 0.25};"#;
    let plan = plan(
        "a:x x",
        &(task("a", 1, 1000, 0, 1) + &server("x", "fixed", 10) + calls),
    );
    let at_most_one = 0.75f64.powi(4) + 4.0 * 0.25 * 0.75f64.powi(3);
    assert_holds(ask(&plan, &within(11)).tasks[0].probability, at_most_one);
}

#[test]
fn jitter_counts_towards_the_response_and_decides_who_is_preempted() {
    // `b` preempts `a` exactly if it comes in the first 30 of its 100 microseconds.
    let plan = plan(
        "a b",
        &(task("a", 1, 1000, 0, 30) + &task("b", 2, 1000, 0, 5) + "b._jitter = 100;"),
    );
    let mut question = within(30);
    question.bounds.insert(1, 45 * MICROSECOND);
    let study = ask(&plan, &question);
    assert_holds(study.tasks[0].probability, 0.7);
    assert_holds(study.tasks[1].probability, 0.4);
}

#[test]
fn a_state_machine_takes_each_path_with_its_chance() {
    let plan = plan(
        "a",
        r#"a._period = 1000; a._sections = {
            "start": {"wcet": 1, "next": {"short": 0.3, "long": 0.5}},
            "short": {"wcet": 10, "next": {"long": 0.5}}, "long": {"wcet": 100}};"#,
    );
    for (bound, exact) in [(1, 0.2), (11, 0.35), (101, 0.85), (111, 1.0)] {
        assert_holds(ask(&plan, &within(bound)).tasks[0].probability, exact);
    }
}

#[test]
fn two_cores_meet_at_a_spin_lock_as_often_as_they_should() {
    // Each arrives uniformly within 100 and holds for 20. `a` is complete by 39 if it arrives by
    // 19 and before `b`, since `b` would keep it out until 20 at least.
    let mut settings = server("x", "spin", 20) + "b._affinity = 1;";
    for name in ["a", "b"] {
        settings += &(task(name, 1, 1000, 0, 100) + name + "._bcet = 0;");
    }
    let study = ask(&plan("a:x b:x x", &settings), &within(39));
    assert_holds(study.tasks[0].probability, 0.19 - 0.19 * 0.19 / 2.0);
}

#[test]
fn the_least_bound_holds_and_is_tight_with_the_stated_confidence() {
    let plan = plan("a", &uniform());
    let sound = (0..200).filter(|&seed| {
        let question = Question {
            precision: 0.05,
            confidence: 0.9,
            probability: Some(0.5),
            seed,
            ..Question::default()
        };
        let bound = ask(&plan, &question).tasks[0].least_bound_ns.unwrap();
        (50 * MICROSECOND..=60 * MICROSECOND + 60).contains(&bound)
    });
    // Some must fail: with none, the runs would not be as random as they claim.
    assert!((180..200).contains(&sound.count()));
}

#[test]
fn the_result_depends_on_the_seed_but_not_on_the_threads() {
    let settings =
        uniform() + &task("b", 2, 300, 0, 90) + &server("x", "inherited", 20) + "b._jitter = 50;";
    let plan = plan("a:x b:x x", &settings);
    let simulator = Simulator::new(&plan).unwrap();
    let study = |seed, threads| {
        let question = Question {
            seed,
            ..Question::default()
        };
        simulator
            .study(&question, NonZero::new(threads).unwrap(), |_| ())
            .unwrap()
    };
    assert_eq!(study(1, 1), study(1, 5));
    assert_ne!(study(1, 1).tasks, study(2, 1).tasks);
}

#[test]
fn a_task_that_never_gets_the_core_starves() {
    // `hog` arrives while `a` holds the lock, so every run is cut off with the lock held.
    let settings =
        task("a", 1, 100, 0, 0) + &task("hog", 2, 10, 1, 10) + &server("x", "inherited", 5);
    let study = ask(&plan("a:x hog x", &settings), &Question::default());
    let (starved, hog) = (&study.tasks[0], &study.tasks[1]);
    assert_eq!(
        (starved.starved_runs, starved.least_bound_ns),
        (study.runs, None)
    );
    assert_eq!(starved.job_probability.estimate, 0.0);
    assert!(!hog.starves() && hog.probability.estimate == 1.0);
}

#[test]
fn an_overload_too_slight_to_starve_within_a_run_is_still_found() {
    for (bcet, overloaded) in [(40, false), (42, true)] {
        let settings = task("a", 1, 100, 0, 60) + &task("b", 2, 100, 0, 50);
        let plan = plan("a b", &format!("{settings} a._bcet = {bcet};"));
        let study = ask(&plan, &Question::default());
        assert_eq!(
            (study.tasks[0].starved_runs, study.tasks[0].overloaded),
            (0, overloaded)
        );
        assert!(!study.tasks[1].overloaded);
    }
}
