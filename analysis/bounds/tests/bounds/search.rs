//! Comparing protocols and assigning cores.

use baton_bounds::{Overheads, analyze, assign, compare};
use baton_planner::Plan;

use crate::random::{CROSS_CORE, Family, ONE_CORE};
use crate::spec::{Spec, job};
use crate::{ideal, plan};

fn shared(protocol: &str, core: usize) -> Spec {
    Spec::default()
        .server("s", protocol, "wcet = 50")
        .task("above", &job(9, 0, 0, "[]"))
        .task("a", &job(5, 0, 0, r#"["s"]"#))
        .task("b", &job(1, core, 0, r#"["s"]"#))
}

#[test]
fn each_alternative_is_what_the_changed_spec_gives() {
    for (own, core, expected) in [("propagated", 0, 9), ("fixed", 0, 8), ("fixed", 1, 5)] {
        let comparisons: Vec<_> = compare(&plan(&shared(own, core)), &Overheads::none())
            .unwrap()
            .collect();
        let [comparison] = &comparisons[..] else {
            panic!("{comparisons:?}")
        };
        assert_eq!(comparison.alternatives.len(), expected);
        assert_eq!(comparison.refused.len(), 3 * core);
        for alternative in &comparison.alternatives {
            let changed = ideal(&shared(alternative.protocol, core));
            let found = alternative.tasks.iter().map(|task| task.response_ns);
            assert!(
                found.eq(changed.tasks.iter().map(|task| task.response_ns)),
                "{alternative:?}"
            );
        }
    }
}

fn loads(wcets: &[u64]) -> Spec {
    let add = |spec: Spec, (index, wcet)| {
        spec.task(
            &format!("t{index}"),
            &format!("period = 100; wcet = {wcet}"),
        )
    };
    wcets.iter().enumerate().fold(Spec::default(), add)
}

#[test]
fn a_perfect_packing_is_found_and_an_impossible_one_is_proven_so() {
    let fits = assign(
        &plan(&loads(&[40, 40, 30, 30, 30, 30])),
        &Overheads::none(),
        2,
    )
    .unwrap();
    assert!(fits.analysis.schedulable && fits.plan.cores == 2);
    let too_much = assign(&plan(&loads(&[60, 60, 60])), &Overheads::none(), 2).unwrap();
    assert!(!too_much.analysis.schedulable && too_much.exhaustive);
}

#[test]
fn users_of_a_single_core_lock_are_brought_together() {
    let assignment = assign(&plan(&shared("fixed", 1)), &Overheads::none(), 3).unwrap();
    let cores: Vec<_> = assignment.plan.tasks.iter().map(|task| task.core).collect();
    assert!(
        assignment.analysis.schedulable && cores[1] == cores[2],
        "{cores:?}"
    );
}

fn some_two_cores_pass(plan: &Plan) -> bool {
    (0..1_usize << plan.tasks.len()).any(|cores| {
        let mut plan = plan.clone();
        plan.tasks
            .iter_mut()
            .enumerate()
            .for_each(|(index, task)| task.core = cores >> index & 1);
        plan.replan().is_ok()
            && analyze(&plan, &Overheads::none()).is_ok_and(|analysis| analysis.schedulable)
    })
}

#[test]
fn small_systems_are_assigned_whenever_they_can_be() {
    let protocols = &[&ONE_CORE[..], &CROSS_CORE[..4]].concat();
    let mut verdicts = Vec::new();
    for seed in 0..25 {
        let mut plan = plan(
            &Family {
                protocols,
                most_cores: 1,
                irregular: false,
                unit: 1,
            }
            .system(seed),
        );
        plan.tasks
            .iter_mut()
            .for_each(|task| task.deadline = task.period.map(|period| period / 4));
        let passes = assign(&plan, &Overheads::none(), 2)
            .unwrap()
            .analysis
            .schedulable;
        assert_eq!(passes, some_two_cores_pass(&plan), "seed {seed}");
        verdicts.push(passes);
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}
