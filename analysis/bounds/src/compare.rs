//! Each task's bound under every protocol that would serve an interface.

use baton_planner::plan::Protocol;
use baton_planner::{Nanos, Plan, groups};
use serde::Serialize;

use crate::solve::{Groupings, analyze_grouped, checked_model, form_groups};
use crate::{Analysis, Model, Overheads, Refusal};

/// The alternatives for one interface, with every other left as the spec has it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Comparison {
    pub interface: String,
    /// The spec's.
    pub protocol: &'static str,
    pub alternatives: Vec<Alternative>,
    pub refused: Vec<Refused>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Alternative {
    pub protocol: &'static str,
    pub schedulable: bool,
    /// As `plan.tasks`.
    pub tasks: Vec<ComparedTask>,
}

/// As the same fields of [`crate::TaskBound`].
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ComparedTask {
    pub name: String,
    pub blocking_ns: Nanos,
    pub response_ns: Option<Nanos>,
    pub bound_ns: Option<Nanos>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Refused {
    pub protocol: &'static str,
    pub reason: String,
}

/// Covers each interface that more than one task reaches. The spec's own choice need not be analysable.
/// Each comparison is worked out when it is asked for.
pub fn compare<'a>(
    plan: &'a Plan,
    overheads: &'a Overheads,
) -> Result<impl ExactSizeIterator<Item = Comparison> + 'a, Refusal> {
    Model::new(plan)?;
    let groupings = form_groups(plan);
    let shared =
        (0..plan.interfaces.len()).filter(|&index| plan.interfaces[index].requestors.len() > 1);
    let shared = shared.collect::<Vec<_>>().into_iter();
    Ok(shared.map(move |index| compare_one(plan, overheads, &groupings, index)))
}

fn compare_one(
    plan: &Plan,
    overheads: &Overheads,
    groupings: &Groupings,
    index: usize,
) -> Comparison {
    let interface = &plan.interfaces[index];
    let (mut alternatives, mut refused) = (Vec::new(), Vec::new());
    // Code that is written for a lock is not reentrant.
    let serves = |&protocol: &Protocol| protocol.is_lock() || protocol == interface.protocol;
    for protocol in Protocol::ALL.into_iter().filter(serves) {
        let result = analyze_with(plan, overheads, groupings, index, protocol);
        let protocol = protocol.name();
        match result {
            Ok(analysis) => {
                let tasks = analysis.tasks.into_iter().map(|task| ComparedTask {
                    name: task.name,
                    blocking_ns: task.blocking_ns,
                    response_ns: task.response_ns,
                    bound_ns: task.bound_ns,
                });
                alternatives.push(Alternative {
                    protocol,
                    schedulable: analysis.schedulable,
                    tasks: tasks.collect(),
                });
            }
            Err(refusal) => refused.push(Refused {
                protocol,
                reason: refusal.reasons[0].message.clone(),
            }),
        }
    }
    Comparison {
        interface: interface.name.clone(),
        protocol: interface.protocol.name(),
        alternatives,
        refused,
    }
}

fn analyze_with(
    plan: &Plan,
    overheads: &Overheads,
    groupings: &Groupings,
    interface: usize,
    protocol: Protocol,
) -> Result<Analysis, Refusal> {
    let mut changed = plan.clone();
    changed.interfaces[interface].protocol = protocol;
    changed.replan()?;
    let model = checked_model(&changed)?;
    let mut groupings = groupings.clone();
    if protocol.has_groups() {
        groupings
            .entry(interface)
            .or_insert_with(|| groups::form(&changed, interface));
    }
    analyze_grouped(model, overheads, &groupings)
}
