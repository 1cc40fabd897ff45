//! Seeded systems of real bodies, which print, emit, sleep and fail, with a chain of handlers and a
//! device that interrupts without a pause.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Comparison, systems};
use crate::components::lines;
use crate::support::*;

// What a body asks of the system belongs in its `wcet`. These are in guest instructions.
const PRINT_NS: u64 = 1_600;
const EMIT_NS: u64 = 2_600;
const SLEEP_NS: u64 = 7_000;
const PORTS_NS: u64 = 2_000;
const OWN_CODE_NS: u64 = 400;

#[derive(Clone, Copy, Default)]
struct Habits {
    work: u64,
    prints: u64,
    events: u64,
    fails: bool,
    /// Anything else that its `wcet` must cover.
    more: u64,
}

impl Habits {
    fn draw(dice: &mut ChaCha8Rng, events: u64, more: u64) -> Self {
        Self {
            work: dice.random_range(0..20_000),
            prints: dice.random_bool(0.3).into(),
            events,
            fails: dice.random(),
            more,
        }
    }

    /// The settings of `name`, whose task or interface has this `prefix`.
    fn of(self, name: &str, prefix: &str) -> String {
        let Self {
            work,
            prints,
            events,
            ..
        } = self;
        let (fails, wcet) = (
            u8::from(self.fails),
            work + prints * PRINT_NS + events * EMIT_NS + self.more + OWN_CODE_NS,
        );
        format!(
            "{name}.work_ns = {work}; {name}.prints = {prints}; {name}.events = {events}; \
             {name}.fails = {fails}; {name}.{prefix}_wcet = \"{wcet}ns\";\n"
        )
    }
}

fn lacks_serial_port() -> bool {
    let lacks = kernel().board.qemu.unwrap().user_serial.is_none();
    if lacks {
        skip("it drives the board's second serial port");
    }
    lacks
}

/// `workers` are declared, and so are the server, the device with its driver, and two relays. The
/// first worker emits to one relay, and that to the other.
fn spec(workers: &[&str], callers: &[&str], settings: &str) -> String {
    let workers: String = workers
        .iter()
        .map(|name| format!("component Worker {name}; "))
        .collect();
    let callers: String = callers
        .iter()
        .map(|name| format!("from {name}.lock, "))
        .collect();
    let (connector, device) = match board().as_str() {
        "x86_64" => (
            "IOPort",
            r#"uart.registers_attributes = "0x2f8:0x2ff"; uart.sent_irq_number = 3;"#,
        ),
        "rpi4" => (
            "MMIO",
            "uart.registers_paddr = 0xfe201000; uart.sent_irq_number = 153; uart.sent_irq_level = 1;",
        ),
        _ => (
            "MMIO",
            "uart.registers_paddr = 0x3f201000; uart.sent_irq_number = 121; uart.sent_irq_level = 1;",
        ),
    };
    format!(
        "{}#include \"components.camkes\"
        assembly {{ composition {{
            {workers} component Server server; component Relay first; component Relay second;
            component Uart uart; component Driver driver;
            connection seL4RPCCall calls({callers} to server.lock);
            connection seL4Notification a(from source.out, to first.tick);
            connection seL4Notification b(from first.out, to second.tick);
            connection seL4Hardware{connector} c(from driver.registers, to uart.registers);
            connection seL4HardwareInterrupt d(from uart.sent, to driver.sent);
        }} configuration {{
            {device} driver._priority = 2; driver._period = \"10s\"; driver._wcet = 10;
            {settings}
        }} }}",
        if connector == "MMIO" {
            "#define PI\n"
        } else {
            ""
        }
    )
}

fn handler(name: &str, port: &str, priority: u8, least_ns: u64) -> String {
    format!(
        "{name}.{port}_priority = {priority}; {name}.{port}_min_interarrival = \"{least_ns}ns\";\n"
    )
}

fn periodic(name: &str, priority: u8, period_ns: u64) -> String {
    format!("{name}._priority = {priority}; {name}._period = \"{period_ns}ns\";\n")
}

/// The bodies that neither sleep nor emit, as those take longer on a core with a warden.
const WATCH: &str = r#"victim._on_overrun = "fault"; driver.sent_on_overrun = "fault";"#;

fn draw(seed: u64, more: &str) -> String {
    let dice = &mut ChaCha8Rng::seed_from_u64(seed);
    let priority = |dice: &mut ChaCha8Rng| dice.random_range(10..18);
    let period = dice.random_range(500_000..700_000);
    // An emitter that sends two at once, or relays that are slower than it, have events put off.
    let events = dice.random_range(1..=2);
    let mut settings = periodic("source", priority(dice), period)
        + &Habits::draw(dice, events, 0).of("source", "");
    for (name, events) in [("first", 1), ("second", 0)] {
        settings += &handler(
            name,
            "tick",
            priority(dice),
            period + dice.random_range(0..40_000) - 20_000,
        );
        settings += &Habits::draw(dice, events, 0).of(name, "tick");
    }
    settings += &handler(
        "driver",
        "sent",
        priority(dice),
        dice.random_range(300_000..600_000),
    );
    settings += &Habits::draw(dice, 0, PORTS_NS).of("driver", "sent");

    // Its sleep stands in for the timer that releases a job late. `twin` never runs, and pays for that timer.
    let (late_period, jitter) = (
        period + dice.random_range(1_000..9_000),
        dice.random_range(50_000..400_000),
    );
    settings += &(periodic("late", priority(dice), late_period)
        + &Habits::draw(dice, 0, SLEEP_NS).of("late", ""));
    settings += &format!(
        "late.late_ns = {jitter}; late._jitter = \"{jitter}ns\"; late._deadline = \"5ms\";"
    );
    settings += &(periodic("twin", 1, late_period)
        + &format!("twin._wcet = 0; twin._offset = \"9s\"; twin._jitter = \"{jitter}ns\";"));

    // In every third system it sleeps inside the lock too, and so every caller does.
    let (sleep, in_lock) = (
        dice.random_range(10_000..200_000),
        if seed % 3 == 2 { 15_000 } else { 0 },
    );
    settings += &(periodic("sleeper", priority(dice), 2 * period + 7_777)
        + &Habits::draw(dice, 0, SLEEP_NS).of("sleeper", ""));
    settings += &format!(
        "sleeper.sleep_ns = {sleep}; sleeper._suspension = \"{}ns\";",
        sleep + in_lock + 2 * SLEEP_NS
    );
    let protocol = ["inherited", "fixed", "nonpreemptive"]
        .choose(dice)
        .unwrap();
    settings += &Habits::draw(dice, 0, in_lock.min(SLEEP_NS)).of("server", "lock");
    settings +=
        &format!("server.sleep_ns = {in_lock}; server.lock_priority_protocol = {protocol:?};");
    for key in ["source._", "second.tick_"]
        .into_iter()
        .filter(|_| in_lock > 0)
    {
        settings += &format!("{key}suspension = \"{}ns\";", in_lock + SLEEP_NS);
    }

    // A long job below them all, in which any cost that is left out adds up.
    let long = Habits {
        work: 4_000_000,
        ..Habits::default()
    };
    settings += &(periodic("victim", 5, 20_000_000) + &long.of("victim", "") + more);
    spec(
        &["source", "late", "twin", "sleeper", "victim"],
        &["source", "second", "sleeper"],
        &settings,
    )
}

#[test]
fn with_real_bodies_handlers_interrupts_jitter_and_sleeps() {
    if lacks_serial_port() {
        return;
    }
    let (project, mut comparison) = (
        Project::copy_of("tests/systems/workload"),
        Comparison::default(),
    );
    let mut errors = 0;
    for (seed, watch) in (0..systems()).flat_map(|seed| [(seed, ""), (seed, WATCH)]) {
        project.write("system.camkes", draw(seed, watch));
        let run = project.boot(&["--for", "100ms"]).json();
        assert!(
            named(&run["tasks"], "driver.sent")["jobs"].as_u64() > Some(150),
            "{run:#}"
        );
        assert_eq!(run["overruns"], serde_json::json!([]), "{seed}");
        errors += named(&run["tasks"], "source")["errors"].as_u64().unwrap();
        comparison.add(&project, &run, &["twin"]);
    }
    assert!(errors > 0);
    comparison.finish(0.7);
}

/// The settings of all but `source`, for a system in which only the handler `first` has work.
fn quiet() -> String {
    let idle = |name, port| {
        handler(name, port, 3, 1_000_000_000)
            + &Habits {
                more: PORTS_NS,
                ..Habits::default()
            }
            .of(name, port)
    };
    idle("second", "tick") + &idle("driver", "sent") + &Habits::default().of("server", "lock")
}

fn boot_source_and_victim(project: &Project, settings: &[String]) -> serde_json::Value {
    let (workers, callers) = (["source", "victim"], ["second", "first", "victim"]);
    project.write(
        "system.camkes",
        spec(&workers, &callers, &settings.concat()),
    );
    project.boot(&["--for", "20ms"]).exits(0).json()
}

#[test]
fn where_every_job_of_a_fast_task_fails() {
    if lacks_serial_port() {
        return;
    }
    let (project, mut comparison) = (
        Project::copy_of("tests/systems/workload"),
        Comparison::default(),
    );
    let failing = Habits {
        work: 9_000,
        fails: true,
        ..Habits::default()
    };
    let long = Habits {
        work: 5_000_000,
        ..Habits::default()
    };
    let settings = [
        quiet()
            + &handler("first", "tick", 3, 1_000_000_000)
            + &Habits::default().of("first", "tick"),
        periodic("source", 20, 100_000) + &failing.of("source", ""),
        periodic("victim", 10, 20_000_000) + &long.of("victim", ""),
    ];
    let run = boot_source_and_victim(&project, &settings);
    assert_eq!(named(&run["tasks"], "source")["errors"], 200);
    assert_eq!(
        lines(&run, "source"),
        ["a job failed: the request failed"; 200]
    );
    comparison.add(&project, &run, &["first.tick", "second.tick"]);
    // The Pi's timer counts whole microseconds, so each release is charged 1% of the period more.
    comparison.finish(if board() == "x86_64" { 0.95 } else { 0.94 });
}

/// QEMU's cores share one clock, so a response hardly shows what a storm takes from core 0. The count
/// of requests to the time server does, and the bound rests on it.
#[test]
fn under_a_storm_from_another_core() {
    if lacks_serial_port() {
        return;
    }
    if !has_cores(2) {
        return;
    }
    let (project, mut comparison) = (
        Project::copy_of("tests/systems/workload"),
        Comparison::default(),
    );
    let storm = Habits {
        more: 10_100_000,
        ..Habits::default()
    };
    let settings = [
        quiet()
            + &handler("first", "tick", 20, 500_000)
            + &Habits {
                work: 20_000,
                ..Habits::default()
            }
            .of("first", "tick"),
        periodic("source", 20, 40_000_000)
            + &storm.of("source", "")
            + "source._affinity = 1; source.storm_ns = 10000000;",
        periodic("victim", 10, 40_000_000)
            + &Habits {
                work: 6_000_000,
                ..Habits::default()
            }
            .of("victim", ""),
    ];
    let run = boot_source_and_victim(&project, &settings);
    let jobs = named(&run["tasks"], "first.tick")["jobs"].as_u64().unwrap();
    let (emits, requests) = lines(&run, "source")[0].split_once(' ').unwrap();
    let [emits, requests] = [emits, requests].map(|it| it.parse::<u64>().unwrap());
    assert!(
        jobs >= 20 && emits > 100 * jobs && requests <= 3 * jobs,
        "{emits} emits, {requests} requests, {jobs} jobs"
    );
    comparison.add(&project, &run, &["second.tick"]);
    comparison.finish(0.5);
}

/// The handler makes the next edge, and then overruns.
#[test]
fn where_a_driver_is_restarted_after_each_interrupt() {
    if lacks_serial_port() {
        return;
    }
    let (project, mut comparison) = (
        Project::copy_of("tests/systems/workload"),
        Comparison::default(),
    );
    let work = |work| Habits {
        work,
        ..Habits::default()
    };
    let settings = [
        quiet().lines().filter(|it| !it.contains("driver.")).collect(),
        handler("first", "tick", 3, 1_000_000_000) + &work(0).of("first", "tick"),
        handler("driver", "sent", 20, 300_000) + &work(100_000).of("driver", "sent").replace("\"100400ns", "\"20000ns"),
        r#"driver.sent_on_overrun = "fault"; driver._on_fault = "restart"; driver._restart_delay = 500;"#.into(),
        periodic("source", 30, 100_000) + &work(9_000).of("source", ""),
        periodic("victim", 10, 1_000_000) + &work(200_000).of("victim", ""),
    ];
    let callers = ["second", "first", "victim"];
    project.write(
        "system.camkes",
        spec(&["source", "victim"], &callers, &settings.concat()),
    );
    let run = project.boot(&["--for", "20ms"]).exits(1).json();
    assert!(run["faults"].as_array().unwrap().len() > 15, "{run:#}");
    comparison.add(
        &project,
        &run,
        &["first.tick", "second.tick", "driver", "driver.sent"],
    );
    comparison.finish(0.2);
}
