//! Interrupts and I/O ports.

use super::{CNode, WORD_BITS};
use crate::invocation::invoke;
use crate::{Error, IoPorts, IrqHandler, Notification, sys};

/// How an I/O APIC pin signals. The Pi's interrupt lines are fixed.
#[derive(Clone, Copy, Debug)]
pub struct Trigger {
    pub level: bool,
    pub active_low: bool,
}

/// Claims a pin of the first I/O APIC, and gives it the vector of the same number.
#[cfg(target_arch = "x86_64")]
pub fn issue_interrupt(pin: usize, trigger: Trigger, slot: usize) -> Result<IrqHandler, Error> {
    let (level, polarity) = (trigger.level.into(), trigger.active_low.into());
    let arguments = [slot, WORD_BITS, 0, pin, level, polarity, pin];
    issue_handler(sys::X86IRQIssueIRQHandlerIOAPIC, &arguments, slot)
}

/// Claims an interrupt of the board's controller.
#[cfg(not(target_arch = "x86_64"))]
pub fn issue_interrupt(number: usize, _: Trigger, slot: usize) -> Result<IrqHandler, Error> {
    issue_handler(sys::IRQIssueIRQHandler, &[number, slot, WORD_BITS], slot)
}

fn issue_handler(label: usize, arguments: &[usize], slot: usize) -> Result<IrqHandler, Error> {
    invoke(
        sys::seL4_CapIRQControl,
        label,
        &[CNode::ROOT.slot],
        arguments,
    )?;
    Ok(IrqHandler::from_slot(slot))
}

impl IrqHandler {
    pub fn set_notification(self, notification: Notification) -> Result<(), Error> {
        let label = sys::IRQSetIRQHandler;
        invoke(self.slot(), label, &[notification.slot()], &[])
    }
}

/// Makes a capability to the ports from `first` to `last`.
#[cfg(all(target_arch = "x86_64", sel4_bundled))]
pub fn issue_ports(first: u16, last: u16, slot: usize) -> Result<IoPorts, Error> {
    let range = (usize::from(first) << 16) | usize::from(last);
    CNode::ROOT.mint(slot, sys::seL4_CapIOPort, super::Rights::NONE, range)?;
    Ok(IoPorts::from_slot(slot))
}

/// Makes a capability to the ports from `first` to `last`. The kernel issues each port once.
#[cfg(all(target_arch = "x86_64", not(sel4_bundled)))]
pub fn issue_ports(first: u16, last: u16, slot: usize) -> Result<IoPorts, Error> {
    let (control, label) = (sys::seL4_CapIOPortControl, sys::X86IOPortControlIssue);
    let arguments = [first.into(), last.into(), slot, WORD_BITS];
    invoke(control, label, &[CNode::ROOT.slot], &arguments)?;
    Ok(IoPorts::from_slot(slot))
}

/// Only x86 has ports.
#[cfg(not(target_arch = "x86_64"))]
pub fn issue_ports(_first: u16, _last: u16, _slot: usize) -> Result<IoPorts, Error> {
    Err(Error(sys::seL4_IllegalOperation))
}
