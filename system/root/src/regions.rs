//! The table's runs of pages.

use baton_sel4::setup::{Access, Frame, Object, VSpace};
use baton_table::PAGE;
use baton_table::boot::{self, Mapping, Region};

use crate::allocator::{Allocator, Slots};
use crate::failure::Error;
use crate::memory::{self, Memory};
use crate::table::Table;

pub struct Regions {
    table: Table,
    made: &'static mut [Pages],
}

struct Pages {
    frames: Slots,
    /// A capability serves one mapping, so later mappings need copies.
    mapped: bool,
}

impl Regions {
    pub fn make(table: Table, memory: &mut Memory) -> Result<Self, Error> {
        let made = memory.list(table.regions.len(), |index, memory| {
            let region = &table.regions[index];
            let frames = match is_device(region) {
                true => claim_device(region, &mut memory.allocator)?,
                false => load(region, table.list(region.contents)?, memory)?,
            };
            let mapped = false;
            Ok(Pages { frames, mapped })
        })?;
        Ok(Self { table, made })
    }

    pub fn frames(&self, region: u32) -> Result<Slots, Error> {
        (self.made.get(region as usize).map(|pages| pages.frames))
            .ok_or(Error::Table("the boot table names no such region"))
    }

    pub fn map(
        &mut self,
        mapping: &Mapping,
        space: VSpace,
        allocator: &mut Allocator,
    ) -> Result<(), Error> {
        let frames = self.frames(mapping.region)?;
        let region = mapping.region as usize;
        let access = Access {
            write: mapping.rights & boot::WRITE != 0,
            execute: mapping.rights & boot::EXECUTE != 0,
            device: is_device(&self.table.regions[region]),
        };
        if access.execute && (access.write || access.device) {
            return Err(Error::Table("code must be read-only memory"));
        }

        let needs_copies = core::mem::replace(&mut self.made[region].mapped, true);
        for (slot, address) in frames.all().zip((mapping.address as usize..).step_by(PAGE)) {
            let frame = Frame::from_slot(match needs_copies {
                true => allocator.copy(slot)?,
                false => slot,
            });
            memory::map(frame, space, address, access, allocator)?;
            if access.execute {
                (frame.unify_instructions()).map_err(Error::trying_to("flush loaded code"))?;
            }
        }
        Ok(())
    }

    /// The frame that `mappings` let a thread write at `address`.
    pub fn writable_frame(&self, mappings: &[Mapping], address: u32) -> Option<Frame> {
        let mut writable = (mappings.iter()).filter(|mapping| mapping.rights & boot::WRITE != 0);
        writable.find_map(|mapping| {
            let page = address.checked_sub(mapping.address)? / PAGE as u32;
            let slot = self.frames(mapping.region).ok()?.get(page).ok()?;
            Some(Frame::from_slot(slot))
        })
    }
}

fn is_device(region: &Region) -> bool {
    region.flags & boot::DEVICE != 0
}

fn claim_device(region: &Region, allocator: &mut Allocator) -> Result<Slots, Error> {
    let frames = allocator.slots(region.pages as usize)?;
    for (slot, physical) in frames.all().zip((region.physical..).step_by(PAGE)) {
        allocator.device_frame(physical, slot)?;
    }
    Ok(frames)
}

fn load(region: &Region, contents: &[u8], memory: &mut Memory) -> Result<Slots, Error> {
    let pages = region.pages as usize;
    if contents.len().div_ceil(PAGE) > pages {
        return Err(Error::Table("a region is smaller than its contents"));
    }
    let frames = memory.allocator.make(Object::FRAME, pages)?;
    for (slot, bytes) in frames.all().zip(contents.chunks(PAGE)) {
        memory.fill(Frame::from_slot(slot), bytes)?;
    }
    Ok(frames)
}
