//! Writes specs briefly. Times are in microseconds.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Write};

/// The methods of every server.
pub const METHODS: [&str; 4] = ["w", "x", "y", "z"];

/// Each instance has a component of its own. A server `s` provides `s.p`, and whoever names `s` in
/// quotes gets a `uses` port of that name.
#[derive(Clone, Default)]
pub struct Spec {
    instances: Vec<Instance>,
}

#[derive(Clone)]
struct Instance {
    name: String,
    serves: bool,
    settings: String,
    source: Option<String>,
}

impl Spec {
    /// `settings` are `key = value`, separated by semicolons.
    pub fn task(self, name: &str, settings: &str) -> Self {
        self.add(name, false, settings.into())
    }

    pub fn server(self, name: &str, protocol: &str, settings: &str) -> Self {
        self.add(
            name,
            true,
            format!("priority_protocol = \"{protocol}\"; {settings}"),
        )
    }

    /// A handler `name.e` that follows the task `source`.
    pub fn follower(self, name: &str, source: &str, settings: &str) -> Self {
        let mut spec = self.add(name, false, format!("follows = {source:?}; {settings}"));
        spec.instances.last_mut().unwrap().source = Some(source.into());
        spec
    }

    fn add(mut self, name: &str, serves: bool, settings: String) -> Self {
        self.instances.push(Instance {
            name: name.into(),
            serves,
            settings,
            source: None,
        });
        self
    }
}

impl Display for Spec {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let servers = self.instances.iter().filter(|instance| instance.serves);
        let servers: BTreeSet<_> = servers.map(|server| server.name.as_str()).collect();
        let methods = METHODS.map(|method| format!("void {method}();"));
        writeln!(out, "procedure P {{ {} }}", methods.join(" "))?;
        let (mut composition, mut configuration) = (String::new(), String::new());
        for Instance {
            name,
            serves,
            settings,
            source,
        } in &self.instances
        {
            let (role, prefix) = if *serves {
                ("provides P p", "p")
            } else if source.is_some() {
                ("consumes E e", "e")
            } else {
                ("control", "")
            };
            write!(out, "component C_{name} {{ {role};")?;
            writeln!(composition, "component C_{name} {name};")?;
            for follower in self
                .instances
                .iter()
                .filter(|it| it.source.as_ref() == Some(name))
            {
                let to = &follower.name;
                write!(out, " emits E to_{to};")?;
                writeln!(
                    composition,
                    "connection seL4Notification {name}_{to}(from {name}.to_{to}, to {to}.e);"
                )?;
            }
            let words = settings
                .split('"')
                .filter_map(|word| word.split('.').next());
            for used in words
                .filter(|word| servers.contains(word))
                .collect::<BTreeSet<_>>()
            {
                write!(out, " uses P {used};")?;
                writeln!(
                    composition,
                    "connection seL4RPCCall {name}_{used}(from {name}.{used}, to {used}.p);"
                )?;
            }
            writeln!(out, " }}")?;
            for setting in settings
                .split(';')
                .map(str::trim)
                .filter(|text| !text.is_empty())
            {
                write!(configuration, "{name}.{prefix}_{setting}; ")?;
            }
            configuration.push('\n');
        }
        writeln!(
            out,
            "assembly {{ composition {{\n{composition}}} configuration {{\n{configuration}}} }}"
        )
    }
}

/// The settings of a task with a period of 1 ms and a body of 1 us.
pub fn job(priority: u8, core: usize, offset: u64, calls: &str) -> String {
    format!(
        "priority = {priority}; affinity = {core}; offset = {offset}; period = 1000; wcet = 1; calls = {calls}"
    )
}
