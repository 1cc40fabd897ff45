//! A device's interrupt, from each of the forms in which CAmkES takes one.

use crate::plan::Interrupt;
use crate::read::Reader;
use crate::read::values::{self, Convert, choice, integer, number_in_text};
use crate::system::{Connection, End, Problem, Value};
use crate::{Diagnostic, Severity};

/// ARM's interrupt controller numbers its shared peripheral interrupts from here.
const FIRST_SHARED_INTERRUPT: u32 = 32;

#[derive(Clone, Copy, PartialEq)]
enum Controller {
    /// A plain interrupt number.
    Numbered,
    /// A number and a trigger.
    Arm,
    IoApic,
    Isa,
    Pci,
    Msi,
}

const CONTROLLERS: [(&str, Controller); 7] = [
    ("simple", Controller::Numbered),
    ("pic", Controller::Numbered),
    ("arm", Controller::Arm),
    ("ioapic", Controller::IoApic),
    ("isa", Controller::Isa),
    ("pci", Controller::Pci),
    ("msi", Controller::Msi),
];

impl Reader<'_> {
    pub(super) fn interrupt(&mut self, connection: &Connection) {
        let line = if connection.connector == "seL4IOAPICHardwareInterrupt" {
            self.ioapic_connector_line(connection)
        } else {
            self.line(connection, Controller::Numbered)
        };
        let (Some(line), Some(&event)) = (line, self.events.get(&connection.to[0])) else {
            return;
        };
        let mut events = self.plan.events.iter();
        let taken = events.find(|other| {
            other
                .interrupt
                .is_some_and(|other| other.number == line.number)
        });
        if let Some(owner) = taken.map(|other| self.system.name_of(other.consumer)) {
            let message = format!(
                "interrupt {} already goes to `{owner}`, and cannot be shared",
                line.number
            );
            self.report.add(Diagnostic::new(
                Severity::Error,
                &connection.location,
                message,
            ));
        }
        self.plan.events[event].interrupt = Some(line);
    }

    /// CAmkES reads only `port_attributes` for this connector. Baton also takes the separate settings.
    fn ioapic_connector_line(&mut self, connection: &Connection) -> Option<Interrupt> {
        let device = connection.from[0];
        let separate = ["irq_type", "irq_ioapic", "irq_ioapic_pin", "irq_number"];
        if separate
            .iter()
            .all(|suffix| self.port_span(device, suffix).is_none())
        {
            return self.required(device, "attributes", connection, packed_line);
        }
        self.setting_or_warning(device, "attributes", packed_line)
            .or_else(|| self.line(connection, Controller::IoApic))
    }

    fn line(&mut self, connection: &Connection, implied: Controller) -> Option<Interrupt> {
        let device = connection.from[0];
        let given = self.port_setting(
            device,
            "irq_type",
            choice("a type of interrupt", &CONTROLLERS),
        );
        if given.is_none() && self.port_span(device, "irq_type").is_some() {
            return None;
        }
        let controller = given.unwrap_or(implied);
        let ioapic = self.port_setting(device, "irq_ioapic", integer(0..=u32::MAX));
        if controller == Controller::Msi || ioapic.is_some_and(|index| index > 0) {
            let suffix = if controller == Controller::Msi {
                "irq_type"
            } else {
                "irq_ioapic"
            };
            let why = format!(
                "`{}_{suffix}`: Baton takes no MSI, and uses only the first I/O APIC",
                self.system.name_of(device)
            );
            self.cannot_build(&connection.location, why);
            return None;
        }
        let (level_triggered, active_low) = match controller {
            Controller::Arm => (self.arm_is_level_triggered(device), false),
            _ => (
                self.signalling(device, "irq_level", controller),
                self.signalling(device, "irq_polarity", controller),
            ),
        };
        let mut number = self.line_number(connection, controller)?;
        // The setting is the first cell of a device tree's interrupt, where 0 means shared.
        if controller == Controller::Numbered
            && self.setting_or_warning(device, "spi_number", integer(0..=u32::MAX)) == Some(0)
        {
            number = number.saturating_add(FIRST_SHARED_INTERRUPT);
        }
        Some(Interrupt {
            number,
            level_triggered,
            active_low,
        })
    }

    /// Takes the setting that CAmkES reads for this controller, or failing that the other one.
    fn line_number(&mut self, connection: &Connection, controller: Controller) -> Option<u32> {
        let device = connection.from[0];
        let (own, other) = match controller {
            Controller::Numbered | Controller::Arm => ("irq_number", "irq_ioapic_pin"),
            _ => ("irq_ioapic_pin", "irq_number"),
        };
        if self.port_span(device, other).is_none() {
            return self.required(device, own, connection, integer(0..=u32::MAX));
        }
        self.setting_or_warning(device, own, integer(0..=u32::MAX))
            .or_else(|| self.port_setting(device, other, integer(0..=u32::MAX)))
    }

    /// The level or the polarity. An ISA or PCI bus fixes both.
    fn signalling(&mut self, device: End, suffix: &str, controller: Controller) -> bool {
        let given = self.port_setting(device, suffix, values::flag);
        if !matches!(controller, Controller::Isa | Controller::Pci) {
            return given.unwrap_or(false);
        }
        let of_the_bus = controller == Controller::Pci;
        if given == Some(!of_the_bus) {
            let why =
                "as in CAmkES, the types `isa` and `pci` override it; the type `ioapic` does not";
            self.warn_of(device, suffix, why);
        }
        of_the_bus
    }

    fn arm_is_level_triggered(&mut self, device: End) -> bool {
        let triggers = [("level", true), ("edge", false)];
        let is_level = self.port_setting(device, "irq_trigger", choice("a trigger", &triggers));
        if is_level == Some(false) {
            let why = "Baton handles the interrupt as an edge, but does not set the controller's trigger as CAmkES does";
            self.warn_of(device, "irq_trigger", why);
        }
        is_level.unwrap_or(true)
    }

    /// Reads a setting that the interrupt can do without, so a wrong value only warns.
    fn setting_or_warning<T>(
        &mut self,
        device: End,
        suffix: &str,
        convert: impl Convert<T>,
    ) -> Option<T> {
        let outcome = self.port_setting(device, suffix, |value: &Value| Ok(convert(value)))?;
        outcome
            .map_err(|problem| {
                self.warn_of(
                    device,
                    suffix,
                    &format!("{}, so it has no effect", problem.message),
                )
            })
            .ok()
    }
}

fn packed_line(value: &Value) -> Result<Interrupt, Problem> {
    let fields: Option<Vec<u32>> = values::string(value)?
        .split(',')
        .map(number_in_text)
        .collect();
    match fields.as_deref() {
        Some(&[number, level, polarity]) => Ok(Interrupt {
            number,
            level_triggered: level != 0,
            active_low: polarity != 0,
        }),
        _ => Err(Problem::expected(
            "the number, level and polarity, as \"11,1,1\"",
            value,
        )),
    }
}
