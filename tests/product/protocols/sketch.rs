//! A call graph with times, and the spec that describes it. The explorer's tests share this file.

use std::fmt::Write;

pub const US: u64 = 1_000;
pub const MS: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Task { priority: u8 },
    Propagated,
    Inherited,
    Fixed,
    Nonpreemptive,
}

/// A component that is one task or one interface. Times are in nanoseconds.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: String,
    pub kind: Kind,
    pub work: u64,
    /// Made in order after the work. Calls to one server stand together.
    pub calls: Vec<String>,
    pub offset: u64,
    pub period: u64,
}

pub fn task(name: &str, priority: u8) -> Part {
    part(name, Kind::Task { priority })
}

pub fn part(name: &str, kind: Kind) -> Part {
    Part {
        name: name.to_owned(),
        kind,
        work: MS,
        calls: Vec::new(),
        offset: 0,
        period: 1_000 * MS,
    }
}

impl Part {
    pub fn works(self, work: u64) -> Self {
        Self { work, ..self }
    }

    pub fn at(self, offset: u64) -> Self {
        Self { offset, ..self }
    }

    pub fn every(self, period: u64) -> Self {
        Self { period, ..self }
    }

    pub fn calls(self, servers: &[&str]) -> Self {
        let calls = servers.iter().map(|&name| name.to_owned()).collect();
        Self { calls, ..self }
    }

    /// Each server that it calls, and how often.
    fn servers(&self) -> impl Iterator<Item = (&str, usize)> {
        let runs = self.calls.chunk_by(PartialEq::eq);
        runs.map(|run| (run[0].as_str(), run.len()))
    }

    fn settings(&self) -> String {
        let Self {
            name,
            work,
            offset,
            period,
            ..
        } = self;
        let (prefix, rest) = match self.kind {
            Kind::Task { priority } => (
                "",
                format!(
                    r#"{name}._priority = {priority}; {name}._offset = "{offset}ns"; {name}._period = "{period}ns";"#
                ),
            ),
            protocol => {
                let protocol = format!("{protocol:?}").to_lowercase();
                (
                    "entry",
                    format!(r#"{name}.entry_priority_protocol = "{protocol}";"#),
                )
            }
        };
        let calls = self
            .servers()
            .map(|(server, count)| format!(r#""to_{server}": {count}"#));
        let calls = match calls.collect::<Vec<_>>().join(", ") {
            none if none.is_empty() => "[]".to_owned(),
            calls => format!("{{{calls}}}"),
        };
        format!(r#"{rest} {name}.{prefix}_wcet = "{work}ns"; {name}.{prefix}_calls = {calls};"#)
    }
}

pub fn spec(parts: &[Part]) -> String {
    let (mut types, mut composition, mut settings) = (String::new(), String::new(), String::new());
    for part in parts {
        let name = &part.name;
        let role = match part.kind {
            Kind::Task { .. } => "control;",
            _ => "provides Work entry;",
        };
        let uses = part
            .servers()
            .map(|(server, _)| format!(" uses Work to_{server};"));
        let uses = uses.collect::<Vec<_>>().concat();
        writeln!(types, "component Type_{name} {{ {role}{uses} }}").unwrap();

        writeln!(composition, "component Type_{name} {name};").unwrap();
        let clients = parts.iter().filter(|client| client.calls.contains(name));
        let ends = clients.map(|client| format!("from {}.to_{name}, ", client.name));
        let ends = ends.collect::<Vec<_>>().concat();
        if !ends.is_empty() {
            writeln!(
                composition,
                "connection seL4RPCCall into_{name}({ends}to {name}.entry);"
            )
            .unwrap();
        }
        writeln!(settings, "{}", part.settings()).unwrap();
    }
    format!(
        "import <std_connector.camkes>;\nprocedure Work {{ void work(); }}\n{types}\
         assembly {{\ncomposition {{\n{composition}}}\nconfiguration {{\n{settings}}}\n}}\n"
    )
}
