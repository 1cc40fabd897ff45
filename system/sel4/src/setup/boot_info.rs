//! What the kernel tells the root task.

use core::ops::Range;

use super::Untyped;

/// `seL4_BootInfo`, up to its list of untyped memory.
#[cfg_attr(sel4_bundled, repr(C, packed))]
#[cfg_attr(not(sel4_bundled), repr(C))]
pub struct BootInfo {
    _extra_length: usize,
    _node: usize,
    nodes: usize,
    _io_table_levels: usize,
    ipc_buffer: usize,
    empty: [usize; 2],
    _other_slots: [[usize; 2]; 5],
    #[cfg(sel4_bundled)]
    _cnode_bits: u8,
    #[cfg(not(sel4_bundled))]
    _cnode_bits: usize,
    _domain: usize,
    #[cfg(sel4_bundled)]
    _architecture: usize,
    #[cfg(sel4_mcs)]
    schedule_controls: [usize; 2],
    untyped: [usize; 2],
}

/// `seL4_UntypedDesc`.
#[derive(Clone, Copy)]
#[cfg_attr(sel4_bundled, repr(C, packed))]
#[cfg_attr(not(sel4_bundled), repr(C))]
struct Descriptor {
    physical: usize,
    #[cfg(sel4_bundled)]
    _padding: [u8; 2],
    size_bits: u8,
    is_device: u8,
}

/// A block of physical memory, aligned to its size.
#[derive(Clone, Copy, Debug)]
pub struct UntypedInfo {
    pub untyped: Untyped,
    pub physical: u64,
    pub size_bits: u8,
    pub is_device: bool,
}

impl BootInfo {
    /// The cores that are running.
    pub fn cores(&self) -> usize {
        self.nodes
    }

    pub fn ipc_buffer(&self) -> usize {
        self.ipc_buffer
    }

    /// The first of the capabilities that give out each core's time.
    pub fn schedule_controls(&self) -> Option<usize> {
        #[cfg(sel4_mcs)]
        return Some(self.schedule_controls[0]);
        #[cfg(not(sel4_mcs))]
        None
    }

    pub fn empty_slots(&self) -> Range<usize> {
        let [start, end] = self.empty;
        start..end
    }

    pub fn untypeds(&self) -> impl Iterator<Item = UntypedInfo> {
        let [start, end] = self.untyped;
        let list = (core::ptr::from_ref(self).addr() + size_of::<Self>()) as *const Descriptor;
        (start..end).enumerate().map(move |(index, slot)| {
            // SAFETY: only the kernel makes a `BootInfo`, and follows it with one descriptor a slot.
            let descriptor = unsafe { list.add(index).read() };
            UntypedInfo {
                untyped: Untyped::from_slot(slot),
                physical: descriptor.physical as u64,
                size_bits: descriptor.size_bits,
                is_device: descriptor.is_device != 0,
            }
        })
    }
}
