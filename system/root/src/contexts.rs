//! Gives each thread a core's time under MCS.
//!
//! Every thread has a scheduling context without a limit, so that priorities alone decide. The
//! kernel's fast path needs a server that has none, and borrows its caller's. So a *passive* thread's context
//! is also bound to a notification of its own, to which the kernel hands it whenever the thread waits for a
//! call.

use baton_sel4::setup::{BootInfo, Object, SchedContext};
use baton_sel4::{Notification, Tcb};
use baton_table::boot::{PASSIVE, Thread};

use crate::allocator::{Allocator, Slots};
use crate::failure::Error;
use crate::table::Table;

#[derive(Clone, Copy)]
pub struct Contexts {
    first_control: usize,
    /// For each of the table's threads.
    own: Slots,
    homes: Slots,
    /// For each core.
    spares: Slots,
}

impl Contexts {
    /// `None` without MCS.
    pub fn make(
        table: Table,
        boot_info: &BootInfo,
        allocator: &mut Allocator,
    ) -> Result<Option<Self>, Error> {
        let Some(first_control) = boot_info.schedule_controls() else {
            return Ok(None);
        };
        let contexts = Self {
            first_control,
            own: allocator.make(Object::SCHED_CONTEXT, table.threads.len())?,
            homes: allocator.make(Object::NOTIFICATION, table.threads.len())?,
            spares: allocator.make(Object::SCHED_CONTEXT, table.header.cores as usize)?,
        };
        contexts.fill(SchedContext::ROOT.slot(), 0)?;
        for (core, slot) in contexts.spares.all().enumerate() {
            contexts.fill(slot, core)?;
        }
        Ok(Some(contexts))
    }

    fn fill(&self, slot: usize, core: usize) -> Result<SchedContext, Error> {
        let context = SchedContext::from_slot(slot);
        (context.make_unlimited(self.first_control + core))
            .map_err(Error::trying_to("give out a core's time"))?;
        Ok(context)
    }

    pub fn place_monitor(
        &self,
        tcb: Tcb,
        core: usize,
        allocator: &mut Allocator,
    ) -> Result<(), Error> {
        let context = self.fill(allocator.make_one(Object::SCHED_CONTEXT)?, core)?;
        context.bind(tcb.slot()).map_err(Error::trying_to(BIND))
    }

    pub fn place(&self, index: usize, tcb: Tcb, thread: &Thread) -> Result<(), Error> {
        let context = self.fill(self.own.first + index, thread.core as usize)?;
        context.bind(tcb.slot()).map_err(Error::trying_to(BIND))?;
        if thread.flags & PASSIVE != 0 {
            let home = Notification::from_slot(self.homes.first + index);
            (tcb.bind(home).and_then(|()| context.bind(home.slot())))
                .map_err(Error::trying_to(BIND))?;
        }
        Ok(())
    }

    /// Gives each of a core's threads its own context again. To stop a thread breaks any chain of calls that
    /// it is in, and the context that was lent along that chain would never come back. Each call that is
    /// under way now goes on with its server's own, and its answer finds the caller with one too.
    pub fn recall<'a>(
        &self,
        core: usize,
        threads: impl Iterator<Item = (usize, Tcb, &'a Thread)> + Clone,
    ) -> Result<(), baton_sel4::Error> {
        let own = |index| SchedContext::from_slot(self.own.first + index);
        let spare = SchedContext::from_slot(self.spares.first + core);
        let is_passive = |thread: &Thread| thread.flags & PASSIVE != 0;
        for (index, tcb, thread) in threads.clone() {
            // A thread that waits for calls from other cores must never be without a context, or it would
            // borrow theirs and move there. It can take the spare only if it has lent its own.
            if self.spares.count > 1 && thread.after_fault != 0 && !is_passive(thread) {
                if spare.bind(tcb.slot()).is_err() {
                    continue;
                }
                spare.unbind()?;
            }
            own(index).unbind()?;
            if !is_passive(thread) {
                own(index).bind(tcb.slot())?;
            }
        }
        // Only now is it sure that none of these has another's.
        for (index, tcb, _) in threads.filter(|(.., thread)| is_passive(thread)) {
            own(index).bind(tcb.slot())?;
            own(index).bind(self.homes.first + index)?;
        }
        Ok(())
    }
}

const BIND: &str = "bind a scheduling context";
