//! The ports that are not calls to another component.

use baton_planner::system::{DataportType, PortKind};

use super::Family;
use crate::names;

#[derive(Clone)]
pub struct HandleView {
    pub accessor: String,
    /// The handle's type, and what follows the lifetime in its arguments.
    pub kind: &'static str,
    pub argument: String,
    pub port: usize,
}

/// A `uses` port that Baton answers itself: I/O ports, or the time server.
pub fn is_built_in(family: &Family, port: usize) -> bool {
    let timer = family
        .plan
        .timer_clients
        .iter()
        .any(|&end| family.owns(end, port));
    timer || has_io_ports(family, port)
}

/// An `IOPort` that no instance connects counts too, so that its code compiles either way.
fn has_io_ports(family: &Family, port: usize) -> bool {
    let plan = family.plan;
    let is_io_port = matches!(family.component.ports[port].kind,
        PortKind::Uses { procedure } if plan.system.procedures[procedure].methods.is_empty()
            && plan.system.procedures[procedure].name == "IOPort");
    is_io_port
        || plan
            .io_ports
            .iter()
            .any(|ports| family.owns(ports.user, port))
}

pub fn handles(family: &Family) -> Vec<HandleView> {
    let handle = |(port, declared): (usize, &baton_planner::system::Port)| {
        let (kind, argument) = match &declared.kind {
            PortKind::Emits => ("Emitter", String::new()),
            PortKind::Mutex => ("Mutex", String::new()),
            PortKind::Semaphore { .. } => ("Semaphore", String::new()),
            PortKind::Consumes if is_waited_for(family, port) => ("Event", String::new()),
            PortKind::Uses { .. } if has_io_ports(family, port) => ("Device", String::new()),
            PortKind::Dataport(contents) => dataport(family, port, contents),
            _ => return None,
        };
        Some(HandleView {
            accessor: names::accessor(&declared.name),
            kind,
            argument,
            port,
        })
    };
    family
        .component
        .ports
        .iter()
        .enumerate()
        .filter_map(handle)
        .collect()
}

fn is_waited_for(family: &Family, port: usize) -> bool {
    let handled = (family.plan.events.iter())
        .filter(|event| event.handler.is_some() && family.owns(event.consumer, port));
    handled.count() < family.instances.len()
}

fn dataport(family: &Family, port: usize, contents: &DataportType) -> (&'static str, String) {
    let ends: Vec<(bool, bool)> = (family.plan.memories.iter())
        .flat_map(|memory| {
            let own = memory
                .ends
                .iter()
                .filter(|(end, _)| family.owns(*end, port));
            own.map(|&(_, writable)| (memory.physical.is_some(), writable))
        })
        .collect();
    let argument = match contents {
        DataportType::Bytes(bytes) => format!(", [u8; {bytes}]"),
        DataportType::Typed(kind) => format!(", {}", family.types.inner(kind)),
    };
    if ends.iter().any(|&(is_device, _)| is_device) {
        ("Device", String::new())
    } else if !ends.is_empty() && ends.iter().all(|&(_, writable)| !writable) {
        ("ReadOnlyDataport", argument)
    } else {
        ("Dataport", argument)
    }
}
