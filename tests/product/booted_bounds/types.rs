//! Seeded types, filled with their costliest values: no call takes longer than it is charged.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{analysis, systems};
use crate::components::lines;
use crate::support::*;

const METHODS: usize = 14;
/// Reading the clock, and the server's empty body.
const OWN_CODE_NS: u64 = 60;

/// Draws types, and collects their declarations.
struct Types {
    dice: ChaCha8Rng,
    code: String,
    declared: usize,
}

impl Types {
    /// A type of about `budget` bytes at most.
    fn draw(&mut self, budget: usize, depth: u32) -> String {
        const SCALARS: [&str; 9] = [
            "bool", "u8", "i16", "u32", "u64", "f32", "f64", "char", "Duration",
        ];
        if depth == 0 || budget < 8 {
            return SCALARS.choose(&mut self.dice).unwrap().to_string();
        }
        let count = self
            .dice
            .random_range(1..=(budget / 8).min(if depth == 1 { 2000 } else { 24 }));
        match self.dice.random_range(0..7) {
            0 => format!("String<{}>", self.dice.random_range(1..=budget)),
            1 => format!("Option<{}>", self.draw(budget, depth - 1)),
            2 => format!("[{}; {count}]", self.draw(budget / count, depth - 1)),
            3 => format!("Vec<{}, {count}>", self.draw(budget / count, depth - 1)),
            4 | 5 => self.declare_struct(budget, depth - 1),
            _ => self.declare_enum(budget, depth - 1),
        }
    }

    fn name(&mut self) -> String {
        self.declared += 1;
        format!("T{}", self.declared)
    }

    /// The types of some fields, and an expression for each.
    fn fields(&mut self, count: usize, budget: usize, depth: u32) -> (String, String) {
        let kinds: Vec<_> = (0..count)
            .map(|_| self.draw(budget / count, depth))
            .collect();
        (kinds.join(", "), "Costly::costly(choice), ".repeat(count))
    }

    fn declare_struct(&mut self, budget: usize, depth: u32) -> String {
        let (name, count) = (self.name(), self.dice.random_range(1..=6));
        let (kinds, values) = self.fields(count, budget, depth);
        self.declare(
            &name,
            format!("struct {name}({kinds});"),
            format!("Self({values})"),
        )
    }

    fn declare_enum(&mut self, budget: usize, depth: u32) -> String {
        let (name, count) = (self.name(), self.dice.random_range(1..=4));
        let (mut variants, mut arms) = (String::new(), String::new());
        for variant in 0..count {
            let fields = self.dice.random_range(0..=2);
            let (kinds, values) = self.fields(fields, budget, depth);
            write!(variants, "V{variant}({kinds}), ").unwrap();
            write!(arms, "{variant} => Self::V{variant}({values}), ").unwrap();
        }
        let value = format!("match choice % {count} {{ {arms} _ => unreachable!() }}");
        self.declare(&name, format!("enum {name} {{ {variants} }}"), value)
    }

    fn declare(&mut self, name: &str, declaration: String, value: String) -> String {
        let costly =
            format!("impl Costly for {name} {{ fn costly(choice: usize) -> Self {{ {value} }} }}");
        writeln!(self.code, "#[derive(Wire)] pub {declaration}\n{costly}").unwrap();
        name.into()
    }
}

/// Writes a system with one task for each method.
fn draw(project: &Project, seed: u64) {
    let mut types = Types {
        dice: ChaCha8Rng::seed_from_u64(seed),
        code: String::new(),
        declared: 0,
    };
    let [mut methods, mut instances, mut ends, mut settings, mut uses] = Default::default();
    let add = |text: &mut String, line: String| *text += &(line + "\n");
    for index in 0..METHODS {
        let budget = *[12, 40, 300, 4000, 16_000].choose(&mut types.dice).unwrap();
        let way = ["echo", "inout", "refin", "list"][index % 4];
        let depth = types.dice.random_range(1..=3);
        let kind = types.draw(
            if way == "list" {
                budget.min(300)
            } else {
                budget
            },
            depth,
        );
        add(&mut types.code, format!("pub type M{index} = {kind};"));
        add(&mut uses, format!("{index} {way} m{index} M{index},"));
        add(
            &mut methods,
            match way {
                "echo" => format!("M{index} m{index}(in M{index} value);"),
                "list" => format!("void m{index}(inout M{index} value[]);"),
                _ => format!("void m{index}({way} M{index} value);"),
            },
        );
        add(&mut instances, format!("component Client c{index};"));
        add(&mut ends, format!("from c{index}.port,"));
        add(
            &mut settings,
            format!(
                "c{index}.method = {index}; c{index}._calls = [\"port.m{index}\"]; c{index}._period = \"10s\"; \
             c{index}._wcet = \"{OWN_CODE_NS}ns\"; c{index}._stack_size = 1000000; c{index}._priority = {index};"
            ),
        );
    }
    project.write(
        "src/drawn.rs",
        format!("{}methods! {{\n{uses}}}\n", types.code),
    );
    project.write(
        "system.camkes",
        format!(
            "procedure Drawn {{\n{methods}}}
        component Client {{ control; uses Drawn port; attribute int method; }}
        component Server {{ provides Drawn port; }}
        assembly {{ composition {{
            {instances} component Server server;
            connection seL4RPCCall calls({ends} to server.port);
        }} configuration {{
            {settings} server.port_wcet = 0; server.port_priority_protocol = \"propagated\";
        }} }}"
        ),
    );
}

#[test]
fn with_random_types_under_this_table_and_the_first_releases() {
    let project = Project::copy_of("tests/systems/costly");
    let stored = match board().as_str() {
        "x86_64" => "overheads.json",
        _ => "overheads-rpi3.json",
    };
    let stored = repository().join("tests/released/v1/files").join(stored);
    let stored = [
        "analyze",
        "--json",
        "--board",
        &board(),
        "--overheads",
        stored.to_str().unwrap(),
    ];
    let mut ratios = Vec::new();
    for seed in 0..systems() {
        draw(&project, seed);
        let run = project.boot(&["--for", "1ms"]).exits(0).json();
        let analyses = [analysis(&project), project.baton(&stored).json()];
        for name in (0..METHODS).map(|index| format!("c{index}")) {
            let took: u64 = lines(&run, &name)[0].parse().unwrap();
            let charged = analyses
                .each_ref()
                .map(|it| named(&it["tasks"], &name)["wcet_ns"].as_u64().unwrap());
            assert!(
                took <= charged[0] && (took <= charged[1] || !is_usual_kernel()),
                "{name} took {took} against {charged:?} in\n{}",
                project.read("src/drawn.rs")
            );
            ratios.push(took as f64 / charged[0] as f64);
        }
    }
    ratios.sort_by(f64::total_cmp);
    let [least, median, most] = [0, ratios.len() / 2, ratios.len() - 1].map(|at| ratios[at]);
    println!(
        "{} calls took {least:.3} to {most:.3} of their charge, median {median:.3}",
        ratios.len()
    );
    // A charge that was far too high would pass whatever was wrong.
    assert!(most > 0.5);
}
