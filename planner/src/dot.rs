//! The plan as a Graphviz graph.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use crate::format_duration;
use crate::plan::{ABOVE_TASKS, Call, Interface, Plan, Task};
use crate::system::{Connection, End, PortKind};

impl Plan {
    /// DOT source: a box for each instance, holding its tasks and interfaces, with calls, events
    /// and shared memory between them.
    pub fn to_dot(&self) -> String {
        Dot(self).to_string()
    }
}

struct Dot<'a>(&'a Plan);

impl fmt::Display for Dot<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "digraph baton {{")?;
        writeln!(out, "    rankdir=LR; fontname=\"sans-serif\";")?;
        writeln!(
            out,
            "    node [fontname=\"sans-serif\", shape=box]; edge [fontname=\"sans-serif\"];"
        )?;
        self.instances(out)?;
        for (index, task) in self.0.tasks.iter().enumerate() {
            calls(out, &format!("task{index}"), &task.calls)?;
        }
        for (index, interface) in self.0.interfaces.iter().enumerate() {
            calls(out, &format!("interface{index}"), &interface.calls)?;
        }
        for (index, connection) in self.drawn_connections().enumerate() {
            writeln!(
                out,
                "    link{index} [shape=note, label={}];",
                quoted(&format!("{}\n{}", connection.name, connection.connector))
            )?;
            for &from in &connection.from {
                writeln!(
                    out,
                    "    {} -> link{index} [style=dashed, arrowhead=none];",
                    port(from)
                )?;
            }
            for &to in &connection.to {
                writeln!(out, "    link{index} -> {} [style=dashed];", port(to))?;
            }
        }
        writeln!(out, "}}")
    }
}

impl Dot<'_> {
    /// Calls are drawn from the call graph; every other connection is drawn between its ports.
    fn drawn_connections(&self) -> impl Iterator<Item = &Connection> {
        let system = &self.0.system;
        let is_interface = |end: &End| {
            !system.component_of(end.instance).hardware
                && matches!(system.port_at(*end).kind, PortKind::Provides { .. })
        };
        system
            .connections
            .iter()
            .filter(move |connection| !connection.to.iter().any(is_interface))
    }

    fn instances(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (plan, system) = (self.0, &self.0.system);
        let mut nodes = vec![String::new(); system.instances.len()];
        for (index, task) in plan.tasks.iter().enumerate() {
            writeln!(
                nodes[task.instance],
                "        task{index} [shape=ellipse, label={}];",
                quoted(&task_label(plan, task))
            )?;
        }
        for (index, interface) in plan.interfaces.iter().enumerate() {
            writeln!(
                nodes[interface.instance],
                "        interface{index} [label={}];",
                quoted(&interface_label(interface))
            )?;
        }
        for connection in self.drawn_connections() {
            for &end in connection.from.iter().chain(&connection.to) {
                writeln!(
                    nodes[end.instance],
                    "        {} [shape=plaintext, label={}];",
                    port(end),
                    quoted(&system.port_at(end).name)
                )?;
            }
        }
        for (index, (instance, nodes)) in system.instances.iter().zip(nodes).enumerate() {
            let label = quoted(&format!(
                "{}: {}",
                instance.name,
                system.component_of(index).name
            ));
            writeln!(
                out,
                "    subgraph cluster{index} {{\n        label={label};"
            )?;
            if nodes.is_empty() {
                writeln!(out, "        empty{index} [shape=point, style=invis];")?;
            }
            writeln!(out, "{nodes}    }}")?;
        }
        Ok(())
    }
}

fn port(end: End) -> String {
    format!("port{}_{}", end.instance, end.port)
}

fn calls(out: &mut fmt::Formatter<'_>, caller: &str, calls: &[Call]) -> fmt::Result {
    let mut counts = BTreeMap::<usize, u64>::new();
    for call in calls {
        *counts.entry(call.interface).or_default() += u64::from(call.count);
    }
    counts
        .into_iter()
        .try_for_each(|(callee, count)| match count {
            1 => writeln!(out, "    {caller} -> interface{callee};"),
            _ => writeln!(
                out,
                "    {caller} -> interface{callee} [label=\"{count} calls\"];"
            ),
        })
}

fn task_label(plan: &Plan, task: &Task) -> String {
    let period = task
        .period
        .map(|period| format!("\nevery {}", format_duration(period)));
    let core = (plan.cores > 1).then(|| format!(", core {}", task.core));
    format!(
        "{}\npriority {}{}{}",
        task.name,
        task.priority,
        core.unwrap_or_default(),
        period.unwrap_or_default()
    )
}

fn interface_label(interface: &Interface) -> String {
    let ceiling = match interface.ceiling {
        ABOVE_TASKS => "above all".to_owned(),
        priority => priority.to_string(),
    };
    let nest = if interface.nest { " + nest" } else { "" };
    format!(
        "{}\n{}\nceiling {ceiling}, pool {}{nest}",
        interface.name,
        interface.protocol.name(),
        interface.pool()
    )
}

fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        text.replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('\n', "\\n")
    )
}
