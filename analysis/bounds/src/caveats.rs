//! What a system may do that no bound covers, because the spec does not say how long it takes.

use baton_planner::Plan;
use baton_planner::messages::ASSUMED_BYTES;
use baton_planner::system::End;

use crate::Overheads;

pub fn caveats(plan: &Plan, overheads: &Overheads) -> Vec<String> {
    let mut caveats = waits(plan);
    if let Some(measured) = overheads.cores().filter(|&cores| cores < plan.cores) {
        caveats.push(format!(
            "the overheads were measured with `--cores {measured}`, and are higher on more: \
             measure them with `baton bench --json --cores {}`",
            plan.cores
        ));
    }
    caveats.extend(other_emitters(plan));
    let unknown = plan.unknown_types();
    if !unknown.is_empty() && *overheads != Overheads::none() {
        caveats.push(format!(
            "the bounds take `{}` for {ASSUMED_BYTES} plain bytes, since only code that compiles can say more",
            unknown.join("`, `")
        ));
    }
    caveats
}

/// The ports at which a task without a `_suspension` could wait, though it is taken not to.
fn waits(plan: &Plan) -> Vec<String> {
    let visitors = plan.visitors();
    let unstated = |end: &End| {
        let mut tasks = visitors[end.instance].iter();
        tasks.any(|&task| plan.tasks[task].suspension.is_none())
    };
    let names = |ends: Vec<End>| {
        let ends = ends.into_iter().filter(unstated);
        ends.map(|end| format!("`{}`", plan.system.name_of(end)))
            .collect::<Vec<_>>()
    };
    let unhandled = plan.events.iter().filter(|event| event.handler.is_none());
    let kinds = [
        (
            "waits for",
            names(unhandled.map(|event| event.consumer).collect()),
        ),
        (
            "sleeps or sets a timer through",
            names(plan.timer_clients.clone()),
        ),
    ];
    let found = kinds.into_iter().filter(|(_, names)| !names.is_empty());
    found
        .map(|(what, names)| format!(
            "the bounds assume that no job {what} {}, unless its `_suspension` says for how long",
            names.join(", ")
        ))
        .collect()
}

/// An emit by another task is held to the source's rate, but can come at any point of its period.
fn other_emitters(plan: &Plan) -> impl Iterator<Item = String> {
    plan.tasks.iter().filter_map(|task| {
        let source = task.follows?;
        let other = plan
            .emitting_tasks(task.event?)
            .into_iter()
            .find(|&it| it != source)?;
        Some(format!(
            "the bounds assume that only `{}` emits to `{}`, which follows it, though `{}` could",
            plan.tasks[source].name, task.name, plan.tasks[other].name
        ))
    })
}
