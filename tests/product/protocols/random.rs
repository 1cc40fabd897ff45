//! Random acyclic systems, booted and compared with the ideal scheduler.
//!
//! `BATON_TEST_SEEDS=300` tries more of them.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::ideal::{self, Schedule};
use super::sketch::Kind::{self, Fixed, Inherited, Nonpreemptive, Propagated};
use super::sketch::{self, MS, Part, US, part, task};
use super::{OVERHEAD, agrees, boot, figure, worst_response};

const SEEDS: u64 = 20;
pub const DURATION: u64 = 50 * MS;
/// Keeps a boot short, and the overheads of one busy stretch within the tolerance.
const LONGEST_RESPONSE: u64 = 70 * MS;

/// Locks come most often, since the most can go wrong with them.
const PROTOCOLS: [Kind; 8] = [
    Inherited,
    Inherited,
    Inherited,
    Inherited,
    Propagated,
    Propagated,
    Fixed,
    Nonpreemptive,
];

fn work(random: &mut impl Rng) -> u64 {
    random.random_range(10..=25) * 100 * US
}

/// Up to two of these servers, now and then twice.
fn calls(random: &mut impl Rng, servers: &[Part]) -> Vec<String> {
    let mut calls = Vec::new();
    let count = *[0, 1, 1, 1, 2].choose(random).unwrap();
    for server in servers.choose_multiple(random, count) {
        let times = if random.random_bool(0.15) { 2 } else { 1 };
        calls.extend(vec![server.name.clone(); times]);
    }
    calls
}

/// Priorities differ, since the order of equals is the kernel's choice.
fn candidate(random: &mut impl Rng) -> Vec<Part> {
    let mut servers = Vec::new();
    for index in 0..random.random_range(2..=5) {
        let mut server = part(&format!("s{index}"), *PROTOCOLS.choose(random).unwrap());
        server.calls = calls(random, &servers);
        servers.push(server.works(work(random)));
    }

    let mut parts = Vec::new();
    let mut offset = 0;
    // Later tasks tend to be higher, so that they find locks held.
    for index in 0..random.random_range(3..=6) {
        let priority = 10 * (index + random.random_range(0..3)) + index + 1;
        let mut task = task(&format!("t{index}"), priority).at(offset);
        task.calls = calls(random, &servers);
        if random.random_bool(0.25) {
            task.period = random.random_range(20..45) * MS;
        }
        parts.push(task.works(work(random)));
        offset += random.random_range(10..=50) * 100 * US;
    }

    // Clients come before their servers, so one pass leaves out the servers that nobody calls.
    for server in servers.into_iter().rev() {
        if parts
            .iter()
            .any(|client| client.calls.contains(&server.name))
        {
            parts.push(server);
        }
    }
    parts.shuffle(random);
    parts
}

/// The seed's first system in which overheads cannot change the order of events. Three seeds in
/// four ask for some kind of contention too, which chance alone seldom gives.
pub fn system(seed: u64) -> (Vec<Part>, Schedule) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    loop {
        let parts = candidate(&mut random);
        let schedule = ideal::schedule(&parts, DURATION);
        let contended = match seed % 4 {
            0 => true,
            1 => schedule.waits > 1,
            2 => schedule.nested_boosts > 0,
            _ => schedule.chained_boosts > 0,
        };
        let clear = schedule.responses.iter().all(|&(task, response)| {
            response <= LONGEST_RESPONSE && response.abs_diff(parts[task].period) > OVERHEAD
        });
        if contended && clear && schedule.closest_call >= OVERHEAD {
            return (parts, schedule);
        }
    }
}

#[test]
fn random_systems_agree_with_an_ideal_scheduler() {
    let seeds = crate::support::seeds(SEEDS);
    let mut largest_difference = 0;
    for seed in 0..seeds {
        let (parts, schedule) = system(seed);
        let run = boot(&parts, DURATION);
        let context = format!("seed {seed}\n{}{run}", sketch::spec(&parts));
        let report = run.json();
        assert_eq!(report["faults"], serde_json::json!([]), "{context}");

        for (index, Part { name, period, .. }) in parts.iter().enumerate() {
            let jobs = schedule
                .responses
                .iter()
                .filter(|job| job.0 == index)
                .map(|job| job.1);
            let Some(ideal) = jobs.clone().max() else {
                continue;
            };
            let measured = worst_response(&report, name);
            assert!(
                agrees(measured, ideal),
                "{name} should respond in {ideal} ns, {context}"
            );
            let counts = [
                jobs.clone().count(),
                jobs.filter(|response| response > period).count(),
            ];
            let counted = ["jobs", "misses"].map(|field| figure(&report, name, field) as usize);
            assert_eq!(counted, counts, "jobs and misses of {name}, {context}");
            largest_difference = largest_difference.max(measured.abs_diff(ideal));
        }
    }
    println!("{seeds} systems, largest difference {largest_difference} ns");
}
