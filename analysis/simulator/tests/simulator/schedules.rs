//! Schedules worked out by hand. Times are in microseconds.

use baton_planner::Plan;
use baton_planner::plan::Protocol;
use baton_simulator::{Scenario, Simulator, Variation};
use baton_trace::Kind;

use crate::{MICROSECOND, plan, server, task};

/// Each task's worst response among the jobs released in the first millisecond.
fn responses(plan: &Plan) -> Vec<u64> {
    let scenario = Scenario {
        horizon: 1000 * MICROSECOND,
        ..Scenario::default()
    };
    let outcomes = Simulator::new(plan).unwrap().run(&scenario);
    assert!(outcomes.iter().all(|outcome| outcome.unfinished == 0));
    outcomes
        .iter()
        .map(|outcome| outcome.worst_response / MICROSECOND)
        .collect()
}

/// A task with one job.
fn once(name: &str, priority: u8, offset: u32, wcet: u32) -> String {
    task(name, priority, 1000, offset, wcet)
}

fn on_core(core: usize, name: &str, priority: u8, offset: u32, wcet: u32) -> String {
    once(name, priority, offset, wcet) + &format!("{name}._affinity = {core};")
}

#[test]
fn independent_tasks_meet_their_textbook_responses() {
    let tasks = [
        task("a", 3, 4, 0, 1),
        task("b", 2, 8, 0, 2),
        task("c", 1, 16, 0, 8),
    ];
    assert_eq!(responses(&plan("a b c", &tasks.concat())), [1, 3, 16]);
}

#[test]
fn each_single_core_protocol_orders_an_inversion_its_own_way() {
    // `low` is inside from 0 to 10 if nothing preempts it.
    for (protocol, expected) in [
        ("propagated", [1, 12, 32, 42]),
        ("inherited", [1, 20, 40, 42]),
        ("fixed", [1, 18, 40, 42]),
        ("nonpreemptive", [6, 18, 40, 42]),
    ] {
        let settings = [
            once("top", 40, 5, 1),
            once("high", 30, 4, 1),
            once("middle", 20, 2, 20),
            once("low", 10, 0, 0),
            server("a", protocol, 10),
        ];
        let found = responses(&plan("top high:a middle low:a a", &settings.concat()));
        assert_eq!(found, expected, "{protocol}");
    }
}

#[test]
fn inheritance_passes_through_locks_and_propagated_interfaces() {
    // `low` holds `c`; `middle` holds `a` and waits for `c` from inside `b`; `high` waits for `a`.
    let settings = [
        once("high", 40, 5, 0),
        once("noise", 30, 6, 100),
        once("middle", 20, 1, 0),
        once("low", 10, 0, 0),
        server("a", "inherited", 1),
        server("b", "propagated", 1),
        server("c", "inherited", 10),
    ];
    let found = responses(&plan(
        "high:a noise middle:a low:c a:b b:c c",
        &settings.concat(),
    ));
    assert_eq!(found, [34 - 5, 134 - 6, 134 - 1, 134]);
}

#[test]
fn a_lock_is_handed_to_a_waiter_so_a_second_call_blocks_again() {
    let settings = [
        once("high", 30, 2, 0),
        once("middle", 20, 1, 0),
        once("low", 10, 0, 0),
        server("a", "inherited", 10),
        r#"high._calls = {"a": 2};"#.to_owned(),
    ];
    assert_eq!(
        responses(&plan("high:a middle:a low:a a", &settings.concat()))[0],
        40 - 2
    );
}

#[test]
fn a_newly_woken_task_runs_ahead_of_its_equal_but_not_of_a_ceiling() {
    let tasks = once("first", 10, 0, 10) + &once("second", 10, 4, 3);
    assert_eq!(responses(&plan("first second", &tasks)), [13, 3]);
    let settings = once("first", 10, 0, 0) + &once("second", 10, 4, 3) + &server("a", "fixed", 10);
    assert_eq!(responses(&plan("first:a second a", &settings)), [10, 9]);
}

#[test]
fn a_late_job_delays_the_next_and_no_release_is_lost() {
    let plan = plan("a", &task("a", 1, 100, 0, 150));
    assert_eq!(responses(&plan), [10 * 150 - 900]);
}

#[test]
fn each_cross_core_protocol_waits_its_own_way() {
    // `holder` is inside from 0 to 20. `early` asks at 1 and `urgent`, on a third core, at 2.
    // `above` and `below` share the core of `early` and call nothing.
    for (protocol, expected) in [
        ("spin", [20, 39 + 3, 58, 38, 45]),
        ("llab", [20, 39 + 3, 58, 38, 45]),
        ("cglp", [20, 39 + 3, 58, 38, 45]),
        ("mpcp", [20, 59, 38, 3, 8]),
        ("mpcp-spin", [20, 59, 38, 3, 62]),
    ] {
        let settings = [
            on_core(0, "holder", 10, 0, 0),
            on_core(1, "early", 20, 1, 0),
            on_core(2, "urgent", 30, 2, 0),
            on_core(1, "above", 25, 5, 3),
            on_core(1, "below", 15, 3, 5),
            server("a", protocol, 20),
        ];
        let found = responses(&plan(
            "holder:a early:a urgent:a above below a",
            &settings.concat(),
        ));
        assert_eq!(found, expected, "{protocol}");
    }
}

#[test]
fn readers_share_an_interface_under_llab_and_cglp() {
    for (protocol, expected) in [
        ("spin", [10, 19, 28]),
        ("llab", [10, 10, 19]),
        ("cglp", [10, 10, 19]),
    ] {
        let settings = [
            on_core(0, "one", 10, 0, 0),
            on_core(1, "two", 10, 1, 0),
            on_core(2, "writer", 10, 2, 0),
            server("a", protocol, 10),
            r#"one._calls = ["a.m"]; two._calls = ["a.m"]; writer._calls = ["a.n"];
               a.s_reads = {"m": ["x"]}; a.s_writes = {"n": ["x"]};"#
                .to_owned(),
        ];
        let found = responses(&plan("one:a two:a writer:a a", &settings.concat()));
        assert_eq!(found, expected, "{protocol}");
    }
}

#[test]
fn an_mpcp_section_preempts_one_of_lower_ceiling() {
    // Figure 7 of Lakshmanan et al.: `t1` is granted `b` at 10, while `t2` is inside `a`.
    let settings = [
        on_core(0, "t1", 40, 1, 0),
        on_core(0, "t2", 30, 2, 0),
        on_core(1, "t3", 20, 3, 0),
        on_core(2, "t4", 10, 0, 0),
        server("a", "mpcp", 30),
        server("b", "mpcp", 10),
    ];
    let found = responses(&plan("t1:b t2:a t3:a t4:b a b", &settings.concat()));
    assert_eq!(found, [42 - 1, 42 - 2, 72 - 3, 10]);
}

#[test]
fn a_fixed_interface_serves_other_cores_on_its_own() {
    let settings = [
        on_core(0, "near", 30, 5, 0),
        on_core(0, "bystander", 20, 1, 1),
        on_core(1, "far", 10, 0, 0),
        server("a", "fixed", 10),
    ];
    assert_eq!(
        responses(&plan("near:a bystander far:a a", &settings.concat())),
        [15, 20, 10]
    );
}

#[test]
fn a_job_of_sections_is_preempted_only_between_them() {
    let low = r#"low._priority = 1; low._period = 1000; low._sections = {
        "first": {"wcet": 10, "calls": ["a"], "next": "second"}, "second": {"wcet": 20}};"#;
    for (offset, expected) in [
        (1, [15 - 1 + 2, 37]),
        (15, [2, 37]),
        (16, [35 - 16 + 2, 35]),
    ] {
        let settings = once("high", 2, offset, 2) + low + &server("a", "propagated", 5);
        assert_eq!(
            responses(&plan("high low:a a", &settings)),
            expected,
            "at {offset}"
        );
    }
}

#[test]
fn one_variation_preempts_a_section_as_a_booted_system_does() {
    let low = r#"low._priority = 1; low._period = 1000; low._sections = {"only": {"wcet": 10}};"#;
    let plan = plan("high low", &(once("high", 2, 1, 2) + low));
    let outcomes = Simulator::new(&plan).unwrap().run(&Scenario {
        horizon: 100 * MICROSECOND,
        seed: 0,
        variation: Variation {
            preempted_sections: true,
            ..Variation::default()
        },
    });
    let responses = outcomes.iter().map(|it| it.worst_response / MICROSECOND);
    assert!(responses.eq([2, 12]), "{outcomes:?}");
}

#[test]
fn no_variation_breaks_exclusion_or_loses_a_job() {
    for protocol in Protocol::ALL
        .into_iter()
        .filter(|&each| each != Protocol::Propagated)
    {
        let mut settings = server("a", protocol.name(), 7) + &server("b", "propagated", 2);
        for (index, name) in ["p", "q", "r", "t"].into_iter().enumerate() {
            let core = if protocol.is_cross_core_lock() {
                index % 3
            } else {
                0
            };
            settings += &task(name, 1 + index as u8 / 2, 50 + 7 * index as u32, 0, 3);
            settings += &format!("{name}._affinity = {core}; {name}._jitter = 9;");
        }
        let plan = plan("p:a q:a r:a t:a a:b b", &settings);
        let simulator = Simulator::new(&plan).unwrap();
        for seed in 0..20 {
            let scenario = Scenario {
                horizon: 5000 * MICROSECOND,
                seed,
                variation: Variation::ALL,
            };
            let (mut depths, mut completed) = ([0; 4], 0);
            for event in simulator.trace(&scenario).events {
                match event.kind {
                    Kind::Enter => depths[event.task] += 1,
                    Kind::Leave => depths[event.task] -= 1,
                    Kind::Complete => completed += 1,
                    _ => {}
                }
                assert!(
                    depths.iter().filter(|&&depth| depth > 0).count() <= 1,
                    "{protocol:?}"
                );
            }
            let jobs: u64 = simulator
                .run(&scenario)
                .iter()
                .map(|outcome| outcome.jobs)
                .sum();
            assert!(
                jobs == completed && jobs > 250,
                "{protocol:?}: {completed} of {jobs}"
            );
        }
    }
}
