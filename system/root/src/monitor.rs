//! One thread on each core starts that core's threads, and contains their faults.
//!
//! The first fault in a space stops all its threads, and restarts those that have an
//! `after_fault`. A thread that faults after that is left stopped, so a space costs each core's
//! monitor one pass over the threads, and then one wake-up for each thread at most.

use core::fmt::Display;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicUsize};

use baton_sel4::setup::{CNode, Fault, Frame, LastWords, Object, ThreadConfig, VSpace};
use baton_sel4::{Endpoint, MessageInfo, Notification, Tcb, Words};
use baton_table::PAGE;
use baton_table::boot::{MONITOR_LEVEL, RESTARTED, Thread};

use crate::failure::{Error, fail, halt};
use crate::memory::Memory;
use crate::records::Records;
use crate::siblings::Siblings;
use crate::table::Table;
use crate::{Objects, threads};

const STACK_PAGES: usize = 4;
/// The badge with which one monitor tells another to look at the spaces.
const WAKE_BADGE: u32 = 1;

pub fn fault_badge(thread: u32) -> usize {
    WAKE_BADGE as usize + 1 + thread as usize
}

/// What the monitors share.
pub struct System {
    table: Table,
    objects: Objects,
    records: Records,
    cores: &'static [Core],
    spaces: &'static [SpaceState],
    halted: AtomicBool,
    siblings: Option<Siblings>,
}

struct Core {
    tcb: Tcb,
    stack_top: usize,
    wake: Notification,
}

#[derive(Default)]
struct SpaceState {
    faulted: AtomicBool,
    /// A bit for each core that has stopped its threads of this space.
    contained: AtomicUsize,
}

impl System {
    pub fn prepare(
        table: Table,
        objects: Objects,
        records: Records,
        memory: &mut Memory,
    ) -> Result<Self, Error> {
        Ok(Self {
            table,
            objects,
            records,
            cores: memory.list(table.header.cores as usize, Core::prepare)?,
            spaces: memory.list(table.spaces.len(), |_, _| Ok(SpaceState::default()))?,
            halted: AtomicBool::new(false),
            siblings: Siblings::possible(table.header.cores as usize),
        })
    }

    /// Starts the other cores' monitors, and becomes that of core 0.
    pub fn start(&self) -> ! {
        let monitors: [Monitor; baton_sel4::CORES] =
            core::array::from_fn(|core| Monitor { system: self, core });
        for (monitor, core) in monitors.iter().zip(self.cores).skip(1) {
            // This function never returns, so the monitor and the system outlive the thread.
            let argument = core::ptr::from_ref(monitor).expose_provenance();
            let entry = Monitor::run as *const () as usize;
            must(
                "start a monitor",
                core.tcb.start(entry, core.stack_top, argument),
            );
        }
        monitors[0].run()
    }
}

impl Core {
    fn prepare(index: usize, memory: &mut Memory) -> Result<Self, Error> {
        let notification = memory.allocator.make_one(Object::NOTIFICATION)?;
        let wake = Notification::from_slot(memory.allocator.signaller(notification, WAKE_BADGE)?);
        if index == 0 {
            let (tcb, stack_top) = (Tcb::ROOT, 0);
            (tcb.bind(Notification::from_slot(notification)))
                .map_err(Error::trying_to("bind a notification"))?;
            return Ok(Self {
                tcb,
                stack_top,
                wake,
            });
        }

        // The IPC buffer is the page above the stack.
        let frames = memory.allocator.make(Object::FRAME, STACK_PAGES + 1)?;
        let stack_top = memory.map_data(frames)? + STACK_PAGES * PAGE;
        let config = ThreadConfig {
            cspace: CNode::ROOT,
            vspace: VSpace::ROOT,
            fault_endpoint: 0,
            ipc_buffer: stack_top,
            ipc_frame: Frame::from_slot(frames.first + STACK_PAGES),
            max_level: MONITOR_LEVEL,
        };
        let tcb = Tcb::from_slot(memory.allocator.make_one(Object::THREAD)?);
        threads::prepare(
            tcb,
            &config,
            index as u32,
            MONITOR_LEVEL,
            Some(notification),
        )?;
        Ok(Self {
            tcb,
            stack_top,
            wake,
        })
    }
}

struct Monitor<'a> {
    system: &'a System,
    core: usize,
}

impl Monitor<'_> {
    extern "C" fn run(&self) -> ! {
        if let Some(siblings) = &self.system.siblings {
            siblings.check(self.core);
        }
        for (tcb, thread) in self.threads() {
            start(tcb, thread, thread.entry, thread.argument);
        }
        let faults = Endpoint::from_slot(self.system.objects.fault_endpoints.first + self.core);
        loop {
            let mut message = Some(faults.recv());
            let mut woken = false;
            // A thread may have faulted while a wake-up was on its way. Its message must be taken
            // before it is stopped: the kernel would otherwise keep the fault, and send that in
            // place of the restarted thread's reply.
            while let Some((info, badge, words)) = message {
                match badge.checked_sub(fault_badge(0)) {
                    Some(thread) => self.handle_fault(thread, info, words),
                    None => woken = true,
                }
                message = faults.try_recv();
            }
            if woken {
                self.handle_wake();
            }
        }
    }

    /// The threads of this core.
    fn threads(&self) -> impl Iterator<Item = (Tcb, &'static Thread)> {
        let tcbs = self.system.objects.threads.all().map(Tcb::from_slot);
        (tcbs.zip(self.system.table.threads))
            .filter(|(_, thread)| thread.core as usize == self.core)
    }

    fn handle_fault(&self, index: usize, info: MessageInfo, words: Words) {
        let fault = Fault::decode(info, words);
        let system = self.system;
        let thread = &system.table.threads[index];
        let space = thread.space as usize;
        if system.table.spaces[space].essential != 0 {
            match LastWords::decode(info, words) {
                Some(cause) => self.end_system(thread, &cause),
                None => self.end_system(thread, &fault),
            }
        }
        if !system.spaces[space].faulted.swap(true, Release) {
            // SAFETY: only one monitor is the first to set `faulted`.
            unsafe { system.records.write(space, thread.argument, fault) };
            self.wake_others();
        }
        if !self.contain(space) {
            // It may have forged the message, and so still be running.
            stop(Tcb::from_slot(system.objects.threads.first + index));
        }
    }

    fn handle_wake(&self) {
        if self.system.halted.load(Acquire) {
            halt();
        }
        for (space, state) in self.system.spaces.iter().enumerate() {
            if state.faulted.load(Acquire) {
                self.contain(space);
            }
        }
    }

    /// Stops and restarts this core's threads of `space`. False if that was done before.
    ///
    /// One pass is enough: none of them runs until the monitor waits again.
    fn contain(&self, space: usize) -> bool {
        let bit = 1 << self.core;
        if self.system.spaces[space].contained.fetch_or(bit, Relaxed) & bit != 0 {
            return false;
        }
        for (tcb, thread) in (self.threads()).filter(|(_, thread)| thread.space as usize == space) {
            stop(tcb);
            if thread.after_fault != 0 {
                let level = thread.level.max(thread.max_level) as u8;
                must("reset a priority", tcb.set_priority(self.own_tcb(), level));
                start(tcb, thread, thread.after_fault, thread.argument | RESTARTED);
            }
        }
        true
    }

    fn own_tcb(&self) -> Tcb {
        self.system.cores[self.core].tcb
    }

    fn wake_others(&self) {
        (self.system.cores.iter().enumerate())
            .filter(|&(index, _)| index != self.core)
            .for_each(|(_, core)| core.wake.signal());
    }

    fn end_system(&self, thread: &Thread, cause: &dyn Display) -> ! {
        let table = self.system.table;
        self.system.halted.store(true, Release);
        self.wake_others();
        let name = table.name(&table.spaces[thread.space as usize]);
        fail(format_args!("{name} faulted: {cause}"))
    }
}

fn start(tcb: Tcb, thread: &Thread, entry: u32, argument: u32) {
    let started = tcb.start(entry as usize, thread.stack_top as usize, argument as usize);
    must("start a thread", started);
}

fn stop(tcb: Tcb) {
    must("stop a thread", tcb.suspend());
}

fn must(action: &'static str, result: Result<(), baton_sel4::Error>) {
    if let Err(error) = result {
        fail(format_args!("{}", Error::Kernel(action, error)));
    }
}
