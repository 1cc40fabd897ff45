//! How many random task sets of four cores are accepted. docs/performance.md compares that with a linear program.

use std::fmt::Write;

use baton_bounds::{Overheads, analyze};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const CORES: usize = 4;
const TASKS_A_CORE: usize = 4;
const LOCKS: usize = 4;

/// Times are in microseconds. Each task has a method of its own in each lock.
fn task_set(dice: &mut ChaCha8Rng, protocol: &str, load: f64) -> String {
    let tasks = 0..CORES * TASKS_A_CORE;
    let methods = String::from_iter(tasks.clone().map(|task| format!("void m{task}();")));
    let mut spec = format!("procedure P {{ {methods} }} component Lock {{ provides P p; }}");
    let (mut parts, mut settings, mut lengths) =
        (String::new(), String::new(), vec![Vec::new(); LOCKS]);
    let mut left = 0.0;
    for task in tasks {
        // UUniFast.
        let after = TASKS_A_CORE - 1 - task % TASKS_A_CORE;
        let before = if task % TASKS_A_CORE == 0 { load } else { left };
        left = if after == 0 {
            0.0
        } else {
            before * dice.random::<f64>().powf(1.0 / after as f64)
        };
        let period = 10_f64.powf(dice.random_range(4.0..5.0));
        let (mut own, mut ports, mut calls) =
            (((before - left) * period) as u64, String::new(), Vec::new());
        for (lock, lengths) in lengths.iter_mut().enumerate() {
            if dice.random() {
                let (count, length) = (dice.random_range(1..=5), dice.random_range(10..=100));
                own = own.saturating_sub(count * length);
                lengths.push(format!(r#""m{task}": {length}"#));
                calls.push(format!(r#""l{lock}.m{task}": {count}"#));
                write!(ports, "uses P l{lock};").unwrap();
                write!(
                    parts,
                    "connection seL4RPCCall c{task}_{lock}(from t{task}.l{lock}, to l{lock}.p);"
                )
                .unwrap();
            }
        }
        write!(spec, "component T{task} {{ control; {ports} }}").unwrap();
        write!(parts, "component T{task} t{task};").unwrap();
        let (core, calls) = (task / TASKS_A_CORE, calls.join(", "));
        let own = format!(
            "_period = {period:.0}; _wcet = {}; _affinity = {core}; _calls = {{{calls}}};",
            own.max(1)
        );
        settings +=
            &own.replace("; _", &format!("; t{task}._"))
                .replacen('_', &format!("t{task}._"), 1);
    }
    for (lock, lengths) in lengths.iter().enumerate().filter(|it| !it.1.is_empty()) {
        write!(parts, "component Lock l{lock};").unwrap();
        write!(
            settings,
            "l{lock}.p_priority_protocol = {protocol:?}; l{lock}.p_wcet = {{{}}};",
            lengths.join(", ")
        )
        .unwrap();
    }
    format!("{spec} assembly {{ composition {{ {parts} }} configuration {{ {settings} }} }}")
}

#[test]
fn about_as_many_as_a_linear_program_accepts() {
    let dice = &mut ChaCha8Rng::seed_from_u64(0);
    for (protocol, load, least) in [
        ("spin", 0.5, 95),
        ("spin", 0.6, 92),
        ("spin", 0.7, 68),
        ("mpcp", 0.3, 95),
        ("mpcp", 0.45, 88),
        ("mpcp", 0.6, 37),
    ] {
        let is_accepted = |_: &_| {
            let plan = baton_planner::plan_from(&task_set(dice, protocol, load)).unwrap();
            analyze(&plan, &Overheads::none()).unwrap().schedulable
        };
        let accepted = (0..100).filter(is_accepted).count();
        println!("{protocol} at {load}: {accepted}");
        assert!(accepted >= least);
    }
}
