//! What a system may do that no bound covers, because the spec does not say how long it takes.

use baton_planner::messages::ASSUMED_BYTES;
use baton_planner::plan::Chain;
use baton_planner::system::End;
use baton_planner::{Plan, format_duration};

use crate::overheads::{Case, Overheads};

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
    caveats.extend(
        plan.chains
            .iter()
            .flat_map(|chain| chain_assumptions(plan, chain)),
    );
    caveats.extend(guards(plan, overheads));
    let unknown = plan.unknown_types();
    if !unknown.is_empty() && *overheads != Overheads::none() {
        caveats.push(format!(
            "the bounds take `{}` for {ASSUMED_BYTES} plain bytes, since only a project's code can say more",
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

fn guards(plan: &Plan, overheads: &Overheads) -> Vec<String> {
    let mut caveats = Vec::new();
    if plan.has_watch() {
        caveats.push("the watch times no sleep or wait, so every body is trusted to keep to its task's `_suspension`, or else not to wait".to_owned());
        let grace = overheads.cost(Case::WatchGrace).filter(|it| it.time > 0);
        caveats.extend(grace.map(|it| format!(
            "on emulated cores the watch lets each execution run {} too long, which the bounds leave out as no board does so",
            format_duration(it.time)
        )));
    }
    if plan.has_guards() && !(plan.chains.is_empty() && plan.streams.is_empty()) {
        caveats.push(
            "the bounds of chains and queues hold only while no task is down, paused or slowed"
                .to_owned(),
        );
    }
    let visitors = plan
        .supervisors
        .first()
        .map_or(Vec::new(), |_| plan.visitors());
    for supervisor in &plan.supervisors {
        if visitors[supervisor.instance]
            .iter()
            .any(|&task| plan.tasks[task].core != 0)
        {
            caveats.push(format!(
                "the bounds assume that a job of `{}` gives no order twice, since it is not on core 0",
                plan.system.instances[supervisor.instance].name
            ));
        }
    }
    caveats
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

/// A handler has a job only after an event, and these are the events that the chain does not emit itself.
fn chain_assumptions<'a>(plan: &'a Plan, chain: &'a Chain) -> impl Iterator<Item = String> {
    let before = std::iter::once(None).chain(chain.tasks.iter().copied().map(Some));
    chain
        .tasks
        .iter()
        .zip(before)
        .filter_map(|(&index, before)| {
            let (task, name) = (&plan.tasks[index], &chain.name);
            let first = &plan.tasks[plan.sources_of(index).last().unwrap_or(index)];
            match task.follows {
                _ if before.is_none() && first.event.is_some() => Some(format!(
                    "the chain `{name}` counts only changes that raise the event of `{}`",
                    first.name
                )),
                Some(source) if before != Some(source) => Some(format!(
                    "the chain `{name}` assumes that every job of `{}` emits to `{}`",
                    plan.tasks[source].name, task.name
                )),
                _ => None,
            }
        })
}
