mod estimates;
mod schedules;

use std::fmt::Write;

use baton_planner::{Nanos, Plan};

const MICROSECOND: Nanos = 1000;

/// A plan from a call graph such as `"high:a low:a,b a:b b"`, and settings. A name that something
/// calls is a server with the interface `s`, which has the methods `m` and `n`; any other is a
/// task. Each `uses` is named for its server.
fn plan(graph: &str, settings: &str) -> Plan {
    let nodes = graph
        .split(' ')
        .map(|node| node.split_once(':').unwrap_or((node, "")));
    let nodes: Vec<(&str, Vec<&str>)> = nodes
        .map(|(name, callees)| (name, callees.split_terminator(',').collect()))
        .collect();
    let (mut components, mut composition) = (String::new(), String::new());
    for (name, callees) in &nodes {
        let callers = nodes.iter().filter(|(_, callees)| callees.contains(name));
        let from: String = callers
            .map(|(caller, _)| format!("from {caller}.{name}, "))
            .collect();
        let role = if from.is_empty() {
            "control;"
        } else {
            "provides P s;"
        };
        let uses: String = callees
            .iter()
            .map(|callee| format!("uses P {callee}; "))
            .collect();
        writeln!(components, "component T_{name} {{ {role} {uses} }}").unwrap();
        writeln!(composition, "component T_{name} {name};").unwrap();
        if !from.is_empty() {
            writeln!(
                composition,
                "connection seL4RPCCall to_{name}({from} to {name}.s);"
            )
            .unwrap();
        }
    }
    let spec = format!(
        "procedure P {{ void m(); void n(); }} {components}
         assembly {{ composition {{ {composition} }} configuration {{ {settings} }} }}"
    );
    baton_planner::plan_from(&spec).unwrap_or_else(|errors| panic!("{errors}"))
}

/// Settings for a task, with times in microseconds.
fn task(name: &str, priority: u8, period: u32, offset: u32, wcet: u32) -> String {
    format!(
        "{name}._priority = {priority}; {name}._period = {period}; {name}._offset = {offset};
         {name}._wcet = {wcet};"
    )
}

fn server(name: &str, protocol: &str, wcet: u32) -> String {
    format!("{name}.s_priority_protocol = \"{protocol}\"; {name}.s_wcet = {wcet};")
}
