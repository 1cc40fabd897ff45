//! What a search covered. Serialised, it is the `coverage` of `baton verify --json`.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::code::{Action, Body, Entry, Source};
use crate::machine::Machine;

#[derive(Debug, Default, Serialize)]
pub struct Coverage {
    pub states: u64,
    pub steps: u64,
    /// The states in which every job has ended, and so `at_end` ran.
    pub endings: u64,
    pub inputs: Vec<Input>,
    /// Where a value stood for every number of its range: inputs, times and reads of devices.
    pub open_inputs: Vec<Source>,
    /// The lines that print an open value, and so were not formatted.
    pub unformatted: Vec<Source>,
    /// The devices that a `with_ports` reads, which gave zero.
    pub read_as_zero: Vec<String>,
    /// `None` where no value was open.
    pub solver_questions: Option<u64>,
    /// Whether release times were ignored.
    pub any_order: bool,
    /// Tasks and methods that no schedule runs.
    pub never_run: Vec<String>,
    /// Tasks with a job that can return an error, which is no failure.
    pub erring_tasks: Vec<String>,
    /// Why preemptions were not limited by response times, if they were not.
    pub unlimited_because: Option<String>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Input {
    #[serde(flatten)]
    pub source: Option<Source>,
    pub choices: u32,
}

impl Coverage {
    /// All but the counts.
    pub(crate) fn of_code(machine: &Machine) -> Self {
        let Machine { model, memo, .. } = machine;
        let (mut inputs, mut erring) = (BTreeSet::new(), BTreeSet::new());
        let (mut entered, mut open) = (BTreeSet::new(), BTreeSet::new());
        for id in memo.nodes() {
            let node = memo.node(id);
            if let Action::Choose(choices) = node.action {
                let source = memo.source(id).cloned();
                inputs.insert(Input { source, choices });
            }
            if let Action::Input { .. }
            | Action::Now
            | Action::Stamp
            | Action::Device { writes: false, .. } = node.action
            {
                open.extend(memo.source(id).cloned());
            }
            if let (Action::Return { reply: Err(_), .. }, Body::Task(_)) = (&node.action, node.body)
            {
                erring.insert(node.body);
            }
            entered.extend(match memo.entry_at(id) {
                Some(Entry::Job) => Some((node.body, 0)),
                Some(&Entry::Request { method, .. }) => Some((node.body, method)),
                _ => None,
            });
        }
        let name = |body| model.name(body).to_owned();
        let methods = |body| match body {
            Body::Task(_) => vec![name(body)],
            Body::Interface(index) => (model.plan.interfaces[index].methods.iter())
                .map(|method| format!("{}.{}", name(body), method.name))
                .collect(),
        };
        let never_run = model.bodies().flat_map(|body| {
            let (names, entered) = (methods(body).into_iter().enumerate(), &entered);
            names.filter_map(move |(at, name)| (!entered.contains(&(body, at))).then_some(name))
        });
        Self {
            inputs: inputs.into_iter().collect(),
            open_inputs: open.into_iter().collect(),
            any_order: !model.timed,
            never_run: never_run.collect(),
            erring_tasks: erring.into_iter().map(name).collect(),
            unlimited_because: machine
                .broken_promise
                .clone()
                .filter(|_| !machine.rules.limited),
            ..Self::default()
        }
    }
}
