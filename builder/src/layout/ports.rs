//! Events, interrupts, dataports, devices and semaphores.

use anyhow::{Result, bail, ensure};
use baton_planner::Plan;
use baton_planner::messages::Shapes;
use baton_planner::plan::{Event, Memory, Stream};
use baton_planner::system::{End, PortKind};
use baton_table::boot::{self, READ, WRITE, kind};
use baton_table::instance::{
    BY_OFFSET, DEVICE, EVENT_BADGE, FOLLOWS, LEVEL_TRIGGERED, Port, TIMEOUT_BADGE, WRITABLE,
};
use baton_table::{Mapped, PAGE};

use super::Draft;
use super::machine::SpaceId;
use super::packer::Packer;
use super::streams::StreamMemory;
use crate::board::Board;

/// What several instances reach, indexed like the plan's lists. Empty under `--synthetic`.
#[derive(Default)]
pub struct Objects {
    regions: Vec<u32>,
    streams: Vec<StreamMemory>,
    /// Of an event without a handler.
    notifications: Vec<Option<u32>>,
    interrupts: Vec<Option<u32>>,
}

impl Objects {
    pub(super) fn new(draft: &mut Draft, board: &Board) -> Result<Self> {
        let mut objects = Self::default();
        if draft.synthetic {
            return Ok(objects);
        }
        check_devices(draft.plan, board)?;
        let shapes = Shapes::of(draft.plan);
        for stream in &draft.plan.streams {
            objects
                .streams
                .push(StreamMemory::new(draft, stream, &shapes));
        }
        let Draft {
            plan,
            machine,
            services,
            ..
        } = draft;
        for memory in &plan.memories {
            objects.regions.push(match memory.physical {
                Some(physical) => machine.device(physical, memory.bytes),
                None => machine.zeros(memory.bytes),
            });
        }
        for event in &plan.events {
            let own = event.handler.is_none().then(|| machine.notification());
            let mut object = None;
            if let Some(interrupt) = event.interrupt {
                let (notification, badge) = match (own, event.handler) {
                    (_, Some(task)) => services.route_interrupt(task)?,
                    (own, _) => (own.unwrap_or_default(), EVENT_BADGE),
                };
                let flags = trigger(interrupt.level_triggered, interrupt.active_low);
                let number = interrupt.number;
                object = Some(machine.interrupt(boot::Interrupt {
                    number,
                    flags,
                    notification,
                    badge,
                }));
            }
            objects.notifications.push(own);
            objects.interrupts.push(object);
        }
        Ok(objects)
    }
}

pub fn trigger(level_triggered: bool, active_low: bool) -> u32 {
    (boot::LEVEL_TRIGGERED * u32::from(level_triggered))
        | (boot::ACTIVE_LOW * u32::from(active_low))
}

/// Keeps components off the devices that Baton drives itself, and off each other's.
pub fn check_devices(plan: &Plan, board: &Board) -> Result<()> {
    let reserved = [
        ("timer", &board.timer),
        ("console", &board.serial),
        ("exit device", &board.exit),
    ];
    let mut ranges = Vec::new();
    let mut interrupts = Vec::new();
    for (name, device) in reserved {
        let owner = format!("Baton's {name}");
        ranges.extend(
            device
                .ports
                .iter()
                .map(|it| (it.first..=it.last, owner.clone(), false)),
        );
        interrupts.extend(device.interrupt.iter().map(|it| (it.number, owner.clone())));
        for memory in &plan.memories {
            if let (Some(page), Some(start)) = (device.registers, memory.physical) {
                let apart =
                    start >= page + PAGE as u64 || start.saturating_add(memory.bytes) <= page;
                ensure!(
                    apart,
                    "`{}` shares the page at {page:#x} with {owner}",
                    memory.name
                );
            }
        }
    }
    for io in &plan.io_ports {
        let user = format!("`{}`", plan.system.name_of(io.user));
        ensure!(
            board.serial.ports.is_some(),
            "{user} uses I/O ports, and {} has none",
            board.name
        );
        for (other, owner, shareable) in &ranges {
            let apart = io.ports.end() < other.start() || io.ports.start() > other.end();
            ensure!(
                apart || *shareable && io.ports == *other,
                "the I/O ports of {user} overlap those of {owner}, {other:#x?}"
            );
        }
        ranges.push((io.ports.clone(), user, true));
    }
    for event in &plan.events {
        let Some(interrupt) = event.interrupt else {
            continue;
        };
        let user = format!("`{}`", plan.system.name_of(event.consumer));
        if let Some((number, owner)) = interrupts.iter().find(|it| it.0 == interrupt.number) {
            bail!("{user} asks for interrupt {number}, which belongs to {owner}");
        }
        interrupts.push((interrupt.number, user));
    }
    Ok(())
}

impl Draft<'_> {
    pub(super) fn ports(
        &mut self,
        instance: usize,
        space: SpaceId,
        objects: &Objects,
        packer: &mut Packer,
    ) -> Vec<Port> {
        let declared = &self.plan.system.component_of(instance).ports;
        if self.synthetic {
            return vec![Port::default(); declared.len()];
        }
        let each = |(port, declared): (usize, &baton_planner::system::Port)| {
            let end = End { instance, port };
            match declared.kind {
                PortKind::Emits => self.emitter(end, space, objects, packer),
                PortKind::Consumes => self.consumer(end, space, objects),
                PortKind::Dataport(_) => match self.plan.stream_at(end) {
                    Some((index, stream)) => {
                        let port = self.stream_port(
                            (end, space),
                            (stream, &objects.streams[index]),
                            packer,
                        );
                        self.with_handler(end, stream, port)
                    }
                    None if self.plan.io_ports.iter().any(|io| io.user == end) => Port {
                        flags: DEVICE | BY_OFFSET,
                        ..self.io_ports(end, space)
                    },
                    None => self.dataport(end, space, objects),
                },
                PortKind::Mutex => self.semaphore(space, 1, 1),
                PortKind::Semaphore { binary } => {
                    let given = self.plan.semaphores.iter().find(|(it, _)| *it == end);
                    let count = given.map_or(0, |&(_, count)| count);
                    self.semaphore(space, count, if binary { 1 } else { u32::MAX })
                }
                PortKind::Uses { .. } => self.io_ports(end, space),
                PortKind::Provides { .. } => Port::default(),
            }
        };
        declared.iter().enumerate().map(each).collect()
    }

    fn request_bit(&self, end: End) -> usize {
        self.roster.of(end.instance).len() + end.port
    }

    fn emitter(
        &mut self,
        end: End,
        space: SpaceId,
        objects: &Objects,
        packer: &mut Packer,
    ) -> Port {
        let mut port = Port::default();
        let mut listeners = Vec::new();
        for (event, notification) in self.plan.events.iter().zip(&objects.notifications) {
            if !event.emitters.contains(&end) {
                continue;
            }
            listeners
                .extend(notification.map(|it| self.machine.grant_signal(space, it, EVENT_BADGE)));
            if let Some(task) = event.handler {
                self.services
                    .allow_emit(end.instance, self.request_bit(end), task);
                port.last += 1;
            }
        }
        Port {
            listeners: packer.push(&listeners),
            ..port
        }
    }

    /// A queue's senders wake its handler, and so does the handler itself unless it follows a task.
    fn with_handler(&mut self, end: End, stream: &Stream, mut port: Port) -> Port {
        let event = self
            .plan
            .events
            .iter()
            .find(|it| it.consumer == stream.receivers[0]);
        if let Some(task) = event.and_then(|event| event.handler) {
            let follows = self.plan.tasks[task].follows.is_some();
            port.flags |= FOLLOWS * u32::from(follows);
            if !follows || end != stream.receivers[0] {
                self.services
                    .allow_emit(end.instance, self.request_bit(end), task);
                port.last = 1;
            }
        }
        port
    }

    fn consumer(&mut self, end: End, space: SpaceId, objects: &Objects) -> Port {
        let mut port = Port::default();
        let is_own = |event: &Event| event.consumer == end;
        let Some(index) = self.plan.events.iter().position(is_own) else {
            return port;
        };
        let event = &self.plan.events[index];
        let connected = !event.emitters.is_empty() || event.interrupt.is_some();
        if let Some(notification) = objects.notifications[index].filter(|_| connected) {
            port.slot = self.machine.grant_wait(space, notification);
            let (bit, machine) = (self.request_bit(end), &mut self.machine);
            self.services.allow_sleep(
                machine,
                (end.instance, bit),
                (notification, TIMEOUT_BADGE),
                None,
            );
        }
        if let Some(object) = objects.interrupts[index] {
            port.interrupt_slot = self.machine.grant_whole(space, kind::INTERRUPT, object);
        }
        if event.interrupt.is_some_and(|it| it.level_triggered) {
            port.flags = LEVEL_TRIGGERED;
        }
        port
    }

    fn dataport(&mut self, end: End, space: SpaceId, objects: &Objects) -> Port {
        let access = |memory: &Memory| memory.ends.iter().find(|(it, _)| *it == end).map(|it| it.1);
        let found = (self.plan.memories.iter().zip(&objects.regions))
            .find_map(|(memory, &region)| Some((memory, region, access(memory)?)));
        let Some((memory, region, writable)) = found else {
            return Port::default();
        };
        let rights = if writable { READ | WRITE } else { READ };
        let page = self
            .machine
            .map(space, region, rights, &format!("dataport {}", memory.name));
        let offset = memory.physical.map_or(0, |physical| physical % PAGE as u64) as u32;
        Port {
            memory: Mapped {
                address: page.wrapping_add(offset),
                count: memory.bytes as u32,
            },
            flags: (WRITABLE * u32::from(writable))
                | (DEVICE * u32::from(memory.physical.is_some())),
            first: memory.hertz,
            ..Port::default()
        }
    }

    fn semaphore(&mut self, space: SpaceId, first: u32, last: u32) -> Port {
        let notification = self.machine.notification();
        Port {
            slot: self.machine.grant_both(space, notification),
            first,
            last,
            ..Port::default()
        }
    }

    fn io_ports(&mut self, end: End, space: SpaceId) -> Port {
        let Some(io) = self.plan.io_ports.iter().find(|io| io.user == end) else {
            return Port::default();
        };
        let (first, last) = io.ports.clone().into_inner();
        let slot = self.machine.grant_ports(space, first, last);
        Port {
            slot,
            flags: DEVICE,
            first: first.into(),
            last: last.into(),
            ..Port::default()
        }
    }
}
