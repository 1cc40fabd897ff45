//! Connections other than calls: events, shared memory and hardware.

use std::ops::RangeInclusive;

use super::Reader;
use super::values::{self, Convert, choice, integer};
use crate::plan::{Interrupt, IoPorts, Memory, Obstacle};
use crate::system::{
    Connection, DEFAULT_DATAPORT_BYTES, DataportType, End, Location, PortKind, Problem, Role,
    Settings, Value,
};
use crate::{Diagnostic, Severity, limits};

const PAGE_BYTES: u64 = 4096;

#[derive(Clone, Copy, PartialEq)]
enum Controller {
    /// A plain interrupt number, as on ARM.
    Numbered,
    IoApic,
    Isa,
    Pci,
    Msi,
}

const CONTROLLERS: [(&str, Controller); 5] = [
    ("pic", Controller::Numbered),
    ("ioapic", Controller::IoApic),
    ("isa", Controller::Isa),
    ("pci", Controller::Pci),
    ("msi", Controller::Msi),
];

impl Reader<'_> {
    pub(super) fn connection(&mut self, connection: &Connection, role: Role, settings: &Settings) {
        // Only a time server that Baton's own replaces can leave a connection without software.
        let mut ends = connection.from.iter().chain(&connection.to);
        if ends.all(|end| self.system.component_of(end.instance).hardware) {
            return;
        }
        match role {
            Role::Call | Role::Unsupported => {}
            Role::Timer => self.plan.timer_clients.extend(&connection.from),
            Role::Event => {
                for event in connection.to.iter().filter_map(|end| self.events.get(end)) {
                    self.plan.events[*event].emitters.extend(&connection.from);
                }
            }
            Role::SharedData => self.shared_memory(connection, settings),
            Role::Mmio => self.registers(connection),
            Role::IoPorts => {
                if let Some(ports) =
                    self.required(connection.to[0], "attributes", connection, port_range)
                {
                    self.plan
                        .io_ports
                        .extend(connection.from.iter().map(|&user| IoPorts {
                            user,
                            ports: ports.clone(),
                        }));
                }
            }
            Role::Interrupt => self.interrupt(connection),
        }
    }

    fn shared_memory(&mut self, connection: &Connection, settings: &Settings) {
        let ends = || connection.from.iter().chain(&connection.to).copied();
        let whole = settings.read("size", self.report, size);
        let stated = ends()
            .filter_map(|end| self.stated_size(end))
            .chain(whole)
            .max();
        let memory = Memory {
            name: connection.name.clone(),
            bytes: stated.unwrap_or(DEFAULT_DATAPORT_BYTES),
            physical: None,
            ends: ends().map(|end| (end, self.may_write(end))).collect(),
        };
        self.plan.memories.push(memory);
    }

    fn registers(&mut self, connection: &Connection) {
        let device = connection.to[0];
        let physical = self.required(device, "paddr", connection, page_address);
        let declared = connection
            .from
            .iter()
            .filter_map(|&end| self.stated_size(end))
            .max();
        let bytes = self
            .port_setting(device, "size", size)
            .or(declared)
            .unwrap_or(DEFAULT_DATAPORT_BYTES);
        let mapped = bytes.next_multiple_of(PAGE_BYTES);
        if let Some(declared) = declared.filter(|&declared| declared > mapped) {
            let message = format!(
                "a driver's dataport of {declared} bytes is larger than the {bytes} of `{}`",
                self.system.name_of(device)
            );
            self.cannot_build(&connection.location, message);
        }
        let ends = connection
            .from
            .iter()
            .map(|&end| (end, self.may_write(end)))
            .collect();
        self.plan.memories.push(Memory {
            name: connection.name.clone(),
            bytes,
            physical,
            ends,
        });
    }

    fn stated_size(&mut self, end: End) -> Option<u64> {
        let declared = match self.system.port_at(end).kind {
            PortKind::Dataport(DataportType::Bytes(bytes)) => Some(bytes),
            _ => None,
        };
        self.port_setting(end, "size", size).max(declared)
    }

    fn may_write(&mut self, end: End) -> bool {
        let Some(access) = self.port_setting(end, "access", access) else {
            return true;
        };
        if let Some(span) = self
            .port_span(end, "access")
            .filter(|_| access.contains('X'))
        {
            self.report.warning(
                span,
                "`X` has no effect in Baton, where data is never executable",
            );
        }
        access.contains('W')
    }

    fn interrupt(&mut self, connection: &Connection) {
        let device = connection.from[0];
        let implied = if connection.connector == "seL4IOAPICHardwareInterrupt" {
            Controller::IoApic
        } else {
            Controller::Numbered
        };
        let given = self.port_setting(
            device,
            "irq_type",
            choice("a type of interrupt", &CONTROLLERS),
        );
        if given.is_none() && self.port_span(device, "irq_type").is_some() {
            return;
        }
        let controller = given.unwrap_or(implied);
        // Baton chooses the vector itself.
        self.port_setting(device, "irq_vector", integer(0..=u8::MAX));
        let ioapic = self.port_setting(device, "irq_ioapic", integer(0..=u32::MAX));
        if controller == Controller::Msi || ioapic.is_some_and(|index| index > 0) {
            return self.cannot_build(
                &connection.location,
                "Baton takes no MSI, and uses only the first I/O APIC".into(),
            );
        }
        let has = |suffix| self.port_span(device, suffix).is_some();
        let by_pin =
            has("irq_ioapic_pin") || (controller != Controller::Numbered && !has("irq_number"));
        let suffix = if by_pin {
            "irq_ioapic_pin"
        } else {
            "irq_number"
        };
        let mut flag = |suffix| {
            self.port_setting(device, suffix, values::flag)
                .unwrap_or(controller == Controller::Pci)
        };
        let level_triggered = flag("irq_level");
        let active_low = flag("irq_polarity");
        let Some(number) = self.required(device, suffix, connection, integer(0..=u32::MAX)) else {
            return;
        };
        if let Some(&event) = self.events.get(&connection.to[0]) {
            let taken = self
                .plan
                .events
                .iter()
                .find(|other| other.interrupt.is_some_and(|other| other.number == number));
            if let Some(owner) = taken.map(|other| self.system.name_of(other.consumer)) {
                let message =
                    format!("interrupt {number} already goes to `{owner}`, and cannot be shared");
                self.report.add(Diagnostic::new(
                    Severity::Error,
                    &connection.location,
                    message,
                ));
            }
            self.plan.events[event].interrupt = Some(Interrupt {
                number,
                level_triggered,
                active_low,
            });
        }
    }

    fn required<T>(
        &mut self,
        device: End,
        suffix: &str,
        connection: &Connection,
        convert: impl Convert<T>,
    ) -> Option<T> {
        if self.port_span(device, suffix).is_none()
            && !self.report.is_excused(&self.key(device, suffix))
        {
            let message = format!(
                "connection `{}` needs the setting `{}_{suffix}`",
                connection.name,
                self.system.name_of(device)
            );
            self.report.add(Diagnostic::new(
                Severity::Error,
                &connection.location,
                message,
            ));
        }
        self.port_setting(device, suffix, convert)
    }

    fn cannot_build(&mut self, location: &Location, why: String) {
        let message = format!("{why}, so this system cannot be built");
        self.report
            .add(Diagnostic::new(Severity::Warning, location, &message));
        self.plan.unbuildable.push(Obstacle {
            message,
            location: location.clone(),
        });
    }
}

fn size(value: &Value) -> Result<u64, Problem> {
    integer(1..=limits::DATAPORT_BYTES)(value)
}

fn page_address(value: &Value) -> Result<u64, Problem> {
    let address = integer(0..=u64::MAX - limits::DATAPORT_BYTES)(value)?;
    if address % PAGE_BYTES != 0 {
        return Err(format!(
            "{address:#x} is not the start of a page; give {:#x}, and add the rest in the driver",
            address - address % PAGE_BYTES
        )
        .into());
    }
    Ok(address)
}

fn access(value: &Value) -> Result<String, Problem> {
    let letters = values::string(value)?.to_uppercase();
    if letters.is_empty() || letters.contains(|letter| !"RWXP".contains(letter)) {
        return Err(Problem::expected("\"R\" or \"RW\"", value));
    }
    Ok(letters)
}

fn port_range(value: &Value) -> Result<RangeInclusive<u16>, Problem> {
    let port = |text: &str| {
        let text = text.trim().to_lowercase();
        text.strip_prefix("0x")
            .map_or_else(|| text.parse(), |digits| u16::from_str_radix(digits, 16))
            .ok()
    };
    let range = values::string(value)?
        .split_once(':')
        .and_then(|(first, last)| Some(port(first)?..=port(last)?));
    range.filter(|range| !range.is_empty()).ok_or_else(|| {
        Problem::expected("the first and the last I/O port, as \"0x3f8:0x3ff\"", value)
    })
}
