//! Small systems in every schedule, and the defects that each is able to expose.

#[allow(dead_code)]
#[path = "../../product/protocols/sketch.rs"]
mod sketch;

use baton_explorer::variants::{self, Variant};
use baton_explorer::{Coverage, Disturbance, Scenario, Violation};
use sketch::Kind::{Fixed, Inherited, Nonpreemptive, Propagated};
use sketch::{Kind, Part, part, task};

fn scenario(parts: &[Part]) -> Scenario {
    Scenario::new(baton_planner::plan_from(&sketch::spec(parts)).unwrap())
}

fn interface(scenario: &Scenario, instance: &str) -> usize {
    let name = format!("{instance}.entry");
    let mut interfaces = scenario.plan.interfaces.iter();
    interfaces
        .position(|interface| interface.name == name)
        .unwrap()
}

#[track_caller]
fn holds(scenario: Scenario) -> Coverage {
    let coverage = scenario.explore().unwrap();
    println!("{coverage:?}");
    coverage
}

#[track_caller]
fn violation(scenario: Scenario, connectors: Variant) -> Violation {
    let scenario = Scenario {
        connectors,
        ..scenario
    };
    scenario
        .explore()
        .expect_err("the defect went unnoticed")
        .violation
}

/// Tasks of these priorities call one lock, which calls `behind` in a chain.
fn chain(priorities: &[u8], behind: &[Kind]) -> Vec<Part> {
    let tasks = priorities.iter().enumerate();
    let mut parts: Vec<_> = tasks
        .map(|(n, &priority)| task(&format!("t{n}"), priority).calls(&["s0"]))
        .collect();
    parts.push(part("s0", Inherited));
    for (n, &kind) in (1..).zip(behind) {
        parts.last_mut().unwrap().calls = vec![format!("s{n}")];
        parts.push(part(&format!("s{n}"), kind));
    }
    parts
}

#[test]
fn an_uncontended_chain_makes_no_system_call_of_its_own() {
    let parts = chain(&[10], &[Propagated, Inherited, Fixed, Inherited]);
    assert_eq!(holds(scenario(&parts)).system_calls, 0);
}

/// The first fault of Sudvarg et al.: the highest task releases the lock and calls again at once.
fn barging() -> Scenario {
    let mut parts = chain(&[10, 20], &[]);
    parts.push(task("high", 30).calls(&["s0", "s0"]));
    Scenario {
        jobs: 2,
        ..scenario(&parts)
    }
}

#[test]
fn nobody_gets_in_ahead_of_a_woken_waiter() {
    assert!(holds(barging()).hand_offs > 0);
}

#[test]
fn without_hand_off_two_requests_get_inside() {
    let connectors = variants::no_hand_off::CONNECTORS;
    let exclusion_only = Scenario {
        check_priorities: false,
        ..barging()
    };
    assert_eq!(violation(exclusion_only, connectors), Violation::Exclusion);
}

/// The second fault: a boost is sent on just as the downstream server replies.
fn late_nest(downstream: Kind) -> Scenario {
    let mut parts = chain(&[20, 30], &[downstream]);
    parts.push(task("low", 10).calls(&["s0", "s1"]));
    scenario(&parts)
}

#[test]
fn a_nest_before_its_request_or_after_its_reply_is_harmless() {
    for downstream in [Propagated, Inherited] {
        assert!(holds(late_nest(downstream)).nests_to_idle_lanes > 0);
    }
}

#[test]
fn a_nest_that_assumes_a_waiting_request_crashes() {
    let connectors = variants::no_waiting_check::CONNECTORS;
    assert_eq!(
        violation(late_nest(Inherited), connectors),
        Violation::Crash
    );
}

#[test]
fn a_call_made_after_the_boost_must_carry_it() {
    let connectors = variants::no_later_loan::CONNECTORS;
    assert_eq!(
        violation(late_nest(Propagated), connectors),
        Violation::Inversion
    );
}

#[test]
fn a_boost_that_is_not_withdrawn_is_noticed() {
    let connectors = variants::no_withdrawal::CONNECTORS;
    assert_eq!(
        violation(late_nest(Propagated), connectors),
        Violation::ExcessBoost
    );
}

/// The third fault: two handlers of one interface are blocked at once.
fn overlapping_handlers() -> Scenario {
    scenario(&[
        task("low", 10).calls(&["lock"]),
        task("middle", 20).calls(&["front"]),
        task("high", 30).calls(&["front"]),
        part("front", Propagated).calls(&["lock"]),
        part("lock", Inherited),
    ])
}

#[test]
fn each_reply_reaches_its_own_client() {
    assert!(holds(overlapping_handlers()).hand_offs > 0);
    let shared = Scenario {
        disturbance: Disturbance::SharedReplySlot,
        ..overlapping_handlers()
    };
    assert_eq!(
        shared.explore().unwrap_err().violation,
        Violation::WrongClient
    );
}

/// The fourth fault: a lock is reached through an interface that has one thread.
fn lock_behind(protocol: Kind) -> Scenario {
    scenario(&[
        task("t40", 40).calls(&["lock"]),
        task("t45", 45),
        task("t50", 50).calls(&["front"]),
        part("front", protocol).calls(&["lock"]),
        part("lock", Inherited),
    ])
}

#[test]
fn a_ceiling_passes_through_an_interface_with_one_thread() {
    for protocol in [Fixed, Nonpreemptive] {
        assert!(holds(lock_behind(protocol)).hand_offs > 0);
    }
}

#[test]
fn a_ceiling_lost_on_the_way_is_noticed() {
    let mut lost = lock_behind(Fixed);
    let (lock, plan) = (interface(&lost, "lock"), &mut lost.plan);
    let t40 = plan.tasks.iter().find(|task| task.priority == 40).unwrap();
    plan.interfaces[lock].top_level = plan.flows[t40.flow].level + 1;
    let violation = lost.explore().unwrap_err().violation;
    assert!(
        matches!(violation, Violation::CeilingTooLow | Violation::Stuck),
        "{violation:?}"
    );
}

#[test]
fn equal_waiters_are_served_in_order_of_arrival() {
    let equals = || scenario(&chain(&[10, 20, 20, 20], &[]));
    assert!(holds(equals()).hand_offs > 0);
    let connectors = variants::no_arrival_order::CONNECTORS;
    assert_eq!(violation(equals(), connectors), Violation::WrongTurn);
}

#[test]
fn equal_priorities_may_interleave_anywhere_in_a_nested_chain() {
    for priorities in [[10, 10, 20], [10, 20, 20], [10, 10, 10]] {
        assert!(holds(scenario(&chain(&priorities, &[Propagated, Inherited]))).hand_offs > 0);
    }
}

#[test]
fn a_task_at_the_ceiling_stays_out_of_a_fixed_interface() {
    let mut parts = chain(&[10, 20], &[Fixed]);
    parts.push(task("equal", 20).calls(&["s1"]));
    assert!(holds(scenario(&parts)).hand_offs > 0);
}

#[test]
fn a_boost_passes_through_three_locks_held_by_three_tasks() {
    let mut parts = chain(&[30, 40], &[Inherited, Inherited]);
    parts.push(task("second", 20).calls(&["s1"]));
    parts.push(task("third", 10).calls(&["s2"]));
    assert!(holds(scenario(&parts)).hand_offs > 0);
}

#[test]
fn a_boosted_waiter_moves_up_the_queue() {
    let overtaking = || {
        let mut parts = chain(&[20, 40], &[Inherited]);
        parts.push(task("holder", 10).calls(&["s1"]));
        parts.push(task("rival", 30).calls(&["s1"]));
        scenario(&parts)
    };
    assert!(holds(overtaking()).hand_offs > 0);
    let found = violation(overtaking(), variants::no_rekey::CONNECTORS);
    assert!(
        matches!(found, Violation::Inversion | Violation::WrongTurn),
        "{found:?}"
    );
}

/// Figure 7's lower half: two ways from one lock to one server.
#[test]
fn a_boost_moves_between_two_paths_to_one_lane() {
    for (left, bottom) in [(Inherited, Propagated), (Propagated, Inherited)] {
        let coverage = holds(scenario(&[
            task("low", 10).calls(&["top"]),
            task("middle", 20).calls(&["left"]),
            task("high", 30).calls(&["top"]),
            part("top", Inherited).calls(&["left", "right", "bottom"]),
            part("left", left).calls(&["bottom"]),
            part("right", Propagated).calls(&["bottom"]),
            part("bottom", bottom),
        ]));
        assert!(coverage.hand_offs > 0);
    }
}

#[test]
fn every_chain_of_three_interfaces_entered_anywhere_by_three_tasks() {
    const PROTOCOLS: [Kind; 3] = [Propagated, Inherited, Fixed];
    let triples = || (0..27).map(|n| [n / 9, n / 3 % 3, n % 3]);
    let mut hand_offs = 0;
    for protocols in triples() {
        for entries in triples().filter(|entries| entries.contains(&0)) {
            let mut parts = chain(&[10, 20, 30], &[Inherited; 2]);
            for n in 0..3 {
                parts[n].calls = vec![format!("s{}", entries[n])];
                parts[3 + n].kind = PROTOCOLS[protocols[n]];
            }
            let outcome = scenario(&parts).explore();
            hand_offs += outcome
                .unwrap_or_else(|found| panic!("{parts:?}: {found:?}"))
                .hand_offs;
        }
    }
    assert!(hand_offs > 0);
}

fn with_fault(parts: &[Part], instance: &str) -> Scenario {
    let scenario = scenario(parts);
    Scenario {
        disturbance: Disturbance::Fault(interface(&scenario, instance)),
        ..scenario
    }
}

#[test]
fn a_faulted_server_withdraws_its_boosts() {
    let mut parts = chain(&[10, 30], &[Propagated, Inherited]);
    parts.push(task("middle", 20).calls(&["s2"]));
    let yields = ["s0", "s1", "s2"].map(|instance| holds(with_fault(&parts, instance)).yields);
    assert!(yields.iter().any(|&count| count > 0));
}

#[test]
fn a_faulted_server_leaves_the_boosts_of_others() {
    let parts = [
        task("low", 10).calls(&["faulty", "sound"]),
        task("high", 30).calls(&["sound", "faulty"]),
        part("faulty", Inherited).calls(&["shared"]),
        part("sound", Inherited).calls(&["shared"]),
        part("shared", Propagated),
    ];
    holds(with_fault(&parts, "faulty"));
    let connectors = variants::no_lender_check::CONNECTORS;
    assert_eq!(
        violation(with_fault(&parts, "faulty"), connectors),
        Violation::Inversion
    );
}

fn with_stray_nests() -> Scenario {
    let mut parts = chain(&[10], &[Inherited]);
    parts.push(task("middle", 20).calls(&["s1"]));
    parts.push(task("high", 30).calls(&["s1"]));
    let scenario = scenario(&parts);
    let disturbance = Disturbance::StrayNest {
        from: interface(&scenario, "s0"),
        messages: 2,
    };
    Scenario {
        disturbance,
        check_priorities: false,
        ..scenario
    }
}

#[test]
fn stray_nest_messages_break_neither_exclusion_nor_progress() {
    assert!(holds(with_stray_nests()).yields > 0);
}

#[test]
fn stray_nest_messages_do_harm_without_the_clamp_or_the_step_count() {
    let unclamped = violation(with_stray_nests(), variants::no_clamp::CONNECTORS);
    assert!(
        matches!(unclamped, Violation::ExcessBoost | Violation::Stuck),
        "{unclamped:?}"
    );
    let uncounted = violation(
        with_stray_nests(),
        variants::no_transition_count::CONNECTORS,
    );
    assert_eq!(uncounted, Violation::Stuck);
}

fn with_restart(parts: &[Part], instance: &str, faults: u8) -> Scenario {
    let scenario = scenario(parts);
    let interface = interface(&scenario, instance);
    Scenario {
        disturbance: Disturbance::Restart { interface, faults },
        ..scenario
    }
}

#[test]
fn a_server_of_any_protocol_can_be_restarted_at_any_point_of_a_chain() {
    for middle in [Propagated, Inherited, Fixed, Nonpreemptive] {
        for (entry, instance) in ["s0", "s2"]
            .into_iter()
            .flat_map(|it| ["s0", "s1", "s2"].map(|stopped| (it, stopped)))
        {
            let mut parts = chain(&[10, 30], &[middle, Inherited]);
            parts[0].calls = vec![entry.into()];
            let coverage = holds(with_restart(&parts, instance, 1));
            assert!(coverage.served_again > 0);
            assert_eq!(coverage.flushes > 0, instance != "s2");
        }
    }
}

#[test]
fn a_second_fault_can_come_at_any_point_of_a_restart() {
    for middle in [Propagated, Inherited] {
        let parts = chain(&[10, 30], &[middle]);
        for instance in ["s0", "s1"] {
            assert!(holds(with_restart(&parts, instance, 2)).served_again > 0);
        }
    }
}

#[test]
fn each_step_of_a_restart_is_needed() {
    let parts = chain(&[10, 30], &[Inherited, Propagated]);
    let without = |connectors| violation(with_restart(&parts, "s1", 1), connectors);
    assert_eq!(without(variants::no_flush::CONNECTORS), Violation::Orphan);
    assert_eq!(
        without(variants::no_relay::CONNECTORS),
        Violation::Inversion
    );
    assert_eq!(
        without(variants::no_rejoin::CONNECTORS),
        Violation::ExcessBoost
    );
}
