//! Interrupts and I/O ports.

use baton_sel4::Notification;
use baton_sel4::setup::{self, Trigger};
use baton_table::boot;
use heapless::LinearMap;

use crate::allocator::{Allocator, Slots};
use crate::failure::Error;
use crate::table::Table;

const MOST_PORT_RANGES: usize = 128;

/// Makes a handler for each of the table's interrupts.
pub fn route_interrupts(
    table: Table,
    notifications: Slots,
    allocator: &mut Allocator,
) -> Result<Slots, Error> {
    let handlers = allocator.slots(table.interrupts.len())?;
    for (slot, interrupt) in handlers.all().zip(table.interrupts) {
        let notification = notifications.get(interrupt.notification)?;
        let signaller = allocator.signaller(notification, interrupt.badge)?;
        let trigger = Trigger {
            level: interrupt.flags & boot::LEVEL_TRIGGERED != 0,
            active_low: interrupt.flags & boot::ACTIVE_LOW != 0,
        };
        setup::issue_interrupt(interrupt.number as usize, trigger, slot)
            .and_then(|handler| {
                handler.set_notification(Notification::from_slot(signaller))?;
                // One that came before it had a notification is masked until acknowledged.
                handler.ack()
            })
            .map_err(|error| Error::Interrupt(interrupt.number, error))?;
    }
    Ok(handlers)
}

/// The slot of each range of ports issued so far, by its first and last port.
#[derive(Default)]
pub struct Ports(LinearMap<(u16, u16), usize, MOST_PORT_RANGES>);

impl Ports {
    /// A current kernel issues each port once. So equal ranges share a capability, and others may
    /// not overlap, on any kernel.
    pub fn issue(&mut self, range: (u16, u16), allocator: &mut Allocator) -> Result<usize, Error> {
        if let Some(&slot) = self.0.get(&range) {
            return Ok(slot);
        }
        let (first, last) = range;
        if let Some(&other) = (self.0.keys()).find(|other| first <= other.1 && other.0 <= last) {
            return Err(Error::PortsOverlap([range, other]));
        }
        let slot = allocator.slot()?;
        setup::issue_ports(first, last, slot).map_err(Error::trying_to("issue I/O ports"))?;
        self.0.insert(range, slot).or(Err(Error::TooManyDevices))?;
        Ok(slot)
    }
}
