//! Seeded chains of polling tasks and handlers, from the components of tests/systems/stages.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What a stage needs beside its work: the clock, its ports, a line and an emit.
const OWN_CODE_NS: u64 = 9_000;

/// The assembly. The chain is `all`, through `s0`, `s1` and so on. It has at least one handler.
pub fn assembly(seed: u64, cores: usize) -> String {
    let dice = &mut ChaCha8Rng::seed_from_u64(seed);
    let count = dice.random_range(2..=5);
    let surely_a_handler = dice.random_range(1..count);
    let (mut parts, mut settings, mut through, mut period) =
        (String::new(), String::new(), Vec::new(), 0);
    for index in 0..count {
        let (name, before) = (format!("s{index}"), format!("s{}", index.max(1) - 1));
        let is_handler = index == surely_a_handler || index > 0 && dice.random_bool(0.3);
        let key = format!("{name}.{}_", if is_handler { "tick" } else { "" });
        let mut set =
            |setting: &str, value: String| write!(settings, "{key}{setting} = {value}; ").unwrap();
        if !is_handler {
            period = *[1000, 1000, 1500, 2000, 4000].choose(dice).unwrap();
            set("period", period.to_string());
            set("offset", (dice.random_range(0..4) * 150).to_string());
        } else if dice.random_bool(0.7) {
            set("follows", format!("{before:?}"));
        } else {
            period += dice.random_range(0..3) * 100 - 100;
            set("min_interarrival", period.to_string());
        }
        let work = dice.random_range(0..100_000);
        set("wcet", format!("\"{}ns\"", work + OWN_CODE_NS));
        set("bcet", "1".into());
        set("deadline", "10000".into());
        set("priority", dice.random_range(10..16).to_string());
        set("affinity", dice.random_range(0..cores).to_string());
        writeln!(settings, "{name}.work_ns = {work};").unwrap();

        write!(
            parts,
            "component {} {name}; ",
            if is_handler { "Handler" } else { "Poller" }
        )
        .unwrap();
        if index > 0 {
            writeln!(
                parts,
                "connection BatonLatest d{index}(from {before}.output, to {name}.input);"
            )
            .unwrap();
            through.push(name.clone());
        }
        if is_handler {
            writeln!(
                parts,
                "connection seL4Notification e{index}(from {before}.ready, to {name}.tick);"
            )
            .unwrap();
        }
    }
    let last = count - 1;
    parts += &format!("connection BatonLatest back(from s{last}.output, to s0.input);");
    settings += &format!("s0.is_first = 1; s{last}.is_last = 1;");
    format!(
        "assembly {{ composition {{\n{parts}}} configuration {{\n{settings}
        s0._chains = {{\"all\": {{\"through\": {through:?}}}}};\n}} }}\n"
    )
}
