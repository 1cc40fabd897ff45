//! Seeded random systems that are rich in contention.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::spec::{METHODS, Spec};

pub const ONE_CORE: [&str; 4] = ["propagated", "inherited", "fixed", "nonpreemptive"];
pub const CROSS_CORE: [&str; 5] = ["spin", "mpcp", "mpcp-spin", "llab", "cglp"];

#[derive(Clone, Copy)]
pub struct Family<'a> {
    pub protocols: &'a [&'a str],
    pub most_cores: usize,
    /// Whether tasks may have jitter, sections, or deadlines other than their periods.
    pub irregular: bool,
    /// The microseconds in the shortest body.
    pub unit: u64,
}

struct Server {
    protocol: String,
    /// The one core that may reach it, where it leads to a lock of one core.
    home: Option<usize>,
    leads_to_lock: bool,
    /// Roughly how long a request takes, in units.
    length: u64,
}

struct Generator<'a> {
    family: Family<'a>,
    dice: ChaCha8Rng,
    cores: usize,
    servers: Vec<Server>,
}

impl Family<'_> {
    pub fn system(self, seed: u64) -> Spec {
        self.draw(seed, false)
    }

    /// Half of the irregular ones also have two handlers that follow. Their bodies must emit.
    pub fn with_followers(self, seed: u64) -> Spec {
        self.draw(seed, self.irregular)
    }

    fn draw(self, seed: u64, may_follow: bool) -> Spec {
        let mut dice = ChaCha8Rng::seed_from_u64(seed);
        let cores = dice.random_range(self.most_cores.min(2)..=self.most_cores);
        let mut generator = Generator {
            family: self,
            dice,
            cores,
            servers: Vec::new(),
        };
        let mut spec = Spec::default();
        for _ in 0..generator.dice.random_range(1..=5) {
            spec = generator.add_server(spec);
        }
        let tasks = generator.dice.random_range(cores + 1..=2 * cores + 4);
        spec = (0..tasks).fold(spec, |spec, index| generator.add_task(spec, index, tasks));
        if may_follow && generator.dice.random() {
            spec = generator.add_follower(spec, "f0", "t0");
            spec = generator.add_follower(spec, "f1", "f0");
        }
        spec
    }
}

impl Generator<'_> {
    fn add_server(&mut self, spec: Spec) -> Spec {
        let protocol = *self.family.protocols.choose(&mut self.dice).unwrap();
        let crosses = CROSS_CORE.contains(&protocol);
        let local = !crosses && (protocol != "propagated" || self.dice.random());
        let home = local.then(|| self.dice.random_range(0..self.cores));
        let (calls, callees, onward) = self.calls(0.4, |server| match crosses {
            true => !server.leads_to_lock,
            false => server.home.is_none() || server.home == home,
        });

        let times = METHODS.map(|_| self.dice.random_range(1..=12));
        let wcet = by_method(times.map(|time| (time * self.family.unit).to_string()));
        let mut settings = format!("wcet = {wcet}; calls = {calls}");
        if matches!(protocol, "llab" | "cglp") {
            settings += &self.resources();
        }
        if protocol == "cglp" {
            let objective = ["least-blocking", "fewest-groups", "slots"].choose(&mut self.dice);
            settings += &format!("; groups = {:?}", objective.unwrap());
        }
        let leads_to_lock = callees
            .iter()
            .any(|&callee| self.servers[callee].leads_to_lock);
        let server = Server {
            protocol: protocol.into(),
            home,
            leads_to_lock: leads_to_lock || protocol != "propagated",
            length: 12 + onward,
        };
        let spec = spec.server(
            &format!("s{}", self.servers.len()),
            &server.protocol,
            &settings,
        );
        self.servers.push(server);
        spec
    }

    fn resources(&mut self) -> String {
        let (mut reads, mut writes) = (METHODS.map(|_| Vec::new()), METHODS.map(|_| Vec::new()));
        for method in 0..METHODS.len() {
            let mut names = ["ra", "rb", "rc", "rd", "re"];
            names.shuffle(&mut self.dice);
            for name in names.into_iter().take(self.dice.random_range(1..=2)) {
                let list = if self.dice.random_bool(0.7) {
                    &mut writes
                } else {
                    &mut reads
                };
                list[method].push(name);
            }
        }
        let [reads, writes] =
            [reads, writes].map(|lists| by_method(lists.map(|list| format!("{list:?}"))));
        format!("; reads = {reads}; writes = {writes}")
    }

    fn add_task(&mut self, spec: Spec, index: usize, tasks: usize) -> Spec {
        let Family {
            unit, irregular, ..
        } = self.family;
        let core = if index < self.cores {
            index
        } else {
            self.dice.random_range(0..self.cores)
        };
        let (body, length) = match irregular && self.dice.random_bool(0.12) {
            true => self.sections(core),
            false => self.body(core, |key, value| format!("{key} = {value}"), "; "),
        };
        let neighbours = tasks.div_ceil(self.cores) as u64;
        let period = length * self.dice.random_range(neighbours..=4 * neighbours)
            + self.dice.random_range(10..150);
        // Mostly by rate, with ties.
        let priority = match self.dice.random_bool(0.8) {
            true => 40 - (period * period).ilog2(),
            false => self.dice.random_range(18..30),
        };
        let mut settings = format!(
            "priority = {priority}; affinity = {core}; period = {}; {body}",
            period * unit
        );
        // Lower tasks tend to start first, and so to be in the way.
        let offset = u64::from(priority.saturating_sub(12)) * 6 + self.dice.random_range(0..6);
        settings += &format!("; offset = {}", offset * unit);
        if irregular && self.dice.random_bool(0.2) {
            settings += &format!("; jitter = {}", self.dice.random_range(1..=period) * unit);
        }
        if irregular && self.dice.random_bool(0.3) {
            settings += &format!(
                "; deadline = {}",
                self.dice.random_range(period / 2..=3 * period) * unit
            );
        }
        spec.task(&format!("t{index}"), &settings)
    }

    fn add_follower(&mut self, spec: Spec, name: &str, source: &str) -> Spec {
        let (body, _) = self.body(0, |key, value| format!("{key} = {value}"), "; ");
        spec.follower(
            name,
            source,
            &format!("priority = {}; {body}", self.dice.random_range(16..28)),
        )
    }

    /// A time and calls, each written by `entry`, and roughly how long they take.
    fn body(
        &mut self,
        core: usize,
        entry: impl Fn(&str, String) -> String,
        separator: &str,
    ) -> (String, u64) {
        let time = self.dice.random_range(1..=10);
        let (calls, _, onward) =
            self.calls(0.55, |server| server.home.is_none_or(|home| home == core));
        let entries = [
            entry("wcet", (time * self.family.unit).to_string()),
            entry("calls", calls),
        ];
        (entries.join(separator), time + onward)
    }

    fn sections(&mut self, core: usize) -> (String, u64) {
        let mut total = 0;
        let shape = [
            ("start", r#", "next": ["left", "end"]"#),
            ("left", r#", "next": "end""#),
            ("end", ""),
        ];
        let sections = shape.map(|(name, next)| {
            let (body, length) = self.body(core, |key, value| format!("{key:?}: {value}"), ", ");
            total += length;
            format!("{name:?}: {{{body}{next}}}")
        });
        (format!("sections = {{{}}}", sections.join(", ")), total)
    }

    /// A `calls` dict, the servers in it, and roughly how long it takes.
    fn calls(
        &mut self,
        chance: f64,
        allowed: impl Fn(&Server) -> bool,
    ) -> (String, Vec<usize>, u64) {
        let mut callees: Vec<_> = (0..self.servers.len())
            .filter(|&callee| allowed(&self.servers[callee]) && self.dice.random_bool(chance))
            .collect();
        callees.shuffle(&mut self.dice);
        callees.truncate(3);
        let mut length = 0;
        let entries = callees.iter().map(|&callee| {
            let method = match self.dice.random_bool(0.8) {
                true => format!(".{}", METHODS.choose(&mut self.dice).unwrap()),
                false => String::new(),
            };
            let count = *[1, 1, 1, 2, 3].choose(&mut self.dice).unwrap();
            length += count * self.servers[callee].length;
            format!("\"s{callee}{method}\": {count}")
        });
        let entries: Vec<_> = entries.collect();
        (format!("{{{}}}", entries.join(", ")), callees, length)
    }
}

fn by_method(values: [String; 4]) -> String {
    let entries = METHODS
        .iter()
        .zip(values)
        .map(|(method, value)| format!("{method:?}: {value}"));
    format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
}
