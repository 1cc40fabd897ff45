//! What a system may do that no bound covers, because the spec does not say how long it takes.

use baton_planner::Plan;
use baton_planner::system::{End, PortKind};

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
    caveats
}

fn waits(plan: &Plan) -> Vec<String> {
    let system = &plan.system;
    let ports = |instance: usize| &system.component_of(instance).ports;
    let name = |end: End| format!("`{}`", system.name_of(end));

    let ends = (0..system.instances.len())
        .flat_map(|instance| (0..ports(instance).len()).map(move |port| End { instance, port }));
    let locks = ends.filter(|end| {
        matches!(
            system.port_at(*end).kind,
            PortKind::Mutex | PortKind::Semaphore { .. }
        )
    });
    let unhandled = plan.events.iter().filter(|event| event.handler.is_none());
    let kinds: [(&str, Vec<_>); 3] = [
        ("waits for", locks.map(name).collect()),
        (
            "waits for",
            unhandled.map(|event| name(event.consumer)).collect(),
        ),
        (
            "sleeps or sets a timer through",
            plan.timer_clients.iter().copied().map(name).collect(),
        ),
    ];
    let found = kinds.into_iter().filter(|(_, names)| !names.is_empty());
    found
        .map(|(what, names)| format!("the bounds assume that no job {what} {}", names.join(", ")))
        .collect()
}
