//! Overruns, restarts and supervisors on seL4, in systems of the components in tests/systems/survival.

mod overruns;
mod restarts;
mod supervision;

use std::fmt::Write;

use serde_json::Value;

use crate::support::*;

const WATCHED: &str = r#"on_overrun = "fault""#;

/// Times are in microseconds. `settings` are `key = value`, separated by semicolons. Those of Baton get
/// the prefix of the instance's body.
#[derive(Default)]
struct System {
    composition: String,
    configuration: String,
}

impl System {
    fn add(&mut self, component: &str, (name, prefix): (&str, &str), settings: &str) -> &mut Self {
        const HABITS: [&str; 7] = [
            "work_us",
            "calls",
            "talks",
            "does",
            "on",
            "more_us",
            "stillborn",
        ];
        const WHOLE: [&str; 4] = ["on_fault", "restart_delay", "restart_limit", "supervises"];
        writeln!(self.composition, "component {component} {name};").unwrap();
        for (key, value) in settings
            .split(';')
            .filter_map(|it| it.trim().split_once(" = "))
        {
            let key = match key {
                _ if HABITS.contains(&key) => key.to_owned(),
                _ if WHOLE.contains(&key) => format!("_{key}"),
                "may_call" => format!("{prefix}_calls"),
                _ => format!("{prefix}_{key}"),
            };
            writeln!(self.configuration, "{name}.{key} = {value};").unwrap();
        }
        self
    }

    fn task(&mut self, name: &str, settings: &str) -> &mut Self {
        self.add("Worker", (name, ""), settings)
    }

    fn handler(&mut self, name: &str, settings: &str) -> &mut Self {
        self.add("Handler", (name, "tick"), settings)
    }

    fn server(&mut self, name: &str, protocol: &str, settings: &str) -> &mut Self {
        let component = if protocol == "propagated" {
            "Open"
        } else {
            "Lock"
        };
        self.add(
            component,
            (name, "entry"),
            &format!("priority_protocol = {protocol:?}; {settings}"),
        )
    }

    fn call(&mut self, from: &str, to: &str) -> &mut Self {
        writeln!(
            self.composition,
            "connection seL4RPCCall {from}_call(from {from}.next, to {to}.entry);"
        )
        .unwrap();
        self
    }

    fn emit(&mut self, from: &str, to: &str) -> &mut Self {
        writeln!(
            self.composition,
            "connection seL4Notification {from}_event(from {from}.out, to {to}.tick);"
        )
        .unwrap();
        self
    }

    fn project(&self) -> Project {
        let project = Project::copy_of("tests/systems/survival");
        for (block, more) in [
            ("composition {\n", &self.composition),
            ("configuration {\n", &self.configuration),
        ] {
            project.edit("system.camkes", block, &format!("{block}{more}"));
        }
        project
    }

    /// It must not hang.
    fn run(&self, duration: &str) -> Value {
        let finished = self.project().boot(&["--for", duration]);
        let run = finished.json();
        assert!(run["hung"] == false, "{finished}");
        run
    }
}

fn faults<'a>(run: &'a Value, instance: &str) -> Vec<&'a Value> {
    let faults = run["faults"].as_array().unwrap().iter();
    faults.filter(|it| it["component"] == instance).collect()
}

fn faulted(run: &Value) -> Vec<&str> {
    let faults = run["faults"].as_array().unwrap().iter();
    faults.map(|it| it["component"].as_str().unwrap()).collect()
}

fn count(run: &Value, task: &str, field: &str) -> u64 {
    named(&run["tasks"], task)[field].as_u64().unwrap()
}

/// The microseconds at which each job was due, and its life, from a task with `talks = 2`.
fn releases(run: &Value, instance: &str) -> Vec<(u64, u64)> {
    let each = crate::components::lines(run, instance)
        .into_iter()
        .filter_map(|line| {
            let (time, life) = line.strip_prefix("due at ")?.split_once(" in life ")?;
            Some((time.parse().unwrap(), life.parse().unwrap()))
        });
    each.collect()
}
