//! The root task. It carries out the boot table, and then stays as the fault monitor of core 0.
//!
//! All mapping and configuring is over before a second core runs anything, and from then on each
//! core touches only its own threads: on 5.0, an operation that must interrupt another core can
//! hang the kernel.
#![no_std]
#![cfg(baton_target)]

mod allocator;
mod contexts;
mod devices;
mod entry;
mod failure;
mod memory;
mod monitor;
mod records;
mod regions;
mod siblings;
mod spaces;
mod table;
mod threads;

use baton_sel4::Tcb;
use baton_sel4::setup::{BootInfo, Object};

use allocator::{Allocator, Slots};
use contexts::Contexts;
use devices::Ports;
use failure::{Error, OrFail, fail};
use memory::Memory;
use monitor::System;
use records::Records;
use regions::Regions;
use spaces::Spaces;
use table::Table;

/// Makes the calling crate the root task's program.
#[macro_export]
macro_rules! main {
    () => {
        use $crate as _;
    };
}

/// Whether this program was compiled to use the floating-point and vector registers.
const USES_FPU: bool = cfg!(any(target_feature = "sse2", target_feature = "neon"));

/// The kernel objects that the table refers to by number.
#[derive(Clone, Copy)]
struct Objects {
    endpoints: Slots,
    notifications: Slots,
    threads: Slots,
    interrupts: Slots,
    /// One for each core.
    fault_endpoints: Slots,
    contexts: Option<Contexts>,
}

impl Objects {
    fn make(table: Table, boot_info: &BootInfo, allocator: &mut Allocator) -> Result<Self, Error> {
        let header = table.header;
        let threads = allocator.make(Object::THREAD, table.threads.len())?;
        let notifications = allocator.make(Object::NOTIFICATION, header.notifications as usize)?;
        Ok(Self {
            threads,
            contexts: Contexts::make(table, boot_info, allocator)?,
            notifications,
            endpoints: allocator.make(Object::ENDPOINT, header.endpoints as usize)?,
            fault_endpoints: allocator.make(Object::ENDPOINT, header.cores as usize)?,
            interrupts: devices::route_interrupts(table, notifications, allocator)?,
        })
    }
}

extern "C" fn run(boot_info: &BootInfo) -> ! {
    // Until the serial port is open, a failure has no way to show itself.
    (Tcb::ROOT.point_at_buffer(boot_info.ipc_buffer())).or_fail("the root task");
    let mut memory = Memory::new(Allocator::new(boot_info));
    let mut ports = Ports::default();
    failure::open_serial(&mut memory, &mut ports).or_fail("the serial port");
    baton_board::inspect(failure::warn);
    Tcb::ROOT.allow_fpu(USES_FPU).or_fail("the root task");

    let table = Table::find().or_fail("the boot table");
    let (wanted, running) = (table.header.cores as usize, boot_info.cores());
    if wanted > running {
        fail(format_args!(
            "the system needs {wanted} cores, but the kernel started {running}"
        ));
    }

    (table.needs().and_then(|needs| {
        memory
            .allocator
            .make_room((needs.slots - needs.first_slots) as usize)
    }))
    .or_fail("the root task");
    let objects =
        Objects::make(table, boot_info, &mut memory.allocator).or_fail("the kernel objects");
    let mut regions = Regions::make(table, &mut memory).or_fail("the components' memory");
    let mut spaces = Spaces::make(table, &mut memory).or_fail("the address spaces");
    (spaces.map_clock(&mut memory.allocator)).or_fail("the clock");
    for (index, space) in table.spaces.iter().enumerate() {
        (spaces.map(index, &mut regions, &mut memory.allocator))
            .and_then(|()| spaces.grant(index, &objects, &mut ports, &mut memory.allocator))
            .or_fail(table.name(space));
    }
    for (index, thread) in (0..).zip(table.threads) {
        threads::configure(
            index,
            table,
            &objects,
            (&mut spaces, &regions),
            &mut memory.allocator,
        )
        .or_fail(table.name(&table.spaces[thread.space as usize]));
    }

    Records::map(table, &objects, &regions, &mut memory)
        .and_then(|records| System::prepare(table, objects, records, &mut memory))
        .or_fail("the fault monitors")
        .start()
}
