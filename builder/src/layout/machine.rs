//! The boot table while it is being filled in: memory, kernel objects and capabilities.

use std::fmt::Write;
use std::ops::Range;

use anyhow::{Result, ensure};
use baton_table::boot::{self, EXECUTE, Grant, Header, Mapping, READ, Region, WRITE, kind};
use baton_table::{Mapped, PAGE, Span, TABLE_ADDRESS};

use super::packer::Packer;

const PAGE_BYTES: u64 = PAGE as u64;
/// Where mappings go that need no particular address. A program's table fits below.
const FREE: Range<u64> = TABLE_ADDRESS as u64 + (16 << 20)..0x8000_0000;
/// More than a page, because 32-bit ARM code does not probe a large frame page by page.
const GUARD_BYTES: u64 = 64 << 10;
const IPC_BUFFER_BYTES: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpaceId(pub usize);

pub struct Machine {
    packer: Packer,
    regions: Vec<Region>,
    spaces: Vec<Space>,
    threads: Vec<boot::Thread>,
    interrupts: Vec<boot::Interrupt>,
    endpoints: u32,
    notifications: u32,
}

struct Space {
    name: String,
    essential: bool,
    is_without_fpu: bool,
    /// Each with what it is for.
    mappings: Vec<(Mapping, String)>,
    grants: Vec<Grant>,
    next_slot: u32,
    /// What is still free. It is empty, or runs backwards, once there is no more.
    free: Range<u64>,
    /// What is left of the last pages taken for small things.
    spare: Range<u64>,
    /// The bytes of all such pages.
    scratch: Vec<Mapped>,
}

pub struct NewThread<'a> {
    pub name: &'a str,
    pub core: usize,
    pub level: u8,
    pub max_level: u8,
    pub entry: u32,
    pub argument: usize,
    pub stack_bytes: u32,
    /// It has work to do after a fault, such as answering its callers.
    pub restarts: bool,
    /// See [`boot::PASSIVE`].
    pub is_passive: bool,
}

pub struct PlacedThread {
    pub object: u32,
    pub ipc_buffer: u32,
    pub stack_top: u32,
    pub guard: Range<u64>,
}

/// Where the root task records faults, and whom it tells.
pub struct Faults {
    pub region: u32,
    pub listeners: Vec<boot::Listener>,
}

impl Default for Machine {
    fn default() -> Self {
        Self {
            packer: Packer::after::<Header>(),
            regions: Vec::new(),
            spaces: Vec::new(),
            threads: Vec::new(),
            interrupts: Vec::new(),
            endpoints: 0,
            notifications: 0,
        }
    }
}

fn pages(bytes: u64) -> u32 {
    bytes.div_ceil(PAGE_BYTES).try_into().unwrap_or(u32::MAX)
}

impl Machine {
    pub fn space(&mut self, name: &str, essential: bool) -> SpaceId {
        self.spaces.push(Space {
            name: name.to_owned(),
            essential,
            is_without_fpu: false,
            mappings: Vec::new(),
            grants: Vec::new(),
            next_slot: 1,
            free: FREE,
            spare: 0..0,
            scratch: Vec::new(),
        });
        SpaceId(self.spaces.len() - 1)
    }

    /// For the threads that it is yet to get.
    pub fn do_without_fpu(&mut self, space: SpaceId) {
        self.spaces[space.0].is_without_fpu = true;
    }

    pub fn space_count(&self) -> usize {
        self.spaces.len()
    }

    pub fn thread_count(&self) -> u32 {
        self.threads.len() as u32
    }

    pub fn endpoint(&mut self) -> u32 {
        self.endpoints += 1;
        self.endpoints - 1
    }

    pub fn notification(&mut self) -> u32 {
        self.notifications += 1;
        self.notifications - 1
    }

    pub fn interrupt(&mut self, interrupt: boot::Interrupt) -> u32 {
        self.interrupts.push(interrupt);
        self.interrupts.len() as u32 - 1
    }

    pub fn contents(&mut self, bytes: &[u8]) -> Span {
        self.packer.push(bytes)
    }

    pub fn region(&mut self, bytes: u64, contents: Span) -> u32 {
        self.regions.push(Region {
            physical: 0,
            pages: pages(bytes),
            flags: 0,
            contents,
        });
        self.regions.len() as u32 - 1
    }

    pub fn zeros(&mut self, bytes: u64) -> u32 {
        self.region(bytes, Span::default())
    }

    /// The whole pages around some registers.
    pub fn device(&mut self, physical: u64, bytes: u64) -> u32 {
        let region = self.zeros(bytes.saturating_add(physical % PAGE_BYTES));
        self.regions[region as usize].physical = physical - physical % PAGE_BYTES;
        self.regions[region as usize].flags = boot::DEVICE;
        region
    }

    pub fn map_at(
        &mut self,
        space: SpaceId,
        region: u32,
        address: u64,
        rights: u32,
        purpose: &str,
    ) {
        let mapping = Mapping {
            region,
            address: address as u32,
            rights,
        };
        self.spaces[space.0]
            .mappings
            .push((mapping, purpose.to_owned()));
    }

    /// Maps it after an unmapped page, and returns its address.
    pub fn map(&mut self, space: SpaceId, region: u32, rights: u32, purpose: &str) -> u32 {
        let next = &mut self.spaces[space.0].free.start;
        let address = *next + PAGE_BYTES;
        *next = address + u64::from(self.regions[region as usize].pages) * PAGE_BYTES;
        self.map_at(space, region, address, rights, purpose);
        address as u32
    }

    /// The same from the top down, which moves nothing else. Where two threads have their IPC buffers
    /// at one address, the x86 kernel has a register less to set as it switches between them.
    pub fn map_high(&mut self, space: SpaceId, region: u32, rights: u32, purpose: &str) -> u32 {
        let bytes = (u64::from(self.regions[region as usize].pages) + 1) * PAGE_BYTES;
        let end = &mut self.spaces[space.0].free.end;
        *end = end.saturating_sub(bytes);
        let address = *end + PAGE_BYTES;
        self.map_at(space, region, address, rights, purpose);
        address as u32
    }

    /// The same, unless the space has it already.
    pub fn map_once(&mut self, space: SpaceId, region: u32, rights: u32, purpose: &str) -> u32 {
        let mut mappings = self.spaces[space.0].mappings.iter();
        let found = mappings.find_map(|(it, _)| (it.region == region).then_some(it.address));
        found.unwrap_or_else(|| self.map_high(space, region, rights, purpose))
    }

    pub fn map_table(&mut self, space: SpaceId, table: &[u8]) -> Result<()> {
        let name = &self.spaces[space.0].name;
        let room = FREE.start as usize - TABLE_ADDRESS;
        ensure!(
            table.len() <= room,
            "`{name}` has too many threads and connections"
        );
        let contents = self.contents(table);
        let region = self.region(table.len() as u64, contents);
        self.map_at(space, region, TABLE_ADDRESS as u64, READ, "table");
        Ok(())
    }

    /// Gives every space the one page in which system calls are counted.
    pub fn share_tally(&mut self) {
        let (page, address) = (self.zeros(PAGE_BYTES), baton_table::TALLY_ADDRESS as u64);
        for space in 0..self.spaces.len() {
            self.map_at(SpaceId(space), page, address, READ | WRITE, "tally");
        }
    }

    /// Private zeroed memory for `count` items.
    pub fn scratch(&mut self, space: SpaceId, count: usize, item_bytes: usize) -> Mapped {
        let address = self.take(space, (count * item_bytes) as u64, 8);
        Mapped {
            address,
            count: count as u32,
        }
    }

    /// The same for a type that has one layout on the host and on every board.
    pub fn scratch_for<T>(&mut self, space: SpaceId, count: usize) -> Mapped {
        let (bytes, alignment) = (count * size_of::<T>(), align_of::<T>());
        Mapped {
            address: self.take(space, bytes as u64, alignment as u64),
            count: count as u32,
        }
    }

    /// All the private memory that it has been given so far, in bytes.
    pub fn all_scratch(&self, space: SpaceId) -> &[Mapped] {
        &self.spaces[space.0].scratch
    }

    fn take(&mut self, space: SpaceId, bytes: u64, alignment: u64) -> u32 {
        let spare = self.spaces[space.0].spare.clone();
        let (mut start, mut end) = (spare.start.next_multiple_of(alignment), spare.end);
        if start + bytes > end {
            let region = self.zeros(bytes);
            start = self
                .map(
                    space,
                    region,
                    READ | WRITE,
                    "IPC buffers and protocol state",
                )
                .into();
            end = start + bytes.next_multiple_of(PAGE_BYTES);
            self.spaces[space.0].scratch.push(Mapped {
                address: start as u32,
                count: (end - start) as u32,
            });
        }
        self.spaces[space.0].spare = start + bytes..end;
        start as u32
    }

    /// The slot that the next grant takes.
    pub fn next_slot(&self, space: SpaceId) -> u32 {
        self.spaces[space.0].next_slot
    }

    pub fn skip_slot(&mut self, space: SpaceId) {
        self.spaces[space.0].next_slot += 1;
    }

    pub fn grant(
        &mut self,
        space: SpaceId,
        kind: u32,
        object: u32,
        rights: u32,
        badge: u32,
    ) -> u32 {
        let slot = self.next_slot(space);
        self.spaces[space.0].grants.push(Grant {
            slot,
            kind,
            object,
            rights,
            badge,
        });
        self.skip_slot(space);
        slot
    }

    /// An endpoint at which a thread takes calls, and after it the means to answer them.
    pub fn grant_server(&mut self, space: SpaceId, endpoint: u32, rights: u32) -> u32 {
        let slot = self.grant(space, kind::ENDPOINT, endpoint, rights, 0);
        self.grant_whole(space, kind::REPLY, 0);
        slot
    }

    /// A capability with no rights to choose: a thread, an interrupt or I/O ports.
    pub fn grant_whole(&mut self, space: SpaceId, kind: u32, object: u32) -> u32 {
        self.grant(space, kind, object, READ | WRITE, 0)
    }

    pub fn grant_ports(&mut self, space: SpaceId, first: u16, last: u16) -> u32 {
        self.grant_whole(
            space,
            kind::IO_PORTS,
            u32::from(first) | u32::from(last) << 16,
        )
    }

    pub fn grant_signal(&mut self, space: SpaceId, notification: u32, badge: u32) -> u32 {
        self.grant(space, kind::NOTIFICATION, notification, WRITE, badge)
    }

    pub fn grant_wait(&mut self, space: SpaceId, notification: u32) -> u32 {
        self.grant(space, kind::NOTIFICATION, notification, READ, 0)
    }

    /// To wait on and to signal.
    pub fn grant_both(&mut self, space: SpaceId, notification: u32) -> u32 {
        self.grant(space, kind::NOTIFICATION, notification, READ | WRITE, 1)
    }

    pub fn thread(&mut self, space: SpaceId, thread: &NewThread) -> PlacedThread {
        let ipc_buffer = self.take(space, IPC_BUFFER_BYTES, IPC_BUFFER_BYTES);
        let stack_bytes = u64::from(thread.stack_bytes.max(1)).next_multiple_of(PAGE_BYTES);
        let stack = self.zeros(stack_bytes);
        self.spaces[space.0].free.start += GUARD_BYTES;
        let purpose = format!(
            "stack of {}, at level {} on core {}",
            thread.name, thread.level, thread.core
        );
        let bottom = u64::from(self.map(space, stack, READ | WRITE, &purpose));
        let stack_top = (bottom + stack_bytes) as u32;
        self.threads.push(boot::Thread {
            space: space.0 as u32,
            core: thread.core as u32,
            level: thread.level.into(),
            max_level: thread.max_level.into(),
            entry: thread.entry,
            after_fault: if thread.restarts { thread.entry } else { 0 },
            argument: thread.argument as u32,
            stack_top,
            ipc_buffer,
            flags: (boot::PASSIVE * u32::from(thread.is_passive))
                | (boot::WITHOUT_FPU * u32::from(self.spaces[space.0].is_without_fpu)),
        });
        let guard = bottom.saturating_sub(GUARD_BYTES)..bottom;
        PlacedThread {
            object: self.threads.len() as u32 - 1,
            ipc_buffer,
            stack_top,
            guard,
        }
    }

    pub fn report(&self) -> String {
        let mut report = String::new();
        for space in &self.spaces {
            let _ = writeln!(
                report,
                "{}: {} capabilities{}",
                space.name,
                space.grants.len(),
                if space.is_without_fpu {
                    ", without the FPU"
                } else {
                    ""
                }
            );
            for (mapping, purpose) in &space.mappings {
                let rights = [(READ, 'r'), (WRITE, 'w'), (EXECUTE, 'x')].map(|(bit, letter)| {
                    if mapping.rights & bit != 0 {
                        letter
                    } else {
                        '-'
                    }
                });
                let kib =
                    u64::from(self.regions[mapping.region as usize].pages) * PAGE_BYTES / 1024;
                let (address, rights) = (mapping.address, String::from_iter(rights));
                let _ = writeln!(report, "  {address:#010x} {kib:>6} KiB {rights} {purpose}");
            }
        }
        report
    }

    pub fn finish(mut self, cores: usize, faults: Faults) -> Result<Vec<u8>> {
        let mut spans = vec![(u32::MAX, 0); self.spaces.len()];
        for (index, thread) in (0..).zip(&self.threads) {
            let span = &mut spans[thread.space as usize];
            *span = (span.0.min(index), index);
        }
        let mut spaces = Vec::new();
        for (space, (first_thread, last_thread)) in self.spaces.iter().zip(spans) {
            ensure!(
                space.free.start <= space.free.end,
                "the stacks and dataports of `{}` take more than the {} MiB of its address space",
                space.name,
                (FREE.end - FREE.start) >> 20
            );
            let mut mappings: Vec<_> = space.mappings.iter().map(|(mapping, _)| *mapping).collect();
            mappings.sort_by_key(|mapping| mapping.address);
            spaces.push(boot::Space {
                slot_bits: space.next_slot.next_power_of_two().ilog2().max(1),
                essential: space.essential.into(),
                first_thread,
                last_thread,
                name: self.packer.push(space.name.as_bytes()),
                mappings: self.packer.push(&mappings),
                grants: self.packer.push(&space.grants),
            });
        }
        // A thread of an essential space uses its fault endpoint itself.
        for thread in &mut self.threads {
            let space = &spaces[thread.space as usize];
            if space.essential != 0 {
                let slot = (1 << space.slot_bits) + thread.argument;
                thread.argument = thread.argument << boot::FAULT_SLOT_BITS | slot;
            }
        }
        let header = Header {
            magic: boot::MAGIC,
            cores: cores.max(1) as u32,
            endpoints: self.endpoints,
            notifications: self.notifications,
            life_region: faults.region,
            listeners: self.packer.push(&faults.listeners),
            regions: self.packer.push(&self.regions),
            spaces: self.packer.push(&spaces),
            threads: self.packer.push(&self.threads),
            interrupts: self.packer.push(&self.interrupts),
            bytes: self.packer.len().try_into()?,
        };
        Ok(self.packer.finish(&header))
    }
}
