//! Prepares the table's threads. Each core's monitor starts them.

use baton_sel4::setup::ThreadConfig;
use baton_sel4::{Notification, Tcb};
use baton_table::NONE;

use crate::failure::Error;
use crate::regions::Regions;
use crate::spaces::Spaces;
use crate::table::Table;
use crate::{Objects, monitor};

pub fn configure(
    index: u32,
    table: Table,
    objects: &Objects,
    spaces: &mut Spaces,
    regions: &Regions,
) -> Result<(), Error> {
    let thread = &table.threads[index as usize];
    let mappings = table.list(table.spaces[thread.space as usize].mappings)?;
    let space = spaces.get(thread.space as usize);
    let fault_endpoint = objects.fault_endpoints.get(thread.core)?;
    let config = ThreadConfig {
        cspace: space.cspace,
        vspace: space.vspace,
        fault_endpoint: space.add_fault_endpoint(fault_endpoint, monitor::fault_badge(index))?,
        ipc_buffer: thread.ipc_buffer as usize,
        ipc_frame: (regions.writable_frame(mappings, thread.ipc_buffer))
            .ok_or(Error::Table("an IPC buffer is not in writable memory"))?,
        max_level: thread.max_level as u8,
    };
    let notification = match thread.notification {
        NONE => None,
        number => Some(objects.notifications.get(number)?),
    };
    let tcb = Tcb::from_slot(objects.threads.get(index)?);
    prepare(tcb, &config, thread.core, thread.level as u8, notification)
}

/// Does all but start it.
pub fn prepare(
    tcb: Tcb,
    config: &ThreadConfig,
    core: u32,
    level: u8,
    notification: Option<usize>,
) -> Result<(), Error> {
    (tcb.configure(config))
        .and_then(|()| tcb.set_priority(Tcb::ROOT, level))
        .and_then(|()| tcb.set_affinity(core as usize))
        .map_err(Error::trying_to("configure a thread"))?;
    (notification.map_or(Ok(()), |slot| tcb.bind(Notification::from_slot(slot))))
        .map_err(Error::trying_to("bind a notification"))
}
