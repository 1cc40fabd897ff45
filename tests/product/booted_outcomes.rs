//! Whatever a booted system does, verify has reached. `BATON_TEST_SEEDS` sets how many are drawn.
//!
//! One boot holds many copies of a system, each in a time slot of its own and with its own offsets.

#[path = "../systems/scripted/src/actions.rs"]
mod actions;

use std::collections::BTreeSet;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::components::lines;
use crate::support::*;
use actions::*;

const COPIES: u64 = 32;
const SLOT_NS: u64 = 140_000;
const SEATS: [&str; 4] = ["a", "b", "c", "h"];

struct System {
    priorities: [u8; 4],
    scripts: [Vec<u8>; 4],
    protocol: &'static str,
}

impl System {
    fn draw(dice: &mut ChaCha8Rng) -> Self {
        let mut common = vec![
            READ_WORDS,
            WRITE_WORDS,
            ADD_RACILY,
            ADD_ATOMICALLY,
            POST,
            TRY_WAIT,
        ];
        common.extend([
            POLL,
            POLL_IN_LOCK,
            POLL_IN_LOCK,
            ADD_IN_LOCK,
            PRIORITY_IN_LOCK,
        ]);
        // Verify searches in another way where jobs wait, so half of the systems have no waits.
        if dice.random() {
            common.extend([WAIT, WAIT, ADD_UNDER_MUTEX, ADD_UNDER_MUTEX]);
        }
        let mut scripts = [2, 3, 2, 2]
            .map(|length| Vec::from_iter((0..length).map(|_| *common.choose(dice).unwrap())));
        scripts[0].insert(dice.random_range(0..=2), EMIT);
        // The handler often looks at once for the event that another consumer is still to get.
        if dice.random() {
            scripts[3][0] = POLL_IN_LOCK;
        }
        Self {
            priorities: [&[10, 20][..], &[10, 20, 30], &[20, 40], &[20, 35]]
                .map(|it| *it.choose(dice).unwrap()),
            scripts,
            protocol: ["inherited", "inherited", "fixed", "nonpreemptive"]
                .choose(dice)
                .unwrap(),
        }
    }

    fn copy(&self, n: u64, offsets: [u64; 3], booted: &[u32]) -> String {
        let from = |port| {
            SEATS
                .map(|seat| format!("from {seat}{n}.{port}"))
                .join(", ")
        };
        let mut settings = String::new();
        for (seat, name) in SEATS.into_iter().enumerate() {
            let own = format!("{name}{n}.{}", if name == "h" { "tick" } else { "" });
            settings += &format!(
                "{name}{n}.seat = {seat}; {name}{n}.script = {:?}; {own}_priority = {}; {own}_wcet = 50;
                {own}_calls = {{\"open\": 3, \"lock\": 3}};\n",
                self.scripts[seat], self.priorities[seat]
            );
            settings += &match offsets.get(seat) {
                Some(offset) => format!("{own}_period = \"10ms\"; {own}_offset = \"{offset}ns\";"),
                None => format!("{own}_min_interarrival = \"5ms\";"),
            };
        }
        format!(
            "assembly {{ composition {{
                component Actor a{n}; component Actor b{n}; component Actor c{n}; component Handler h{n};
                component Open open{n}; component Lock lock{n};
                connection seL4RPCCall o{n}({}, from lock{n}.open, to open{n}.act);
                connection seL4RPCCall l{n}({}, to lock{n}.act);
                connection seL4Notification e{n}(from a{n}.tick, to h{n}.tick, to b{n}.heard, to c{n}.heard, to lock{n}.heard);
                connection seL4SharedData d{n}(from a{n}.words, from b{n}.words, from c{n}.words, to h{n}.words);
            }} configuration {{
                {settings} a{n}.booted = {booted:?};
                open{n}.act_priority_protocol = \"propagated\"; open{n}.act_wcet = 10;
                lock{n}.act_priority_protocol = {:?}; lock{n}.act_wcet = 10;
            }} }}\n",
            from("open"),
            from("lock"),
            self.protocol
        )
    }
}

#[test]
fn each_booted_outcome_is_one_that_verify_reached() {
    let project = Project::copy_of("tests/systems/scripted");
    let write = |copies: String| {
        project.write(
            "system.camkes",
            format!("import \"components.camkes\";\n{copies}"),
        )
    };
    let (systems, mut compared) = (seeds(3), 0);
    for seed in 0..systems {
        let dice = &mut ChaCha8Rng::seed_from_u64(seed);
        let system = System::draw(dice);
        // Later tasks tend to be higher, so they tend to come while the first is running.
        // In one copy they coincide or are far apart, since only then does the time rule anything out.
        let offsets = Vec::from_iter((0..COPIES).map(|n| match n {
            1 => [0, 60_000, 60_000],
            _ => [0..4_000, 0..16_000, 0..20_000].map(|span| dice.random_range(span)),
        }));
        write(
            (0..COPIES)
                .map(|n| system.copy(n, offsets[n as usize].map(|it| n * SLOT_NS + it), &[]))
                .collect(),
        );
        let run = project.boot(&["--for", "10ms"]).exits(0).json();
        let outcome = |n| {
            let seen = SEATS.map(|seat| {
                lines(&run, &format!("{seat}{n}"))
                    .last()
                    .unwrap()
                    .parse()
                    .unwrap()
            });
            seen.into_iter().fold(0, digest)
        };
        let booted = Vec::from_iter((0..COPIES).map(outcome).collect::<BTreeSet<_>>());

        let reaches = |offsets, booted: &[u32], more: &[&str]| {
            write(system.copy(0, offsets, booted));
            let verdict = project
                .baton(&[&["verify", "--json", "--board", &board()], more].concat())
                .exits(0)
                .json();
            let inputs = verdict["coverage"]["inputs"].as_array().unwrap().iter();
            let reached: Vec<_> = inputs
                .map(|input| input["choices"].as_u64().unwrap())
                .collect();
            assert_eq!(
                reached,
                Vec::from_iter(1..=booted.len() as u64),
                "seed {seed}:\n{}",
                project.read("system.camkes")
            );
        };
        reaches([0; 3], &booted, &["--any-order"]);
        for n in 1..3_u64 {
            reaches(offsets[n as usize], &[outcome(n)], &[]);
        }
        compared += booted.len() as u64;
    }
    println!("{compared} outcomes of {systems} systems");
    assert!(compared >= 3 * systems, "the offsets hardly matter");
}
