//! Address spaces and capability spaces.
//!
//! A capability space holds the table's grants, and above their slots the capability through
//! which each of its threads reports a fault. It never holds a CNode, so no message can add to it.

use baton_sel4::setup::{Access, AsidPool, CNode, Frame, Object, Rights, Untyped, VSpace};
use baton_table::boot::{self, Grant, Mapping, kind};

use crate::Objects;
use crate::allocator::Allocator;
use crate::devices::Ports;
use crate::failure::Error;
use crate::memory::{self, Memory};
use crate::regions::Regions;
use crate::table::Table;

const MOST_SLOT_BITS: u32 = 24;

pub struct Spaces {
    table: Table,
    made: &'static mut [Space],
}

pub struct Space {
    pub vspace: VSpace,
    pub cspace: CNode,
    next_fault_slot: usize,
}

impl Space {
    /// Grants one thread its fault endpoint, and returns the slot.
    pub fn add_fault_endpoint(&mut self, endpoint: usize, badge: usize) -> Result<usize, Error> {
        let slot = self.next_fault_slot;
        self.next_fault_slot += 1;
        (self.cspace.mint(slot, endpoint, Rights::CALL, badge))
            .map_err(Error::trying_to("grant a fault endpoint"))?;
        Ok(slot)
    }
}

impl Spaces {
    pub fn make(table: Table, memory: &mut Memory) -> Result<Self, Error> {
        let thread_counts = memory.list(table.spaces.len(), |_, _| Ok(0))?;
        for thread in table.threads {
            thread_counts[thread.space as usize] += 1;
        }
        let vspaces = memory.allocator.make(Object::VSPACE, table.spaces.len())?;
        let mut pool = AsidPool::FIRST;
        let made = memory.list(table.spaces.len(), |index, memory| {
            let vspace = VSpace::from_slot(vspaces.first + index);
            assign(vspace, &mut pool, &mut memory.allocator)?;

            let slot_bits = table.spaces[index].slot_bits;
            if slot_bits > MOST_SLOT_BITS {
                return Err(Error::Table("a capability space is too large"));
            }
            let granted: usize = 1 << slot_bits;
            let slots = granted + thread_counts[index].max(1);
            let bits = slots.next_power_of_two().ilog2() as usize;
            Ok(Space {
                vspace,
                cspace: CNode::new(memory.allocator.make_one(Object::cnode(bits))?, bits),
                next_fault_slot: granted,
            })
        })?;
        Ok(Self { table, made })
    }

    pub fn get(&mut self, index: usize) -> &mut Space {
        &mut self.made[index]
    }

    /// Where the clock is a device's register, lets every program read it, this one too.
    pub fn map_clock(&self, allocator: &mut Allocator) -> Result<(), Error> {
        let Some(physical) = baton_board::CLOCK_REGISTERS else {
            return Ok(());
        };
        let access = Access {
            device: true,
            ..Access::default()
        };
        for space in self.made.iter().map(|it| it.vspace).chain([VSpace::ROOT]) {
            let slot = allocator.slot()?;
            allocator.device_frame(physical, slot)?;
            memory::map(
                Frame::from_slot(slot),
                space,
                baton_board::CLOCK_ADDRESS,
                access,
                allocator,
            )?;
        }
        Ok(())
    }

    pub fn map(
        &self,
        index: usize,
        regions: &mut Regions,
        allocator: &mut Allocator,
    ) -> Result<(), Error> {
        let mappings: &[Mapping] = self.table.list(self.table.spaces[index].mappings)?;
        let mut regions_mapped = mappings.iter().map(|mapping| mapping.region);
        if self.table.spaces[index].essential == 0
            && regions_mapped.any(|region| region == self.table.header.life_region)
        {
            return Err(Error::Table("no component may see the records of stops"));
        }
        (mappings.iter())
            .try_for_each(|mapping| regions.map(mapping, self.made[index].vspace, allocator))
    }

    pub fn grant(
        &self,
        index: usize,
        objects: &Objects,
        ports: &mut Ports,
        allocator: &mut Allocator,
    ) -> Result<(), Error> {
        let (space, cspace) = (&self.table.spaces[index], self.made[index].cspace);
        for grant in self.table.list::<Grant>(space.grants)? {
            if grant.slot >> space.slot_bits != 0 {
                return Err(Error::Table("a grant lies outside its capability space"));
            }
            let (slot, object) = (grant.slot as usize, grant.object);
            let mint =
                |from, write| cspace.mint(slot, from, rights(grant, write), grant.badge as _);
            match grant.kind {
                kind::ENDPOINT => mint(objects.endpoints.get(object)?, Rights::CALL),
                kind::NOTIFICATION => mint(objects.notifications.get(object)?, Rights::WRITE),
                kind::THREAD => cspace.copy(slot, objects.threads.get(object)?),
                kind::INTERRUPT => cspace.copy(slot, objects.interrupts.get(object)?),
                kind::IO_PORTS => {
                    let range = (object as u16, (object >> 16) as u16);
                    cspace.copy(slot, ports.issue(range, allocator)?)
                }
                kind::REPLY if baton_sel4::MCS => {
                    cspace.copy(slot, allocator.make_one(Object::REPLY)?)
                }
                kind::REPLY => Ok(()),
                _ => return Err(Error::Table("a grant is of an unknown kind")),
            }
            .map_err(Error::trying_to("grant a capability"))?;
        }
        Ok(())
    }
}

/// The kernel's rights for a grant, where writing to its object takes `write`.
fn rights(grant: &Grant, write: Rights) -> Rights {
    [(boot::READ, Rights::READ), (boot::WRITE, write)]
        .into_iter()
        .filter(|(flag, _)| grant.rights & flag != 0)
        .fold(Rights::NONE, |all, (_, right)| all.and(right))
}

/// Gives `space` an identifier, from a new pool if this one is full.
fn assign(space: VSpace, pool: &mut AsidPool, allocator: &mut Allocator) -> Result<(), Error> {
    match pool.assign(space) {
        Err(baton_sel4::Error::DELETE_FIRST) => {
            let memory = Untyped::from_slot(allocator.make_one(Object::ASID_POOL)?);
            AsidPool::make(memory, allocator.slot()?).and_then(|fresh| {
                *pool = fresh;
                fresh.assign(space)
            })
        }
        result => result,
    }
    .map_err(Error::trying_to("number another address space"))
}
