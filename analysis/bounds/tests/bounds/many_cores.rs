//! Cases on several cores, worked by hand. Where one is adversarial, its offsets bring the worst about.

use baton_bounds::{Overheads, analyze};

use crate::spec::{Spec, job};
use crate::{US, bounds, ideal, plan, simulated, task};

#[test]
fn spin_waits_for_one_section_of_each_other_core() {
    let spec = Spec::default()
        .server(
            "s",
            "spin",
            r#"wcet = {"w": 10, "x": 20, "y": 30, "z": 40}"#,
        )
        .task("above", &job(9, 0, 0, "[]"))
        .task("twice", &job(5, 0, 0, r#"{"s.w": 2}"#))
        .task("below", &job(1, 0, 0, "[]"))
        .task("b", &job(5, 1, 0, r#"["s.x"]"#))
        .task("c", &job(4, 1, 0, r#"["s.y"]"#))
        .task("d", &job(5, 2, 0, r#"["s.z"]"#));
    // The second request finds only what the first has left.
    assert_eq!(bounds(&spec, "twice"), (30 + 40 + 20, 112));
    // One wait and its section are not preempted, and all the spinning delays those below.
    assert_eq!(bounds(&spec, "above"), (80, 81));
    assert_eq!(bounds(&spec, "below"), (0, 113));
}

fn chain(protocol: &str) -> Spec {
    let writes = r#"{"w": ["ra", "rb"], "x": ["rb", "rc"], "y": ["rc", "rd"], "z": ["re"]}"#;
    Spec::default()
        .server(
            "s",
            protocol,
            &format!(r#"wcet = {{"w": 100, "x": 50, "y": 10, "z": 400}}; writes = {writes}"#),
        )
        .task("first", &job(1, 0, 0, r#"["s.w"]"#))
        .task("second", &job(1, 1, 1, r#"["s.x"]"#))
        .task("third", &job(1, 2, 2, r#"["s.y"]"#))
        .task("apart", &job(1, 3, 0, r#"["s.z"]"#))
}

/// Foughali and Zuepke count only `second`, which gives 61.
#[test]
fn llab_waits_for_the_whole_chain_and_nothing_else() {
    let spec = chain("llab");
    assert_eq!(bounds(&spec, "third"), (150, 161));
    assert_eq!(simulated(&spec, "third"), 159);
    assert_eq!(bounds(&spec, "second").0, 100);
    assert_eq!(bounds(&spec, "apart").0, 0);
    assert_eq!(bounds(&chain("spin"), "third").0, 550);
}

#[test]
fn llab_readers_wait_for_each_other_only_behind_a_writer() {
    let readers = Spec::default()
        .server(
            "s",
            "llab",
            r#"wcet = 10; reads = {"w": ["r"]}; writes = {"x": ["r"]}"#,
        )
        .task("a", &job(1, 0, 0, r#"["s.w"]"#))
        .task("b", &job(1, 1, 0, r#"["s.w"]"#));
    assert_eq!(bounds(&readers, "a").0, 0);
    let spec = readers.task("writer", &job(1, 2, 0, r#"["s.x"]"#));
    assert_eq!((bounds(&spec, "a").0, bounds(&spec, "writer").0), (20, 10));
}

#[test]
fn llab_is_bounded_on_64_cores() {
    let spec = Spec::default().server(
        "s",
        "llab",
        r#"wcet = 10; writes = {"w": ["ra"], "x": ["rb"]}"#,
    );
    let spec = (0..64).fold(spec, |spec, core| {
        let calls = if core < 60 {
            r#"["s.w"]"#
        } else {
            r#"["s.x"]"#
        };
        spec.task(&format!("t{core}"), &job(1, core, 0, calls))
    });
    assert_eq!((bounds(&spec, "t0").0, bounds(&spec, "t63").0), (590, 30));
}

#[test]
fn cglp_waits_for_a_phase_of_each_group() {
    let spec = chain("cglp");
    let analysis = ideal(&spec);
    let interface = &analysis.interfaces[0];
    assert_eq!(
        interface.groups,
        [vec!["first:w", "third:y", "apart:z"], vec!["second:x"]]
    );
    assert_eq!(interface.round_ns, 450 * US);
    assert_eq!(bounds(&spec, "third").0, 450);
    // Its own section cannot be in a phase ahead of it.
    assert_eq!(bounds(&spec, "apart").0, 150);
}

#[test]
fn mpcp_waits_for_one_lower_section_and_every_higher_one() {
    let spec = Spec::default()
        .server("s", "mpcp", "wcet = 10")
        .task(
            "fast",
            r#"priority = 9; affinity = 0; period = 50; wcet = 1; calls = ["s"]"#,
        )
        .task(
            "quick",
            r#"priority = 8; affinity = 1; period = 50; wcet = 1; calls = ["s"]"#,
        )
        .task("mid", &job(5, 2, 0, r#"["s"]"#))
        .task("low", &job(2, 3, 0, r#"["s"]"#))
        .task("lowest", &job(1, 4, 0, r#"["s"]"#));
    assert_eq!(bounds(&spec, "fast"), (10, 21));
    assert_eq!(bounds(&spec, "quick"), (20, 31));
    // Two jobs of `fast` and three of `quick` can overlap the wait, and then two more.
    assert_eq!(bounds(&spec, "mid").0, 50);
}

/// Figure 7 of Lakshmanan et al.
#[test]
fn a_higher_ceiling_lengthens_a_hold() {
    let spec = Spec::default()
        .server("low_lock", "mpcp", "wcet = 20")
        .server("high_lock", "mpcp", "wcet = 7")
        .task("t1", &job(4, 0, 0, r#"["high_lock"]"#))
        .task("t2", &job(3, 0, 0, r#"["low_lock"]"#))
        .task("t3", &job(2, 1, 0, r#"["low_lock"]"#))
        .task("t4", &job(1, 2, 0, r#"["high_lock"]"#));
    assert_eq!(bounds(&spec, "t3").0, 27);
    assert_eq!(bounds(&spec, "t4").0, 7);
}

/// Equation 10 of Lakshmanan et al. takes only the longer of the two.
#[test]
fn every_lower_waiter_can_be_granted_its_lock() {
    for protocol in ["mpcp", "mpcp-spin"] {
        let spec = Spec::default()
            .server("s", protocol, r#"wcet = {"w": 10, "x": 100, "y": 80}"#)
            .task("remote", &job(1, 1, 0, r#"["s.w"]"#))
            .task("low", &job(2, 0, 1, r#"["s.x"]"#))
            .task("mid", &job(3, 0, 3, r#"["s.y"]"#))
            .task("high", "priority = 4; offset = 5; period = 1000; wcet = 20");
        assert_eq!(bounds(&spec, "high"), (180, 200));
        assert_eq!(simulated(&spec, "high"), 200);
    }
}

#[test]
fn a_suspension_lets_a_lower_task_block_afresh() {
    let spec = Spec::default()
        .server("global", "mpcp", r#"wcet = {"w": 1, "x": 10}"#)
        .server("local", "nonpreemptive", "wcet = 100")
        .task("high", &job(3, 0, 2, r#"["global.w"]"#))
        .task("low", &job(2, 0, 0, r#"{"local": 5}"#))
        .task("remote", &job(1, 1, 99, r#"["global.x"]"#));
    assert_eq!(bounds(&spec, "high"), (210, 212));
    assert!(simulated(&spec, "high") > 112);
}

#[test]
fn a_suspending_task_can_strike_twice_in_a_period() {
    let spec = |protocol| {
        Spec::default()
            .server("s", protocol, r#"wcet = {"w": 30, "x": 50}"#)
            .task(
                "high",
                r#"priority = 3; period = 100; offset = 2; wcet = 0; calls = ["s.w"]"#,
            )
            .task("low", "priority = 2; period = 1000; offset = 51; wcet = 30")
            .task("remote", &job(1, 1, 0, r#"["s.x"]"#))
    };
    assert_eq!(bounds(&spec("mpcp"), "low"), (0, 90));
    assert_eq!(simulated(&spec("mpcp"), "low"), 90);
    assert_eq!(bounds(&spec("mpcp-spin"), "low"), (0, 30 + 2 * 30 + 50));
}

#[test]
fn a_holder_that_waits_for_another_core_stalls_its_local_lock() {
    for (local, global) in [
        ("inherited", "mpcp"),
        ("inherited", "mpcp-spin"),
        ("fixed", "mpcp"),
    ] {
        let spec = Spec::default()
            .server("global", global, r#"wcet = {"w": 1, "x": 100}"#)
            .server("local", local, r#"wcet = 1; calls = ["global.w"]"#)
            .task("high", &job(3, 0, 5, r#"["local"]"#))
            .task("low", &job(2, 0, 1, r#"["local"]"#))
            .task(
                "remote",
                r#"priority = 1; affinity = 1; period = 1000; wcet = 1; calls = {"global.x": 2}"#,
            );
        let bound = task(&ideal(&spec), "high").response_ns.unwrap() / US;
        let seen = simulated(&spec, "high");
        assert!(
            (190..=bound).contains(&seen) && bound < 330,
            "{local} {global}: {seen} {bound}"
        );
    }
}

#[test]
fn a_section_on_the_holders_core_lengthens_a_hold() {
    let spec = Spec::default()
        .server("s", "mpcp", "wcet = 10")
        .task("first", &job(1, 0, 0, r#"["s"]"#))
        .task("holder", &job(5, 1, 1, r#"["s"]"#))
        .task("sections", r#"priority = 2; affinity = 1; period = 1000; sections = {"a": {"wcet": 100}}; offset = 3"#)
        .task("waiter", &job(3, 2, 3, r#"["s"]"#));
    assert_eq!(bounds(&spec, "waiter"), (120, 131));
    assert_eq!(simulated(&spec, "waiter"), 120);
}

/// By their own priorities `a` and `b` would count as one lower holder.
#[test]
fn a_fixed_interface_queues_at_its_ceiling() {
    let through = |spec: Spec, name: &str, core| {
        let gate = format!("gate_{name}");
        spec.server(&gate, "fixed", r#"wcet = 0; priority = 9; calls = ["s"]"#)
            .task(name, &job(1, core, 0, &format!(r#"{{"{gate}": 3}}"#)))
    };
    let spec = Spec::default()
        .server("s", "mpcp", "wcet = 10")
        .task("waiter", &job(5, 0, 1, r#"["s"]"#));
    let spec = through(through(spec, "a", 1), "b", 2);
    assert_eq!(bounds(&spec, "waiter"), (60, 71));
    assert!(simulated(&spec, "waiter") > 21);
}

#[test]
fn groups_that_share_a_slot_wait_for_more_rounds() {
    let writes = r#"{"w": ["r"], "x": ["r"], "y": ["r"]}"#;
    let settings =
        format!(r#"wcet = {{"w": 10, "x": 100, "y": 100}}; writes = {writes}; groups = "slots""#);
    let lax = |core, calls| {
        format!("priority = 1; affinity = {core}; period = 9000; wcet = 1; calls = {calls}")
    };
    let spec = Spec::default()
        .server("s", "cglp", &settings)
        .task(
            "urgent",
            r#"priority = 1; period = 150; wcet = 1; calls = ["s.w"]"#,
        )
        .task("a", &lax(1, r#"["s.x"]"#))
        .task("b", &lax(2, r#"["s.y"]"#));
    assert_eq!(ideal(&spec).interfaces[0].slots.len(), 2);
    assert_eq!(
        (bounds(&spec, "urgent").0, bounds(&spec, "a").0),
        (100, 100 + 3 * 10)
    );
}

#[test]
fn mpcp_without_preemption_beside_a_spin_lock_is_refused() {
    let spec = Spec::default()
        .server("queue", "mpcp", "wcet = 1")
        .server("gate", "nonpreemptive", r#"wcet = 1; calls = ["queue"]"#)
        .server("spun", "spin", "wcet = 1")
        .task("a", &job(1, 0, 0, r#"["gate"]"#))
        .task("b", &job(1, 1, 0, r#"["queue", "spun"]"#));
    let refusal = analyze(&plan(&spec), &Overheads::none())
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("on core 1") && refusal.contains("`queue.p_priority_protocol`"),
        "{refusal}"
    );
}

#[test]
fn each_section_of_another_core_counts_once() {
    for protocol in ["spin", "llab", "cglp", "mpcp", "mpcp-spin"] {
        let spec = Spec::default()
            .server(
                "s",
                protocol,
                r#"wcet = {"w": 1, "x": 50}; writes = {"w": ["r"], "x": ["r"]}"#,
            )
            .task("many", &job(1, 0, 0, r#"{"s.w": 20}"#))
            .task("few", &job(2, 1, 0, r#"{"s.x": 2}"#));
        assert_eq!(bounds(&spec, "many"), (100, 121), "{protocol}");
        assert!(simulated(&spec, "many") > 100, "{protocol}");
    }
}

#[test]
fn an_empty_section_after_a_wait_comes_after_a_release_at_that_instant() {
    for protocol in ["spin", "mpcp", "mpcp-spin"] {
        let task = |priority, more: &str| format!("priority = {priority}; period = 10000; {more}");
        let spec = Spec::default()
            .server("s", protocol, r#"wcet = {"w": 0, "x": 5}"#)
            .task(
                "remote",
                &task(
                    9,
                    r#"affinity = 1; offset = 506; wcet = 0; calls = ["s.x"]"#,
                ),
            )
            .task("high", "priority = 8; period = 515; wcet = 500")
            .task("middle", &task(7, r#"wcet = 5; calls = ["s.x", "s.w"]"#))
            .task("low", &task(1, r#"wcet = 0; calls = ["s.w"]"#));
        let seen = ["middle", "low"].map(|name| (simulated(&spec, name), bounds(&spec, name).1));
        assert!(
            seen.iter().all(|(seen, bound)| seen <= bound) && seen.iter().any(|it| it.0 == 1015),
            "{protocol}: {seen:?}"
        );
    }
}
