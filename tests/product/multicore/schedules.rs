//! Each lock's schedule, by the times at which synthetic jobs end. Times are in milliseconds.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::support::*;

/// Transitions, releases, and the turns that QEMU's cores take.
const TOLERANCE_MS: f64 = 0.1;
const ALL: [&str; 5] = ["mpcp", "mpcp-spin", "spin", "llab", "cglp"];

#[derive(Default)]
struct System {
    declarations: String,
    composition: String,
    settings: String,
    releases: Vec<f64>,
    cores: u32,
}

impl System {
    /// A server with a method for each length: `m0`, `m1` and so on.
    fn server(mut self, name: &str, protocol: &str, lengths: &[u32], calls: &[&str]) -> Self {
        let methods: String = (0..lengths.len())
            .map(|n| format!("void m{n}();"))
            .collect();
        writeln!(self.declarations, "procedure P_{name} {{ {methods} }}").unwrap();
        self.instance(name, &format!("provides P_{name} it;"), calls);
        let time = |(n, length)| format!(r#""m{n}": "{length}ms","#);
        let times: String = lengths.iter().enumerate().map(time).collect();
        self.set(&format!("{name}.it_priority_protocol = {protocol:?}"))
            .set(&format!("{name}.it_wcet = {{{times}}}"))
            .set(&format!("{name}.it_calls = {calls:?}"))
    }

    /// Method n writes the capitals of `resources[n]`, and reads the other letters.
    fn resources(self, name: &str, resources: &[&str]) -> Self {
        let dict = |wanted: fn(&char) -> bool| -> String {
            let entry = |(n, letters): (usize, &&str)| {
                let names = letters
                    .chars()
                    .filter(wanted)
                    .map(|letter| letter.to_lowercase().to_string());
                format!(r#""m{n}": {:?},"#, names.collect::<Vec<_>>())
            };
            resources.iter().enumerate().map(entry).collect()
        };
        self.set(&format!(
            "{name}.it_writes = {{{}}}",
            dict(char::is_ascii_uppercase)
        ))
        .set(&format!(
            "{name}.it_reads = {{{}}}",
            dict(char::is_ascii_lowercase)
        ))
    }

    /// One job, which works and then calls.
    fn task(mut self, core: u32, priority: u32, release: f64, work: u32, calls: &[&str]) -> Self {
        let name = format!("t{}", self.releases.len());
        self.releases.push(release);
        self.cores = self.cores.max(core + 1);
        self.instance(&name, "control;", calls);
        self.set(&format!("{name}._affinity = {core}"))
            .set(&format!("{name}._priority = {priority}"))
            .set(&format!(r#"{name}._offset = "{release}ms""#))
            .set(&format!(r#"{name}._wcet = "{work}ms""#))
            .set(&format!("{name}._calls = {calls:?}"))
    }

    fn set(mut self, setting: &str) -> Self {
        writeln!(self.settings, "{setting};").unwrap();
        self
    }

    fn instance(&mut self, name: &str, body: &str, calls: &[&str]) {
        writeln!(self.composition, "component C_{name} {name};").unwrap();
        let mut body = body.to_owned();
        let servers: BTreeSet<_> = calls
            .iter()
            .filter_map(|call| call.split('.').next())
            .collect();
        for server in servers {
            write!(body, "uses P_{server} {server};").unwrap();
            let ends = format!("from {name}.{server}, to {server}.it");
            writeln!(
                self.composition,
                "connection seL4RPCCall {name}_{server}({ends});"
            )
            .unwrap();
        }
        writeln!(self.declarations, "component C_{name} {{ {body} }}").unwrap();
    }

    /// The tasks end at these times, in the order in which they were added.
    #[track_caller]
    fn ends_at(self, expected: &[u32]) {
        if !has_cores(self.cores) {
            return;
        }
        let spec = format!(
            "import <std_connector.camkes>;\n{}assembly {{ composition {{\n{}}} configuration {{\n{}}} }}",
            self.declarations, self.composition, self.settings
        );
        let run = Project::with_spec(&spec).boot(&["--synthetic", "--for", "10ms"]);
        let run = run.exits(0).json();
        let end = |(task, release): (usize, &f64)| {
            let response = &named(&run["tasks"], &format!("t{task}"))["worst_response_ns"];
            release + response.as_f64().unwrap() / 1e6
        };
        let ends: Vec<_> = self.releases.iter().enumerate().map(end).collect();
        assert_eq!(ends.len(), expected.len());
        let close = |(end, &wanted): (&f64, &u32)| (end - f64::from(wanted)).abs() < TOLERANCE_MS;
        assert!(
            ends.iter().zip(expected).all(close),
            "{ends:?}, not {expected:?}\n{spec}"
        );
    }
}

/// A body's time passes on every core at once, and not while it is preempted.
#[test]
fn busy_cores_do_not_slow_each_other() {
    System::default()
        .task(0, 10, 0.0, 9, &[])
        .task(1, 10, 0.0, 5, &[])
        .task(1, 20, 1.0, 2, &[])
        .task(2, 10, 3.0, 1, &[])
        .task(3, 10, 0.0, 8, &[])
        .ends_at(&[9, 7, 3, 4, 8]);
}

/// Lakshmanan's Figure 6, with a lowest task that shows who spins. The lock is taken from 0 to 4;
/// the second task asks at 1, and the first arrives at 3.
#[test]
fn figure_6_under_each_protocol() {
    for protocol in ALL {
        System::default()
            .server("lock", protocol, &[2, 4], &[])
            .server("rest", "propagated", &[1], &[])
            .task(0, 40, 3.0, 3, &[])
            .task(0, 30, 0.0, 1, &["lock.m0", "rest"])
            .task(1, 20, 0.0, 0, &["lock.m1"])
            .task(0, 10, 0.5, 1, &[])
            .ends_at(match protocol {
                "mpcp" => &[8, 9, 4, 2],
                "mpcp-spin" => &[8, 9, 4, 10],
                _ => &[9, 10, 4, 11],
            });
    }
}

/// The second task is granted its lock at 3. The first is granted one of higher ceiling at 4, and
/// preempts that section, so the last task has that lock at 5.
#[test]
fn figure_7_a_higher_ceiling_preempts_a_section() {
    System::default()
        .server("low", "mpcp", &[3], &[])
        .server("high", "mpcp", &[1, 4], &[])
        .task(0, 40, 0.0, 1, &["high.m0"])
        .task(0, 30, 0.0, 1, &["low"])
        .task(1, 20, 0.0, 0, &["low"])
        .task(2, 10, 0.0, 0, &["high.m1"])
        .task(3, 5, 2.0, 0, &["high.m0"])
        .ends_at(&[7, 7, 3, 4, 6]);
}

/// The second task's section, from 2 to 5, is not preempted by a grant of lower ceiling at 3,
/// so the last task has the other lock only at 6.
#[test]
fn a_lower_ceiling_waits_for_a_section_even_if_its_task_is_higher() {
    System::default()
        .server("low", "mpcp", &[1, 3], &[])
        .server("high", "mpcp", &[3], &[])
        .task(0, 30, 0.0, 1, &["low.m0"])
        .task(0, 20, 0.0, 1, &["high"])
        .task(1, 10, 0.0, 0, &["low.m1"])
        .task(3, 40, 8.0, 0, &["high"])
        .task(2, 5, 2.0, 0, &["low.m0"])
        .ends_at(&[6, 6, 3, 11, 7]);
}

#[test]
fn mpcp_serves_by_priority_and_the_others_by_arrival() {
    for protocol in ALL {
        let by_priority = protocol.starts_with("mpcp");
        System::default()
            .server("lock", protocol, &[4, 1], &[])
            .task(0, 5, 0.0, 0, &["lock.m0"])
            .task(3, 10, 1.0, 0, &["lock.m1"])
            .task(1, 10, 2.0, 0, &["lock.m1"])
            .task(2, 30, 3.0, 0, &["lock.m1"])
            .ends_at(if by_priority {
                &[4, 6, 7, 5]
            } else {
                &[4, 5, 6, 7]
            });
    }
}

/// The high task preempts the low one's spinning, and queues too.
#[test]
fn two_requests_of_one_core_spin_for_mpcp() {
    System::default()
        .server("lock", "mpcp-spin", &[4, 1], &[])
        .task(0, 5, 0.0, 0, &["lock.m0"])
        .task(1, 10, 1.0, 0, &["lock.m1"])
        .task(1, 20, 2.0, 1, &["lock.m1"])
        .ends_at(&[4, 6, 6]);
}

/// A chain of conflicts. `llab` serves it link by link, and `cglp` lets the last join the second.
#[test]
fn a_blocking_chain() {
    for (protocol, ends) in [("llab", [4, 5, 7, 8]), ("cglp", [4, 5, 7, 5])] {
        System::default()
            .server("lock", protocol, &[4, 1, 2, 1], &[])
            .resources("lock", &["AB", "BC", "CD", "DE"])
            .task(0, 10, 0.0, 0, &["lock.m0"])
            .task(1, 10, 1.0, 0, &["lock.m1"])
            .task(2, 10, 2.0, 0, &["lock.m2"])
            .task(3, 10, 3.0, 0, &["lock.m3"])
            .ends_at(&ends);
    }
}

#[test]
fn readers_share_but_do_not_overtake_a_writer() {
    for protocol in ["llab", "cglp"] {
        // Past the first word of each row of conflicts.
        let mut resources = vec![""; 40];
        (resources[33], resources[39]) = ("a", "A");
        System::default()
            .server("lock", protocol, &[3; 40], &[])
            .resources("lock", &resources)
            .task(0, 10, 0.0, 0, &["lock.m33"])
            .task(1, 10, 1.0, 0, &["lock.m33"])
            .task(2, 10, 2.0, 0, &["lock.m39"])
            .task(3, 10, 2.5, 0, &["lock.m33"])
            .ends_at(&[3, 4, 7, 10]);
    }
}

/// The two long requests share a slot, so the short ones that come later go between them.
#[test]
fn groups_in_one_slot_take_turns() {
    for (objective, ends) in [
        ("least-blocking", [5, 10, 11, 12]),
        ("slots", [5, 12, 6, 7]),
    ] {
        System::default()
            .server("lock", "cglp", &[5, 1], &[])
            .set(&format!("lock.it_groups = {objective:?}"))
            .task(0, 10, 0.0, 0, &["lock.m0"])
            .task(1, 10, 1.0, 0, &["lock.m0"])
            .task(2, 10, 2.0, 0, &["lock.m1"])
            .task(3, 10, 3.0, 0, &["lock.m1"])
            .set(r#"t0._deadline = "1s"; t1._deadline = "1s""#)
            .set(r#"t2._deadline = "20ms"; t3._deadline = "20ms""#)
            .ends_at(&ends);
    }
}

/// Requests overlap, each on its caller's core and at its caller's priority.
#[test]
fn propagated_works_across_cores() {
    System::default()
        .server("shared", "propagated", &[3], &[])
        .task(0, 30, 0.0, 0, &["shared"])
        .task(1, 10, 0.0, 0, &["shared"])
        .task(0, 20, 1.0, 1, &[])
        .task(1, 20, 1.0, 1, &[])
        .ends_at(&[3, 4, 4, 2]);
}

/// The request comes through a single-core protocol, and the section makes a call of its own.
#[test]
fn a_lock_is_reached_through_other_interfaces() {
    let ways = [
        "inherited",
        "nonpreemptive",
        "propagated",
        "inherited",
        "fixed",
    ];
    for (protocol, way) in ALL.into_iter().zip(ways) {
        System::default()
            .server("leaf", "propagated", &[1], &[])
            .server("lock", protocol, &[2], &["leaf"])
            .server("way", way, &[1], &["lock"])
            .task(0, 10, 0.0, 0, &["lock"])
            .task(1, 10, 0.0, 0, &["way"])
            .task(1, 20, 9.0, 0, &["way"])
            .task(0, 30, 2.5, 1, &[])
            .ends_at(&[4, 6, 13, 4]);
    }
}
