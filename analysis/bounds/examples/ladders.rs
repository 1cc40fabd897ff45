//! Prints a large spec on which to time `baton check` and `baton analyze`.
//!
//! Its interfaces form ladders of diamonds under a mix of protocols, and every task reaches them all.

#[path = "../tests/bounds/spec.rs"]
#[expect(dead_code, reason = "shared with the tests")]
mod spec;

const PROTOCOLS: [&str; 4] = ["inherited", "propagated", "inherited", "fixed"];

fn main() {
    let numbers: Result<Vec<usize>, _> =
        std::env::args().skip(1).map(|text| text.parse()).collect();
    let Ok(&[tasks, interfaces, rungs @ 1..=usize::MAX]) = numbers.as_deref() else {
        eprintln!("usage: ladders TASKS INTERFACES RUNGS_IN_A_LADDER");
        std::process::exit(2);
    };
    let mut spec = spec::Spec::default();
    let (mut below, mut tops) = (Vec::new(), Vec::new());
    for rung in 0..interfaces / 2 {
        let names = ["left", "right"].map(|side| format!("{side}{rung}"));
        for name in &names {
            let settings = format!(r#"wcet = "10ns"; calls = {below:?}"#);
            spec = spec.server(name, PROTOCOLS[rung % PROTOCOLS.len()], &settings);
        }
        below = names.into();
        if (rung + 1) % rungs == 0 {
            tops.append(&mut below);
        }
    }
    tops.append(&mut below);
    spec = spec.server("top", "propagated", &format!("wcet = 1; calls = {tops:?}"));
    for task in 0..tasks {
        let (priority, period) = (200 - task * 100 / tasks, 1_000 + 37 * task);
        let period = period * tasks / 100 + 1;
        let settings =
            format!(r#"priority = {priority}; period = "{period}ms"; wcet = 100; calls = ["top"]"#);
        spec = spec.task(&format!("task{task}"), &settings);
    }
    print!("{spec}");
}
