//! Steps in words.

use crate::code::{Action, Answer, Body, Entry};
use crate::machine::{Effect, Machine, Slot};
use crate::memo::NodeId;
use crate::verdict::Cause;

/// Longer values are cut short.
const BYTES_SHOWN: usize = 16;

pub fn failure(action: &Action) -> (Cause, String) {
    match action {
        Action::Panic(message) => (Cause::Panic, message.to_string()),
        Action::Fault(message) => (Cause::Fault, message.to_string()),
        Action::Return {
            reply: Err(error), ..
        } => (Cause::Error, format!("`at_end` returned an error: {error}")),
        _ => unreachable!("no other action fails"),
    }
}

fn port(machine: &Machine, node: NodeId, port: usize) -> String {
    (machine.model.plan.system).name_of(machine.end_of(node, port))
}

/// What a sleeping job waits for.
pub fn awaited(machine: &Machine, node: NodeId) -> String {
    match machine.memo.node(node).action {
        Action::Wait { port: at, .. } | Action::Acquire { port: at, .. } => port(machine, node, at),
        _ => "a time".to_owned(),
    }
}

fn hexadecimal(bytes: &[u8]) -> String {
    let shown = bytes.iter().take(BYTES_SHOWN).map(|it| format!("{it:02x}"));
    let more = (bytes.len() > BYTES_SHOWN).then(|| "…".to_owned());
    shown.chain(more).collect::<Vec<_>>().join(" ")
}

/// `None` for a step that tells nothing. `slot` is as it was before, and `job` names another's job.
pub fn step(
    machine: &Machine,
    slot: &Slot,
    node: NodeId,
    effect: &Effect,
    job: impl Fn(usize) -> String,
) -> Option<String> {
    let (memo, plan) = (&machine.memo, machine.model.plan);
    let method = |interface: usize, method: usize| {
        let interface = &plan.interfaces[interface];
        format!("{}.{}", interface.name, interface.methods[method].name)
    };
    let error = |reply: &Result<_, _>| match reply {
        Ok(_) => String::new(),
        Err(error) => format!(" with an error: {error}"),
    };
    Some(match (&memo.node(node).action, effect) {
        (action, Effect::Failed) => {
            let message = failure(action).1;
            format!("FAILS: {}", message.lines().next().unwrap_or_default())
        }
        (_, Effect::Slept) => format!("waits for {}", awaited(machine, node)),
        (Action::Return { reply, .. }, Effect::Ended) => format!("ends{}", error(reply)),
        (Action::Return { reply, .. }, Effect::Left { successor }) => {
            let name = match (memo.node(node).body, memo.entry(node)) {
                (Body::Interface(at), &Entry::Request { method: index, .. }) => method(at, index),
                _ => unreachable!("only a request is left"),
            };
            let next = successor.map(|it| format!(", which {} enters", job(it)));
            format!("leaves {name}{}{}", error(reply), next.unwrap_or_default())
        }
        (&Action::Call { method: index, .. }, Effect::Entered) => {
            format!("enters {}", method(machine.callee(node)?, index))
        }
        (&Action::Call { method: index, .. }, &Effect::Queued { holder }) => {
            let name = method(machine.callee(node)?, index);
            format!("calls {name}, and waits for {}", job(holder))
        }
        (
            &Action::Read {
                port: at, offset, ..
            },
            Effect::Partial,
        ) => {
            let byte = offset + slot.parts_done;
            format!(
                "reads {} from byte {byte}, a word at a time",
                port(machine, node, at)
            )
        }
        (
            &Action::Write {
                port: at, offset, ..
            },
            Effect::Partial,
        ) => {
            let byte = offset + slot.parts_done;
            format!(
                "writes {} from byte {byte}, a word at a time",
                port(machine, node, at)
            )
        }
        (&Action::Send { port: at, .. }, Effect::Partial) => {
            format!("begins to send to {}", port(machine, node, at))
        }
        (&Action::Receive { port: at }, Effect::Partial) => {
            format!("begins to read {}", port(machine, node, at))
        }
        (&Action::Emit { port: at }, _) => {
            let name = port(machine, node, at);
            match &machine.deliveries(machine.end_of(node, at))[..] {
                [] | [_] => format!("emits {name}"),
                several => {
                    let consumer =
                        |&event: &usize| plan.system.name_of(plan.events[event].consumer);
                    let consumers: Vec<_> = several[slot.parts_done].iter().map(consumer).collect();
                    format!("emits {name} to {}", consumers.join(" and "))
                }
            }
        }
        (_, Effect::Answered(answer)) => {
            return answered(machine, node, answer, slot.parts_done > 0);
        }
        _ => unreachable!("no action has that effect"),
    })
}

fn answered(machine: &Machine, node: NodeId, answer: &Answer, in_parts: bool) -> Option<String> {
    let port = |at| port(machine, node, at);
    let cell = |verb: &str, cell, value| {
        let (name, value) = machine
            .memo
            .code
            .as_ref()
            .expect("no helper tells a story")
            .describe(cell, value);
        format!("{verb} {name} = {value}")
    };
    let copy = |verbs: [&str; 2], at, offset: usize, bytes: &[u8]| {
        let (verb, end) = (verbs[usize::from(in_parts)], offset + bytes.len());
        format!(
            "{verb} {}[{offset}..{end}] = {}",
            port(at),
            hexadecimal(bytes)
        )
    };
    Some(match (&machine.memo.node(node).action, answer) {
        (Action::Call { .. }, _) => "calls a port that is not connected".to_owned(),
        (
            &(Action::Read { port: at, .. }
            | Action::Write { port: at, .. }
            | Action::Device { port: at, .. }
            | Action::Send { port: at, .. }
            | Action::Receive { port: at }
            | Action::Wait { port: at, .. }),
            Answer::Error(error),
        ) => format!("gets an error from {}: {error}", port(at)),
        (&Action::Load { cell: at }, &Answer::Number(value)) => cell("reads", at, value),
        (
            &Action::Replace {
                cell: at, expected, ..
            },
            &Answer::Number(found),
        ) if found != expected => cell("must update again, finding", at, found),
        (
            &(Action::Store { cell: at, value }
            | Action::Replace {
                cell: at, value, ..
            }),
            _,
        ) => cell("writes", at, value),
        (&Action::Read { port, offset, .. }, Answer::Bytes(bytes)) => {
            copy(["reads", "has read"], port, offset, bytes)
        }
        (
            Action::Write {
                port,
                offset,
                bytes,
            },
            _,
        ) => copy(["writes", "has written"], *port, *offset, bytes),
        (
            &Action::Device {
                port: device,
                at,
                writes: false,
                ..
            },
            Answer::Number(value),
        ) => {
            format!("reads {value:#x} from {} at {at:#x}", port(device))
        }
        (Action::Now, &Answer::Number(time)) => {
            format!("finds the time is {}", baton_planner::format_duration(time))
        }
        (
            &Action::Device {
                port: device, at, ..
            },
            _,
        ) => {
            format!("writes {} at {at:#x}", port(device))
        }
        (Action::Send { port: at, bytes }, _) => {
            format!("sends {} to {}", hexadecimal(bytes), port(*at))
        }
        (&Action::Receive { port: at }, Answer::Stamped(bytes, _)) => {
            format!("receives {} from {}", hexadecimal(bytes), port(at))
        }
        (&Action::Receive { port: at }, _) => format!("finds nothing at {}", port(at)),
        (&Action::Post { port: at }, _) => format!("releases {}", port(at)),
        (&(Action::Poll { port: at } | Action::Acquire { port: at, .. }), Answer::Number(0)) => {
            format!("finds nothing at {}", port(at))
        }
        (
            &(Action::Poll { port: at }
            | Action::Wait { port: at, .. }
            | Action::Acquire { port: at, .. }),
            _,
        ) => format!("takes {}", port(at)),
        (Action::Sleep, _) => "wakes".to_owned(),
        (Action::Chosen(value), _) => format!("gets the input {value}"),
        (Action::Print(line), _) => format!("prints {line:?}"),
        (Action::Priority, Answer::Number(priority)) => format!("finds its priority is {priority}"),
        _ => return None,
    })
}
