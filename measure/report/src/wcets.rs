//! Measured execution times, as a file of settings that a spec can import.

use std::collections::HashMap;
use std::fmt::Write;

use baton_planner::system::Location;
use baton_planner::{Nanos, Plan};
use serde::Serialize;

use crate::bodies::Body;

/// The first line, by which an earlier file of these settings is known.
const HEADING: &str = "// Written by `baton measure`. A measured time is no proven worst case.";

#[derive(Serialize)]
pub struct Measured {
    /// A task's name, or `instance.interface.method`.
    pub name: String,
    pub executions: u64,
    pub longest_ns: Nanos,
    /// With the margin.
    pub wcet_ns: Nanos,
}

pub struct Wcets {
    /// The file.
    pub text: String,
    pub measured: Vec<Measured>,
    /// The bodies that a job can reach, and none did.
    pub never_ran: Vec<String>,
    /// Those whose longest execution had not ended when the trace did. They get no time either.
    pub cut_short: Vec<String>,
    /// The settings that are only comments, because the spec has its own.
    pub kept: Vec<String>,
}

impl Wcets {
    /// `margin` is in percent, and `origin` says where the times come from. With `raise`, no time
    /// that was measured earlier is lowered.
    pub fn new(plan: &Plan, bodies: &[Body], (margin, raise): (u32, bool), origin: &str) -> Self {
        let bodies: HashMap<_, _> = bodies
            .iter()
            .map(|body| (body.name.as_str(), body))
            .collect();
        let (mut measured, mut never_ran, mut kept) = (Vec::new(), Vec::new(), Vec::new());
        let mut cut_short = Vec::new();
        let mut time = |name: String, earlier: Option<Nanos>, written: &Option<Location>| {
            let earlier = earlier
                .filter(|_| raise && written.as_ref().is_some_and(|at| is_measured(&at.file)));
            let Some(body) = bodies.get(name.as_str()) else {
                never_ran.extend(earlier.is_none().then_some(name));
                return earlier.map(|wcet_ns| format!("\"{wcet_ns}ns\""));
            };
            if body.is_cut_short {
                cut_short.push(name);
                return None;
            }
            let extra = body.longest_ns.saturating_mul(margin.into()).div_ceil(100);
            let wcet_ns = body
                .longest_ns
                .saturating_add(extra)
                .max(earlier.unwrap_or(1));
            measured.push(Measured {
                name,
                executions: body.executions,
                longest_ns: body.longest_ns,
                wcet_ns,
            });
            Some(format!("\"{wcet_ns}ns\""))
        };
        let mut lines = String::new();
        let mut set = |key: String, value: String, written: &Option<Location>| {
            let own = written.as_ref().filter(|at| !is_measured(&at.file));
            let _ = match own {
                Some(at) => writeln!(
                    lines,
                    "        // {key} = {value}; // {}:{} has its own",
                    at.file, at.line
                ),
                None => writeln!(lines, "        {key} = {value};"),
            };
            kept.extend(own.map(|_| key));
        };
        for task in &plan.tasks {
            if let Some(value) = time(
                task.name.clone(),
                task.time.map(|it| it.worst),
                &task.time_location,
            ) {
                set(task.setting("wcet"), value, &task.time_location);
            }
        }
        for (interface, called) in plan.interfaces.iter().zip(plan.called_methods()) {
            let methods = interface
                .methods
                .iter()
                .zip(called)
                .filter(|(_, called)| *called);
            let entries: Vec<_> = methods
                .filter_map(|(method, _)| {
                    Some(format!(
                        "{:?}: {}",
                        method.name,
                        time(
                            format!("{}.{}", interface.name, method.name),
                            method.time.map(|it| it.worst - interface.wire_time),
                            &interface.written.time
                        )?
                    ))
                })
                .collect();
            if !entries.is_empty() {
                let (key, value) = (
                    format!("{}_wcet", interface.name),
                    format!("{{{}}}", entries.join(", ")),
                );
                set(key, value, &interface.written.time);
            }
        }
        let missing: String = never_ran
            .iter()
            .map(|name| format!("// {name} never ran.\n"))
            .chain(
                cut_short
                    .iter()
                    .map(|name| format!("// {name} had not ended when the trace did.\n")),
            )
            .collect();
        let when = if raise {
            " in this run or an earlier one, on any board"
        } else {
            ""
        };
        let text = format!(
            "{HEADING}\n// {origin}. Each is the longest seen{when}, plus {margin}%.\n{missing}\
             assembly {{\n    composition {{ }}\n    configuration {{\n{lines}    }}\n}}\n"
        );
        Self {
            text,
            measured,
            never_ran,
            cut_short,
            kept,
        }
    }
}

/// Whether a file is one of these, and so may be replaced.
pub fn is_measured(file: impl AsRef<std::path::Path>) -> bool {
    std::fs::read(file).is_ok_and(|bytes| bytes.is_empty() || bytes.starts_with(HEADING.as_bytes()))
}
