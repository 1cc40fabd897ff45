//! The ports that are not calls to another component.

use baton_planner::plan::{Stream, StreamKind};
use baton_planner::system::{DataportType, End, PortKind};

use super::Family;
use crate::{Error, names};

#[derive(Clone)]
pub struct HandleView {
    pub accessor: String,
    /// The handle's type, and what follows the lifetime in its arguments.
    pub kind: &'static str,
    pub argument: String,
    pub port: usize,
    pub stream: Option<StreamView>,
}

#[derive(Clone)]
pub struct StreamView {
    /// Of its `StreamPort`, in the module `__streams`.
    pub constant: String,
    pub item: String,
    pub via: String,
    /// For a queue's receiver: the most slots that its rings have in any instance.
    pub capacity: Option<usize>,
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

pub fn handles(family: &Family) -> Result<Vec<HandleView>, Error> {
    let mut handles = Vec::new();
    for (port, declared) in family.component.ports.iter().enumerate() {
        let stream = stream(family, port)?;
        let (kind, argument) = match (&declared.kind, &stream) {
            (_, Some((kind, view))) => (*kind, format!(", {}", view.item)),
            (PortKind::Emits, _) => ("Emitter", String::new()),
            (PortKind::Mutex, _) => ("Mutex", String::new()),
            (PortKind::Semaphore { .. }, _) => ("Semaphore", String::new()),
            (PortKind::Consumes, _) if is_waited_for(family, port) => ("Event", String::new()),
            (PortKind::Uses { .. }, _) if has_io_ports(family, port) => ("Device", String::new()),
            (PortKind::Dataport(contents), _) => dataport(family, port, contents),
            _ => continue,
        };
        handles.push(HandleView {
            accessor: names::accessor(&declared.name),
            kind,
            argument,
            port,
            stream: stream.map(|(_, view)| view),
        });
    }
    Ok(handles)
}

/// The handle's type, where a queue or a latest value connects the port.
fn stream(family: &Family, port: usize) -> Result<Option<(&'static str, StreamView)>, Error> {
    let plan = family.plan;
    let ends = family
        .instances
        .iter()
        .map(|&instance| End { instance, port });
    let streams: Vec<_> = ends
        .filter_map(|end| Some((end, plan.stream_at(end)?.1)))
        .collect();
    let kind = |(end, stream): &(End, &Stream)| match (stream.kind, stream.receivers.contains(end))
    {
        (StreamKind::Queue { .. }, false) => "QueueSender",
        (StreamKind::Queue { .. }, true) => "QueueReceiver",
        (StreamKind::Latest, false) => "LatestWriter",
        (StreamKind::Latest, true) => "LatestReader",
    };
    let Some(first @ (end, stream)) = streams.first() else {
        return Ok(None);
    };
    let shared = plan
        .memories
        .iter()
        .flat_map(|memory| &memory.ends)
        .map(|it| it.0);
    let others = streams
        .iter()
        .filter(|it| kind(it) != kind(first))
        .map(|it| it.0);
    if let Some(other) = others
        .chain(shared.filter(|&it| family.owns(it, port)))
        .next()
    {
        return Err(Error(format!(
            "`{}` and `{}` run the same code, so they must be the same end of the same kind of connector",
            plan.system.name_of(*end),
            plan.system.name_of(other)
        )));
    }
    let capacity = |(end, stream): &(End, &Stream)| match stream.kind {
        StreamKind::Queue { depth } if stream.receivers.contains(end) => {
            Some(plan.rings(stream) * depth.next_power_of_two() as usize)
        }
        _ => None,
    };
    let view = StreamView {
        constant: format!(
            "PORT_{}_{port}",
            plan.system.instances[end.instance].component
        ),
        item: family.types.inner(&stream.item),
        via: family.types.via(&stream.item),
        capacity: streams.iter().filter_map(capacity).max(),
    };
    Ok(Some((kind(first), view)))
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
    if ends.iter().any(|&(is_device, _)| is_device) {
        return ("Device", String::new());
    }
    let argument = match contents {
        DataportType::Bytes(bytes) => format!(", [u8; {bytes}]"),
        DataportType::Typed(kind) => format!(", {}", family.types.inner(kind)),
    };
    if !ends.is_empty() && ends.iter().all(|&(_, writable)| !writable) {
        ("ReadOnlyDataport", argument)
    } else {
        ("Dataport", argument)
    }
}
