//! The settings of a driver: the board's device that it drives, and the time on its bus.

use baton_wire::bus::{MOST_BYTES, SERIAL_BYTES, i2c_time, spi_time};

use super::values::{self, integer};
use super::{Reader, ends_of};
use crate::plan::{Bus, Interrupt, Memory, NamedDevice};
use crate::system::{DEFAULT_DATAPORT_BYTES, DataportType, End, PortKind, Type, Value};
use crate::{Diagnostic, Nanos, Severity};

/// The type of a dataport that `_device` connects.
const REGISTERS: &str = "BoardRegisters";
const DEFAULT_BUS_BYTES: u32 = 32;

impl Reader<'_> {
    pub(super) fn named_device(&mut self, instance: usize) {
        let (system, settings) = (self.system, &self.settings[instance]);
        let wanted = PortKind::Dataport(DataportType::Typed(Type::User(REGISTERS.into())));
        let is_free = |end: &End| {
            system
                .connections
                .iter()
                .all(|it| !it.from.contains(end) && !it.to.contains(end))
        };
        let blocks: Vec<End> = ends_of(system, instance)
            .filter(|&end| system.port_at(end).kind == wanted)
            .filter(is_free)
            .collect();
        let name = settings.read("_device", self.report, |value: &Value| {
            values::string(value).map(str::to_owned)
        });
        let (owner, location) = (&settings.owner, &system.instances[instance].location);
        let taken = self
            .plan
            .named_devices
            .iter()
            .find(|it| Some(&it.name) == name.as_ref());
        let problem = match (&name, taken) {
            (None, _) if blocks.is_empty() || settings.span("_device").is_some() => return,
            (None, _) => Some(format!(
                "`{owner}` is a driver: name one of the board's devices in `{owner}._device`"
            )),
            (Some(_), _) if blocks.is_empty() => Some(format!(
                "`{owner}._device` needs a `maybe dataport {REGISTERS}` to connect the device to"
            )),
            (Some(name), Some(other)) => Some(format!(
                "`{}` already drives `{name}`",
                system.instances[other.instance].name
            )),
            (Some(_), None) => None,
        };
        if let Some(message) = problem {
            return self
                .report
                .add(Diagnostic::new(Severity::Error, location, message));
        }
        self.plan.memories.extend(blocks.iter().map(|&end| Memory {
            name: system.name_of(end),
            bytes: DEFAULT_DATAPORT_BYTES,
            physical: Some(0),
            hertz: 0,
            ends: vec![(end, true)],
        }));
        let interrupt = ends_of(system, instance)
            .filter(|&end| system.port_at(end).name == "interrupt")
            .find(is_free);
        let event = interrupt.and_then(|end| self.events.get(&end).copied());
        if let Some(event) = event {
            self.plan.events[event].interrupt = Some(Interrupt {
                number: 0,
                level_triggered: true,
                active_low: false,
            });
        }
        self.plan.named_devices.push(NamedDevice {
            name: name.unwrap_or_default(),
            instance,
            registers: blocks.iter().map(|end| end.port).collect(),
            event,
        });
    }

    /// A driver polls while its transaction is on the wire, and gives up after the time that these same
    /// functions give. So a request takes at most that much beyond its own code, even on a stuck bus.
    pub(super) fn buses(&mut self) {
        for index in 0..self.plan.interfaces.len() {
            let interface = &self.plan.interfaces[index];
            let (procedure, end) = (
                interface.procedure,
                End {
                    instance: interface.instance,
                    port: interface.port,
                },
            );
            let room = match Bus::of(&self.system.procedures[procedure]) {
                Some(bus @ (Bus::I2c | Bus::Spi)) => {
                    let bytes = self
                        .port_setting(end, "bytes", integer(1..=MOST_BYTES as u32))
                        .unwrap_or(DEFAULT_BUS_BYTES);
                    let hertz = self.port_setting(end, "hertz", integer(10_000..=100_000_000_u32));
                    let time = if bus == Bus::I2c { i2c_time } else { spi_time };
                    let interface = &mut self.plan.interfaces[index];
                    interface.wire_time =
                        hertz.map_or(0, |hertz| time(hertz, bytes).as_nanos() as Nanos);
                    for time in interface
                        .methods
                        .iter_mut()
                        .filter_map(|it| it.time.as_mut())
                    {
                        time.worst = time.worst.saturating_add(interface.wire_time);
                    }
                    bytes as usize
                }
                Some(Bus::Serial) => SERIAL_BYTES,
                Some(Bus::Pins | Bus::Pwm) | None => continue,
            };
            let carriage = self.plan.carriages.entry(procedure).or_default();
            carriage.list_bytes = carriage.list_bytes.max(Some(room));
        }
    }
}
