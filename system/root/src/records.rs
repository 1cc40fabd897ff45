//! The fault records, which components can only read.

use core::sync::atomic::{AtomicU32, Ordering};

use baton_sel4::Notification;
use baton_sel4::setup::{CNode, Fault, FaultKind};
use baton_table::boot::{self, cause};
use baton_table::{NONE, PAGE};

use crate::Objects;
use crate::failure::Error;
use crate::memory::Memory;
use crate::regions::Regions;
use crate::table::Table;

/// One [`boot::Fault`] for each space.
#[derive(Clone, Copy)]
pub struct Records {
    address: usize,
    count: usize,
    written: Option<Notification>,
}

impl Records {
    pub fn map(
        table: Table,
        objects: &Objects,
        regions: &Regions,
        memory: &mut Memory,
    ) -> Result<Self, Error> {
        let count = table.spaces.len();
        let frames = regions.frames(table.header.fault_region)?;
        if frames.count * PAGE < count * size_of::<boot::Fault>() {
            return Err(Error::Table("the fault records do not fit their region"));
        }
        let copies = memory.allocator.slots(frames.count)?;
        (copies.all().zip(frames.all()))
            .try_for_each(|(to, from)| CNode::ROOT.copy(to, from))
            .map_err(Error::trying_to("copy a capability"))?;
        let written = match table.header.fault_notification {
            NONE => None,
            number => {
                let slot = objects.notifications.get(number)?;
                Some(memory.allocator.signaller(slot, boot::FAULT_BADGE)?)
            }
        };
        Ok(Self {
            address: memory.map_data(copies)?,
            count,
            written: written.map(Notification::from_slot),
        })
    }

    /// Publishes a fault of the thread whose argument is `thread`.
    ///
    /// # Safety
    ///
    /// This is called at most once for each `space`.
    pub unsafe fn write(self, space: usize, thread: u32, fault: Fault) {
        assert!(space < self.count);
        let cause = match fault.kind {
            FaultKind::DataAccess => cause::DATA_ACCESS,
            FaultKind::InstructionFetch => cause::INSTRUCTION_FETCH,
            FaultKind::Exception => cause::EXCEPTION,
            FaultKind::Capability => cause::CAPABILITY,
            FaultKind::UnknownSystemCall => cause::UNKNOWN_SYSTEM_CALL,
        };
        // SAFETY: the record is mapped, this is its only writer, and readers wait for `cause`.
        unsafe {
            let record = (self.address as *mut boot::Fault).add(space);
            (*record).thread = thread;
            (*record).program_counter = fault.program_counter as u64;
            (*record).address = fault.address as u64;
            (*record).counter = baton_board::counter();
            AtomicU32::from_ptr(&raw mut (*record).cause).store(cause, Ordering::Release);
        }
        if let Some(notification) = self.written {
            notification.signal();
        }
    }
}
