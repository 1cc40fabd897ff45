//! `_sections`: a job as a path through a small state machine.

use std::collections::HashSet;

use petgraph::algo::toposort;
use petgraph::graph::DiGraph;

use super::calls::Caller;
use super::values::{self, duration};
use crate::limits;
use crate::plan::{Call, Execution, Section};
use crate::system::{Problem, Value};

const KEYS: [&str; 5] = ["wcet", "bcet", "calls", "call_probabilities", "next"];

/// What rounding may add to chances that sum to one, or take from them.
const ROUNDING: f64 = 1e-9;

pub struct Job {
    pub sections: Vec<Section>,
    /// The shortest and the longest path.
    pub time: Execution,
    /// For each method, the most calls of any path.
    pub calls: Vec<Call>,
}

pub fn read(value: &Value, caller: Caller) -> Result<Job, Problem> {
    let entries = values::dict(value, "a dict from names to sections")?;
    if !(1..=limits::SECTIONS).contains(&entries.len()) {
        return Err(format!("a job has from 1 to {} sections", limits::SECTIONS).into());
    }
    let names: Vec<_> = entries.iter().map(|(name, _)| name.trim()).collect();
    let mut sections = Vec::new();
    for (name, (_, body)) in names.iter().zip(entries) {
        sections.push(section(name, body, &names, caller).map_err(|mut problem| {
            problem.message = format!("in section \"{name}\", {}", problem.message);
            problem
        })?);
    }
    let order = last_first(&sections)?;
    let time = path_times(&sections, &order)
        .ok_or("the longest path is longer than 584 years".to_owned())?;
    let calls = most_calls(&sections, &order)
        .ok_or(format!("a path makes more than {} calls", u32::MAX))?;
    Ok(Job {
        sections,
        time,
        calls,
    })
}

fn section(name: &str, body: &Value, names: &[&str], caller: Caller) -> Result<Section, Problem> {
    let mut given = [None; KEYS.len()];
    for (key, value) in values::dict(body, "a dict with a \"wcet\"")? {
        given[values::position(
            key,
            || format!("a key of a section ({})", KEYS.join(", ")),
            KEYS.into_iter(),
        )?] = Some(value);
    }
    let [worst, best, calls, chances, next] = given;
    let mut time = values::exactly(duration(worst.ok_or("\"wcet\" is missing".to_owned())?)?);
    if let Some(best) = best {
        time = values::with_best(Some(time), duration(best)?)?;
    }
    let mut calls = calls.map_or(Ok(Vec::new()), |calls| caller.listed(calls))?;
    if let Some(chances) = chances {
        caller.weigh(&mut calls, chances)?;
    }
    let next = next.map_or(Ok(Vec::new()), |next| successors(next, names))?;
    Ok(Section {
        name: name.to_owned(),
        time,
        calls,
        next,
    })
}

fn successors(value: &Value, names: &[&str]) -> Result<Vec<(usize, f64)>, Problem> {
    let find = |name: &str| values::position(name, || "a section".into(), names.iter().copied());
    let next: Vec<_> = match value {
        Value::String(only) => vec![(find(only)?, 1.0)],
        Value::List(items) => items
            .iter()
            .map(|name| Ok((find(values::string(name)?)?, 1.0 / items.len() as f64)))
            .collect::<Result<_, Problem>>()?,
        Value::Dict(entries) => entries
            .iter()
            .map(|(name, chance)| Ok((find(name)?, values::probability(chance)?)))
            .collect::<Result<_, Problem>>()?,
        _ => {
            return Err(Problem::expected(
                "a name, a list of names or a dict of chances for \"next\"",
                value,
            ));
        }
    };
    if chance_of_more(&next) > 1.0 + ROUNDING {
        return Err("the chances in \"next\" add up to more than 1"
            .to_owned()
            .into());
    }
    Ok(next)
}

fn chance_of_more(next: &[(usize, f64)]) -> f64 {
    next.iter().map(|(_, chance)| chance).sum()
}

/// Each section after all that can follow it.
fn last_first(sections: &[Section]) -> Result<Vec<usize>, Problem> {
    let mut graph = DiGraph::<(), (), usize>::default();
    sections.iter().for_each(|_| _ = graph.add_node(()));
    for (index, section) in sections.iter().enumerate() {
        graph.extend_with_edges(section.next.iter().map(|&(next, _)| (next, index)));
    }
    let order = toposort(&graph, None).map_err(|cycle| {
        format!(
            "section \"{}\" can follow itself, so a job has no longest path",
            sections[cycle.node_id().index()].name
        )
    })?;
    // Without cycles, a section that follows some other is reached from one that follows none.
    let followers: HashSet<_> = sections
        .iter()
        .flat_map(|section| &section.next)
        .map(|&(next, _)| next)
        .collect();
    if let Some(orphan) = (1..sections.len()).find(|index| !followers.contains(index)) {
        return Err(format!(
            "no \"next\" leads to section \"{}\"; a job starts at the first",
            sections[orphan].name
        )
        .into());
    }
    Ok(order.into_iter().map(|node| node.index()).collect())
}

fn path_times(sections: &[Section], last_first: &[usize]) -> Option<Execution> {
    let mut from = vec![Execution::default(); sections.len()];
    for &index in last_first {
        let Section { time, next, .. } = &sections[index];
        let rest = || next.iter().map(|&(next, _)| from[next]);
        let can_end = chance_of_more(next) < 1.0 - ROUNDING;
        let shortest = rest()
            .map(|rest| rest.best)
            .min()
            .filter(|_| !can_end)
            .unwrap_or(0);
        let longest = rest().map(|rest| rest.worst).max().unwrap_or(0);
        from[index] = Execution {
            best: time.best.checked_add(shortest)?,
            worst: time.worst.checked_add(longest)?,
        };
    }
    Some(from[0])
}

fn most_calls(sections: &[Section], last_first: &[usize]) -> Option<Vec<Call>> {
    let target = |call: &Call| (call.port, call.interface, call.method);
    let mut seen = HashSet::new();
    let kinds = sections
        .iter()
        .flat_map(|section| &section.calls)
        .filter(|call| seen.insert(target(call)));
    let most = |kind: &Call| {
        let mut from = vec![0_u32; sections.len()];
        for &index in last_first {
            let later = sections[index]
                .next
                .iter()
                .map(|&(next, _)| from[next])
                .max()
                .unwrap_or(0);
            let mut own = sections[index]
                .calls
                .iter()
                .filter(|call| target(call) == target(kind));
            from[index] = own.try_fold(later, |sum, call| sum.checked_add(call.count))?;
        }
        Some(Call {
            count: from[0],
            probability: 1.0,
            ..*kind
        })
    };
    kinds.map(most).collect()
}
