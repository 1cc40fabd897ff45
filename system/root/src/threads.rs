//! Prepares the table's threads. Each core's monitor starts them.

use baton_sel4::Tcb;
use baton_sel4::setup::{CNode, Rights, ThreadConfig};
use baton_table::boot::WITHOUT_FPU;

use crate::allocator::Allocator;
use crate::failure::Error;
use crate::regions::Regions;
use crate::spaces::Spaces;
use crate::table::Table;
use crate::{Objects, monitor};

pub fn configure(
    index: u32,
    table: Table,
    objects: &Objects,
    (spaces, regions): (&mut Spaces, &Regions),
    allocator: &mut Allocator,
) -> Result<(), Error> {
    let thread = &table.threads[index as usize];
    let mappings = table.list(table.spaces[thread.space as usize].mappings)?;
    let space = spaces.get(thread.space as usize);
    let (faults, badge) = (
        objects.fault_endpoints.get(thread.core)?,
        monitor::fault_badge(index),
    );
    let mut fault_endpoint = space.add_fault_endpoint(faults, badge)?;
    if baton_sel4::MCS {
        fault_endpoint = allocator.slot()?;
        (CNode::ROOT.mint(fault_endpoint, faults, Rights::CALL, badge))
            .map_err(Error::trying_to("badge a fault endpoint"))?;
    }
    let config = ThreadConfig {
        cspace: space.cspace,
        vspace: space.vspace,
        fault_endpoint,
        ipc_buffer: thread.ipc_buffer as usize,
        ipc_frame: (regions.writable_frame(mappings, thread.ipc_buffer))
            .ok_or(Error::Table("an IPC buffer is not in writable memory"))?,
        max_level: thread.max_level as u8,
        uses_fpu: thread.flags & WITHOUT_FPU == 0,
    };
    let tcb = Tcb::from_slot(objects.threads.get(index)?);
    prepare(tcb, &config, thread.core as usize, thread.level as u8)?;
    (objects.contexts).map_or(Ok(()), |it| it.place(index as usize, tcb, thread))
}

/// Under MCS it still needs a scheduling context, which decides its core.
pub fn prepare(tcb: Tcb, config: &ThreadConfig, core: usize, level: u8) -> Result<(), Error> {
    (tcb.configure(config))
        .and_then(|()| tcb.set_priority(Tcb::ROOT, level))
        .and_then(|()| {
            if baton_sel4::MCS {
                Ok(())
            } else {
                tcb.set_affinity(core)
            }
        })
        .map_err(Error::trying_to("configure a thread"))
}
