//! What the spec grants a body of the memories and the devices.

use baton_planner::plan::Memory;
use baton_planner::system::End;
use baton_wire::Error;

use crate::code::{Action, Answer, Body};
use crate::model::Model;

impl<'a> Model<'a> {
    /// The memory behind a port, and whether that end may write.
    pub(crate) fn memory_at(&self, end: End) -> Option<(usize, &'a Memory, bool)> {
        let mut memories = self.plan.memories.iter().enumerate();
        memories.find_map(|(index, memory)| {
            let &(_, writable) = memory.ends.iter().find(|(it, _)| *it == end)?;
            Some((index, memory, writable))
        })
    }

    /// The answer to an action on a device. Nothing in the system sees a write. `None` for a read, which can give anything.
    pub(crate) fn device(&self, body: Body, action: &Action) -> Option<Answer> {
        let end = |port| End {
            instance: self.instance(body),
            port,
        };
        let (end, at, width, writes) = match *action {
            Action::Device {
                port,
                at,
                width,
                writes,
            } => (end(port), at, width, writes),
            Action::Hertz { port } => {
                return Some(Answer::Number(
                    self.memory_at(end(port)).map_or(0, |it| it.1.hertz.into()),
                ));
            }
            _ => unreachable!("not a device's action"),
        };
        let (first, last) = (at as u64, at.saturating_add(width - 1) as u64);
        let granted =
            match (
                self.plan.io_ports.iter().find(|io| io.user == end),
                self.memory_at(end),
            ) {
                // A driver that names its device counts from the first port.
                (Some(io), _)
                    if self.plan.named_devices.iter().any(|it| {
                        it.instance == end.instance && it.registers.contains(&end.port)
                    }) =>
                {
                    Some(last < io.ports.len() as u64)
                }
                (Some(io), _) => {
                    Some(first >= (*io.ports.start()).into() && last <= (*io.ports.end()).into())
                }
                (_, Some((_, memory, writable))) => memory.physical.map(|address| {
                    let aligned = address.wrapping_add(first).is_multiple_of(width as u64);
                    last < memory.bytes && aligned && (writable || !writes)
                }),
                _ => None,
            };
        match granted {
            None => Some(Answer::Error(Error::Unconnected)),
            Some(false) => Some(Answer::Error(Error::OutOfRange)),
            Some(true) => writes.then_some(Answer::DONE),
        }
    }

    /// As [`Self::device`], before the first job. A schedule has no place for such a value, so a read gives zero.
    pub(crate) fn device_at_start(&self, body: Body, action: &Action) -> Answer {
        self.device(body, action).unwrap_or(Answer::DONE)
    }
}
