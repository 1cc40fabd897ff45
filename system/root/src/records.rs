//! The record of each space's stops, and those who are told of them.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Relaxed, Release};

use baton_sel4::Notification;
use baton_sel4::setup::CNode;
use baton_table::boot::Listener;
use baton_table::life::{Life, Lives};
use baton_table::{Mapped, PAGE};

use crate::Objects;
use crate::failure::Error;
use crate::memory::Memory;
use crate::regions::Regions;
use crate::table::Table;

#[derive(Clone, Copy)]
pub struct Records {
    pub lives: &'static [Life],
    changed: &'static AtomicU64,
    takeovers: &'static [AtomicU64],
    listeners: &'static [(u32, Notification)],
}

impl Records {
    pub fn map(
        table: Table,
        objects: &Objects,
        regions: &Regions,
        memory: &mut Memory,
    ) -> Result<Self, Error> {
        let frames = regions.frames(table.header.life_region)?;
        let copies = memory.allocator.slots(frames.count)?;
        (copies.all().zip(frames.all()))
            .try_for_each(|(to, from)| CNode::ROOT.copy(to, from))
            .map_err(Error::trying_to("copy a capability"))?;
        let address = memory.map_data(copies)? as u32;
        let (parts, bytes) = Lives::at(address, table.header.cores, table.spaces.len() as u32);
        if frames.count * PAGE < bytes {
            return Err(Error::Table("the records of stops do not fit their region"));
        }
        let planned: &[Listener] = table.list(table.header.listeners)?;
        let listeners = memory.list(planned.len(), |index, memory| {
            let listener = planned[index];
            let slot = objects.notifications.get(listener.notification)?;
            let signaller = memory.allocator.signaller(slot, listener.badge)?;
            Ok((listener.core, Notification::from_slot(signaller)))
        })?;
        // SAFETY: the parts were just mapped for good, are aligned, and hold only atomics.
        unsafe {
            Ok(Self {
                lives: items(parts.spaces),
                changed: &items(parts.changed)[0],
                takeovers: items(parts.takeovers),
                listeners,
            })
        }
    }

    /// Tells the core's warden from when on the body that was running has not had the core.
    pub fn take_over(self, core: usize) {
        let _ = self.takeovers[core].compare_exchange(0, baton_board::counter(), Relaxed, Relaxed);
    }

    /// Signals the listeners of a core.
    pub fn tell(self, core: u32) {
        let listeners = self.listeners.iter().filter(|listener| listener.0 == core);
        listeners.for_each(|(_, notification)| notification.signal());
    }

    /// Once every core has stopped a space.
    pub fn tell_all(self) {
        self.changed.store(1, Release);
        self.tell(baton_table::NONE);
    }
}

/// # Safety
///
/// That many are mapped there for good, and any bits are valid for them.
unsafe fn items<T: Sync>(part: Mapped) -> &'static [T] {
    // SAFETY: the caller's promise.
    unsafe { core::slice::from_raw_parts(part.address as usize as *const T, part.count as usize) }
}
