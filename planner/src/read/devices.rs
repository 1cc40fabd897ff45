//! Connections other than calls: events, shared memory and hardware.

mod interrupts;

use std::ops::RangeInclusive;

use super::Reader;
use super::values::{self, Convert, integer, number_in_text};
use crate::plan::{IoPorts, Memory, Obstacle};
use crate::system::{
    Connection, DEFAULT_DATAPORT_BYTES, DataportType, End, Location, PortKind, Problem, Role,
    Settings, Value,
};
use crate::{Diagnostic, Severity, limits};

const PAGE_BYTES: u64 = 4096;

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
            Role::Queue | Role::Latest => self.stream(connection, role, settings),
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
        // A plain `Buf` takes its size from the connection in CAmkES too.
        let is_outgrown = |end| match self.system.port_at(end).kind {
            PortKind::Dataport(DataportType::Bytes(bytes)) => {
                bytes != DEFAULT_DATAPORT_BYTES && Some(bytes) < whole
            }
            _ => false,
        };
        if let Some(span) = settings.span("size").filter(|_| ends().any(is_outgrown)) {
            let message = format!(
                "`{}.size` enlarges a `Buf(N)` in Baton, where CAmkES keeps it at N bytes",
                settings.owner
            );
            self.report.warning(span, message);
        }
        let stated = ends()
            .filter_map(|end| self.stated_size(end))
            .chain(whole)
            .max();
        let memory = Memory {
            name: connection.name.clone(),
            bytes: stated.unwrap_or(DEFAULT_DATAPORT_BYTES),
            physical: None,
            hertz: 0,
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
            .map(|&end| (end, self.may_write_registers(end)))
            .collect();
        self.plan.memories.push(Memory {
            name: connection.name.clone(),
            bytes,
            physical,
            hertz: 0,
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
        if access.contains('X') {
            self.warn_of(
                end,
                "access",
                "`X` has no effect in Baton, where data is never executable",
            );
        }
        if !access.contains('R') {
            self.warn_of(
                end,
                "access",
                "it leaves out `R`, but in Baton every end of a dataport can read",
            );
        }
        access.contains('W')
    }

    fn may_write_registers(&mut self, driver: End) -> bool {
        let may_write = self.may_write(driver);
        if !may_write {
            self.warn_of(
                driver,
                "access",
                "Baton maps these registers read-only, where CAmkES lets every driver write",
            );
        }
        may_write
    }

    /// Warns about `port_suffix`, if it is set.
    fn warn_of(&mut self, end: End, suffix: &str, why: &str) {
        if let Some(span) = self.port_span(end, suffix) {
            let message = format!("`{}_{suffix}`: {why}", self.system.name_of(end));
            self.report.warning(span, message);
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
    if letters.is_empty() {
        // CAmkES takes an empty string for no setting.
        return Ok("RW".into());
    }
    if letters.contains(|letter| !"RWXP".contains(letter)) {
        return Err(Problem::expected("\"R\" or \"RW\"", value));
    }
    Ok(letters)
}

fn port_range(value: &Value) -> Result<RangeInclusive<u16>, Problem> {
    let range = values::string(value)?
        .split_once(':')
        .and_then(|(first, last)| Some(number_in_text(first)?..=number_in_text(last)?));
    range.filter(|range| !range.is_empty()).ok_or_else(|| {
        Problem::expected("the first and the last I/O port, as \"0x3f8:0x3ff\"", value)
    })
}
