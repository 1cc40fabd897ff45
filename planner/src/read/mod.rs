//! Reads the settings into a plan whose derived fields are still empty.

mod calls;
mod chains;
mod devices;
mod drivers;
mod interfaces;
mod leftovers;
mod sections;
mod streams;
mod survival;
mod tasks;
mod values;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

pub use interfaces::compare_pools;
pub use values::DEFAULT_STACK_BYTES;

use crate::plan::{Event, Plan};
use crate::system::{Checked, End, PortKind, Role, Settings, System};
use crate::{Diagnostic, Severity, limits};
use baton_parser::report::{Report, Span};

/// A pool size that the spec states, though Baton works it out.
pub struct PoolClaim {
    interface: usize,
    threads: usize,
    span: Span,
}

struct Reader<'a> {
    system: &'a System,
    /// By instance.
    settings: &'a [Settings],
    /// The interfaces behind each `uses` port.
    targets: &'a calls::Targets,
    report: &'a mut Report,
    plan: Plan,
    /// For each task, the priority that the spec gives.
    priorities: Vec<Option<u8>>,
    pool_claims: Vec<PoolClaim>,
    /// The `to` end of each queue.
    inboxes: HashSet<End>,
    /// The event of each `consumes` port, and of each queue that has a handler.
    events: HashMap<End, usize>,
}

/// `None` where the plan would be too large.
pub fn settings(checked: Checked, report: &mut Report) -> Option<(Plan, Vec<PoolClaim>)> {
    let system = &checked.system;
    check_size(system, report)?;
    let mut reader = Reader {
        system,
        settings: &checked.instance_settings,
        targets: &call_targets(system, &checked.roles),
        report,
        plan: Plan {
            unbuildable: checked.unbuildable,
            ..Plan::default()
        },
        priorities: Vec::new(),
        pool_claims: Vec::new(),
        inboxes: (system.connections.iter().zip(&checked.roles))
            .filter(|(_, role)| **role == Role::Queue)
            .flat_map(|(connection, _)| connection.to.iter().copied())
            .collect(),
        events: HashMap::new(),
    };
    software(system).for_each(|instance| reader.instance(instance));
    reader.followers();
    reader.chains();
    reader.supervisors();
    reader.restarts();
    reader.assign_priorities();
    for ((connection, &role), settings) in system
        .connections
        .iter()
        .zip(&checked.roles)
        .zip(&checked.connection_settings)
    {
        reader.connection(connection, role, settings);
    }
    software(system).for_each(|instance| reader.named_device(instance));
    reader.buses();
    let Reader {
        mut plan,
        pool_claims,
        ..
    } = reader;
    for (instance, settings) in checked.instance_settings.iter().enumerate() {
        leftovers::warn(settings, Some(system.component_of(instance)), report);
    }
    for settings in &checked.connection_settings {
        leftovers::warn(settings, None, report);
    }
    plan.system = checked.system;
    Some((plan, pool_claims))
}

/// Each thread lists what it may call, and each interface its methods, so these multiply.
fn check_size(system: &System, report: &mut Report) -> Option<()> {
    let mut entries = 0_usize;
    for instance in software(system) {
        let (mut callers, mut callees) = (1_usize, 0);
        for port in &system.component_of(instance).ports {
            match port.kind {
                PortKind::Provides { procedure } => {
                    callers += 1;
                    entries += system.procedures[procedure].methods.len();
                }
                PortKind::Consumes | PortKind::Dataport(_) => callers += 1,
                PortKind::Uses { .. } => callees += 1,
                _ => {}
            }
        }
        entries = entries.saturating_add(callers.saturating_mul(callees));
        if entries > limits::FLATTENED_ITEMS {
            let message = format!(
                "the system has more than {} methods and possible calls, the limit",
                limits::FLATTENED_ITEMS
            );
            report.add(Diagnostic::new(
                Severity::Error,
                &system.instances[instance].location,
                message,
            ));
            return None;
        }
    }
    Some(())
}

fn software(system: &System) -> impl Iterator<Item = usize> {
    (0..system.instances.len()).filter(|&instance| !system.component_of(instance).hardware)
}

fn ends_of(system: &System, instance: usize) -> impl Iterator<Item = End> {
    (0..system.component_of(instance).ports.len()).map(move |port| End { instance, port })
}

fn call_targets(system: &System, roles: &[Role]) -> calls::Targets {
    let ends = software(system).flat_map(|instance| ends_of(system, instance));
    let provided =
        ends.filter(|&end| matches!(system.port_at(end).kind, PortKind::Provides { .. }));
    let interfaces: HashMap<End, usize> = provided.zip(0..).collect();
    let mut targets = HashMap::new();
    for (connection, _) in system
        .connections
        .iter()
        .zip(roles)
        .filter(|(_, role)| **role == Role::Call)
    {
        let behind: Rc<[usize]> = connection
            .to
            .iter()
            .filter_map(|end| interfaces.get(end).copied())
            .collect();
        targets.extend(connection.from.iter().map(|&end| (end, behind.clone())));
    }
    targets
}

impl Reader<'_> {
    fn instance(&mut self, instance: usize) {
        let heap = self.settings[instance].read(
            "_heap_size",
            self.report,
            values::integer(16..=limits::HEAP_BYTES),
        );
        self.plan.heaps.extend(heap.map(|bytes| (instance, bytes)));
        if self.system.component_of(instance).control {
            self.control_task(instance);
        }
        for end in ends_of(self.system, instance) {
            match self.system.port_at(end).kind {
                PortKind::Provides { procedure } => self.interface(end, procedure),
                PortKind::Consumes => self.event(end, false),
                PortKind::Dataport(_) if self.inboxes.contains(&end) => self.event(end, true),
                PortKind::Semaphore { binary } => {
                    let most = if binary { 1 } else { i32::MAX.unsigned_abs() };
                    let count = self.port_setting(end, "value", values::integer(0..=most));
                    self.plan
                        .semaphores
                        .push((end, count.unwrap_or(u32::from(!binary))));
                }
                _ => {}
            }
        }
    }

    fn event(&mut self, end: End, needs_handler: bool) {
        let event = self.plan.events.len();
        let handler = self.handler_task(end, event);
        if handler.is_some() || !needs_handler {
            self.events.insert(end, event);
            self.plan.events.push(Event {
                consumer: end,
                emitters: Vec::new(),
                interrupt: None,
                handler,
            });
        }
    }

    fn key(&self, end: End, suffix: &str) -> String {
        format!("{}_{suffix}", self.system.port_at(end).name)
    }

    /// Reads `port_suffix`.
    fn port_setting<T>(
        &mut self,
        end: End,
        suffix: &str,
        convert: impl values::Convert<T>,
    ) -> Option<T> {
        self.settings[end.instance].read(&self.key(end, suffix), self.report, convert)
    }

    /// The same for a suffix so common that a spec may well have an attribute of that name, which
    /// then stays an attribute and no more.
    fn own_setting<T>(
        &mut self,
        end: End,
        suffix: &str,
        convert: impl values::Convert<T>,
    ) -> Option<T> {
        if self.is_attribute(end.instance, &self.key(end, suffix)) {
            return None;
        }
        self.port_setting(end, suffix, convert)
    }

    fn is_attribute(&self, instance: usize, key: &str) -> bool {
        let mut attributes = self.system.component_of(instance).attributes.iter();
        attributes.any(|it| it.name == key)
    }

    fn port_span(&self, end: End, suffix: &str) -> Option<Span> {
        self.settings[end.instance].span(&self.key(end, suffix))
    }
}
