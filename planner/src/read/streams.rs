//! Queues and latest values.

use super::Reader;
use super::values::integer;
use crate::plan::{Stream, StreamKind};
use crate::system::{Connection, DataportType, PortKind, Role, Settings};
use crate::{Diagnostic, Severity, limits};

const DEFAULT_DEPTH: u32 = 16;

impl Reader<'_> {
    pub(super) fn stream(&mut self, connection: &Connection, role: Role, settings: &Settings) {
        let kind = match role {
            Role::Queue => {
                let depth = settings.read("depth", self.report, integer(1..=limits::QUEUE_DEPTH));
                StreamKind::Queue {
                    depth: depth.unwrap_or(DEFAULT_DEPTH),
                }
            }
            _ => StreamKind::Latest,
        };
        let first = connection.from[0];
        let PortKind::Dataport(DataportType::Typed(item)) = &self.system.port_at(first).kind else {
            let message = format!(
                "`{}` carries items of one type, but `{}` is a `Buf`: declare it as `dataport TYPE {};`",
                connection.connector,
                self.system.name_of(first),
                self.system.port_at(first).name
            );
            return self.report.add(Diagnostic::new(
                Severity::Error,
                &connection.location,
                message,
            ));
        };
        let mut items = |end| match kind {
            StreamKind::Queue { .. } => self.own_setting(end, "items", integer(1..=u32::MAX)),
            StreamKind::Latest => None,
        };
        let senders = connection
            .from
            .iter()
            .map(|&end| (end, items(end).unwrap_or(1)));
        let stream = Stream {
            name: connection.name.clone(),
            kind,
            item: item.clone(),
            senders: senders.collect(),
            receivers: connection.to.clone(),
        };
        self.plan.streams.push(stream);
        if let Some(&event) = self.events.get(&connection.to[0]) {
            self.plan.events[event].emitters.extend(&connection.from);
        }
    }
}
