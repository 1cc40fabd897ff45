//! Hands out slots and kernel objects. Nothing is ever given back.

use core::ops::Range;

use baton_sel4::setup::{BootInfo, CNode, Object, Rights, Untyped, UntypedInfo};
use baton_table::PAGE;
use heapless::Vec;

use crate::failure::Error;

/// The boot info lists at most 250 or so. The rest are pieces split off to reach a device.
const MOST_BLOCKS: usize = 1024;
const MOST_DEVICE_RUNS: usize = 128;
/// The kernel may have been told otherwise: see `pc_memory_map.s`.
const NEVER_MEMORY: Range<u64> = if cfg!(target_arch = "x86_64") {
    0xfec0_0000..1 << 32
} else {
    0..0
};

/// Consecutive slots of the root task.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slots {
    pub first: usize,
    pub count: usize,
}

impl Slots {
    pub fn get(self, index: u32) -> Result<usize, Error> {
        (self.all().nth(index as usize)).ok_or(Error::Table("the boot table names no such object"))
    }

    pub fn all(self) -> Range<usize> {
        self.first..self.first + self.count
    }
}

/// An untyped capability, with a copy of the kernel's mark of how much of it is used.
struct Block {
    untyped: Untyped,
    is_device: bool,
    physical: u64,
    bytes: u64,
    used: u64,
}

impl Block {
    /// Where the kernel would put the next such object.
    fn next(&self, object: Object) -> u64 {
        self.used.next_multiple_of(1 << object.size_bits)
    }

    fn room_for(&self, object: Object) -> u64 {
        self.bytes.saturating_sub(self.next(object)) >> object.size_bits
    }

    fn retype(&mut self, object: Object, first_slot: usize, count: usize) -> Result<(), Error> {
        (self.untyped.retype(object, first_slot, count))
            .map_err(Error::trying_to("make an object"))?;
        self.used = self.next(object) + ((count as u64) << object.size_bits);
        Ok(())
    }
}

/// Consecutive device pages whose frames exist.
struct DeviceRun {
    physical: u64,
    frames: Slots,
}

impl DeviceRun {
    fn end(&self) -> u64 {
        self.physical + (self.frames.count * PAGE) as u64
    }
}

pub struct Allocator {
    free_slots: Range<usize>,
    blocks: Vec<Block, MOST_BLOCKS>,
    device_runs: Vec<DeviceRun, MOST_DEVICE_RUNS>,
}

impl Allocator {
    pub fn new(boot_info: &BootInfo) -> Self {
        let is_real = |info: &UntypedInfo| info.is_device || !NEVER_MEMORY.contains(&info.physical);
        let blocks = boot_info.untypeds().filter(is_real).map(|info| Block {
            untyped: info.untyped,
            is_device: info.is_device,
            physical: info.physical,
            bytes: 1 << info.size_bits,
            used: 0,
        });
        Self {
            free_slots: boot_info.empty_slots(),
            blocks: blocks.collect(),
            device_runs: Vec::new(),
        }
    }

    /// Moves to a larger capability space, if the kernel's has fewer than so many slots left.
    pub fn make_room(&mut self, slots: usize) -> Result<(), Error> {
        if slots > self.free_slots.len() {
            let bits = (self.free_slots.start + 1 + slots)
                .next_power_of_two()
                .ilog2() as usize;
            let larger = CNode::new(self.make_one(Object::cnode(bits))?, bits);
            (larger.become_root(self.free_slots.start))
                .map_err(Error::trying_to("move to a larger capability space"))?;
            self.free_slots.end = 1 << bits;
        }
        Ok(())
    }

    pub fn slots(&mut self, count: usize) -> Result<Slots, Error> {
        if count > self.free_slots.len() {
            return Err(Error::OutOfSlots);
        }
        let first = self.free_slots.start;
        self.free_slots.start += count;
        Ok(Slots { first, count })
    }

    pub fn slot(&mut self) -> Result<usize, Error> {
        Ok(self.slots(1)?.first)
    }

    /// A further capability to the object in `slot`.
    pub fn copy(&mut self, slot: usize) -> Result<usize, Error> {
        let copy = self.slot()?;
        copy_into(copy, slot).and(Ok(copy))
    }

    /// A capability that signals the notification in `slot` with `badge`.
    pub fn signaller(&mut self, slot: usize, badge: u32) -> Result<usize, Error> {
        let minted = self.slot()?;
        (CNode::ROOT.mint(minted, slot, Rights::WRITE, badge as usize))
            .map_err(Error::trying_to("badge a notification"))?;
        Ok(minted)
    }

    pub fn make_one(&mut self, object: Object) -> Result<usize, Error> {
        Ok(self.make(object, 1)?.first)
    }

    /// Makes zeroed objects in RAM. The fullest block goes first: the kernel clears the whole of
    /// a block when it is first used, and large ones are kept for large objects.
    pub fn make(&mut self, object: Object, count: usize) -> Result<Slots, Error> {
        let slots = self.slots(count)?;
        let mut empty = slots.all();
        while !empty.is_empty() {
            let block = (self.blocks.iter_mut())
                .filter(|block| !block.is_device && block.room_for(object) > 0)
                .min_by_key(|block| block.bytes - block.used)
                .ok_or(Error::OutOfMemory)?;
            let wanted = empty.len().min(Untyped::MOST_OBJECTS);
            let batch = block.room_for(object).min(wanted as u64) as usize;
            block.retype(object, empty.start, batch)?;
            empty.start += batch;
        }
        Ok(slots)
    }

    /// Puts in `slot` a capability to the device page at `physical`, in any order and any number
    /// of times.
    pub fn device_frame(&mut self, physical: u64, slot: usize) -> Result<(), Error> {
        let mut runs = self.device_runs.iter();
        if let Some(run) = runs.find(|run| (run.physical..run.end()).contains(&physical)) {
            let page = (physical - run.physical) as usize / PAGE;
            return copy_into(slot, run.frames.first + page);
        }
        self.skip_to(physical)?.retype(Object::FRAME, slot, 1)?;
        match self.device_runs.last_mut() {
            Some(run) if run.end() == physical && run.frames.all().end == slot => {
                run.frames.count += 1;
                Ok(())
            }
            _ => {
                let frames = Slots {
                    first: slot,
                    count: 1,
                };
                let run = DeviceRun { physical, frames };
                self.device_runs.push(run).or(Err(Error::TooManyDevices))
            }
        }
    }

    /// The block whose next free byte is `physical`. The kernel fills a block from the bottom, so
    /// what lies below is split off into blocks of its own.
    fn skip_to(&mut self, physical: u64) -> Result<&mut Block, Error> {
        let holds_it = |block: &Block| {
            let free = block.physical + block.used..block.physical + block.bytes;
            block.is_device && free.contains(&physical) && physical.is_multiple_of(PAGE as u64)
        };
        let index = (self.blocks.iter().position(holds_it)).ok_or(Error::NoDevice(physical))?;
        loop {
            let block = &self.blocks[index];
            let start = block.physical + block.used;
            let Some(most_bits) = (physical - start).checked_ilog2() else {
                return Ok(&mut self.blocks[index]);
            };
            let bits = most_bits.min(block.used.trailing_zeros());
            let slot = self.slot()?;
            self.blocks[index].retype(Object::untyped(bits as usize), slot, 1)?;
            let piece = Block {
                untyped: Untyped::from_slot(slot),
                is_device: true,
                physical: start,
                bytes: 1 << bits,
                used: 0,
            };
            self.blocks.push(piece).or(Err(Error::TooManyDevices))?;
        }
    }
}

fn copy_into(to: usize, from: usize) -> Result<(), Error> {
    (CNode::ROOT.copy(to, from)).map_err(Error::trying_to("copy a capability"))
}
