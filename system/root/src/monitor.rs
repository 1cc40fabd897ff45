//! One thread on each core starts that core's threads, and contains their faults.
//!
//! The first fault in a space stops all its threads, and starts afresh those that have an
//! `after_fault`. A thread that faults after that is left stopped, until the time server has begun a
//! restart. So each life of a space costs each core's monitor one pass over its threads, and then one
//! wake-up for each thread at most.

use core::fmt::Display;
use core::ops::Range;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU32};

use baton_sel4::setup::{CNode, Fault, FaultKind, Frame, LastWords, Object, ThreadConfig, VSpace};
use baton_sel4::{Endpoint, MessageInfo, Notification, Tcb, Words};
use baton_table::PAGE;
use baton_table::boot::{Argument, MONITOR_LEVEL, STOP_LABEL, Thread, cause};
use baton_table::life::Stop;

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
    /// By space and then core: the stops for which that core has stopped its threads.
    contained: &'static [AtomicU32],
    halted: AtomicBool,
    siblings: Option<Siblings>,
}

struct Core {
    tcb: Tcb,
    stack_top: usize,
    wake: Notification,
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
            cores: memory.list(table.header.cores as usize, |core, memory| {
                Core::prepare(core, &objects, memory)
            })?,
            contained: memory.list(table.spaces.len() * table.header.cores as usize, |_, _| {
                Ok(AtomicU32::new(0))
            })?,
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
    fn prepare(index: usize, objects: &Objects, memory: &mut Memory) -> Result<Self, Error> {
        let notification = memory.allocator.make_one(Object::NOTIFICATION)?;
        let wake = Notification::from_slot(memory.allocator.signaller(notification, WAKE_BADGE)?);
        let (tcb, stack_top) = match index {
            0 => (Tcb::ROOT, 0),
            _ => Self::make_thread(index, objects, memory)?,
        };
        (tcb.bind(Notification::from_slot(notification)))
            .map_err(Error::trying_to("bind a notification"))?;
        Ok(Self {
            tcb,
            stack_top,
            wake,
        })
    }

    /// Returns it with the top of its stack.
    fn make_thread(
        core: usize,
        objects: &Objects,
        memory: &mut Memory,
    ) -> Result<(Tcb, usize), Error> {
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
            uses_fpu: crate::USES_FPU,
        };
        let tcb = Tcb::from_slot(memory.allocator.make_one(Object::THREAD)?);
        threads::prepare(tcb, &config, core, MONITOR_LEVEL)?;
        if let Some(contexts) = objects.contexts {
            contexts.place_monitor(tcb, core, &mut memory.allocator)?;
        }
        Ok((tcb, stack_top))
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
        for (tcb, thread) in self.threads(0..self.system.table.threads.len()) {
            start(tcb, thread, thread.entry, thread.argument);
        }
        let faults = Endpoint::from_slot(self.system.objects.fault_endpoints.first + self.core);
        loop {
            let mut message = Some(faults.wait());
            self.system.records.take_over(self.core);
            let mut woken = false;
            // A thread may have faulted while a wake-up was on its way. Its message must be taken
            // before it is stopped: the kernel would otherwise keep the fault, and send that in
            // place of the restarted thread's reply.
            while let Some((info, badge, words)) = message {
                match badge.checked_sub(fault_badge(0)) {
                    Some(thread) => self.handle_fault(thread, info, words),
                    None => woken = true,
                }
                message = faults.poll();
            }
            if woken {
                self.handle_wake();
            }
            self.system.records.tell(self.core as u32);
        }
    }

    /// Those of these threads that are on this core.
    fn threads(&self, range: Range<usize>) -> impl Iterator<Item = (Tcb, &'static Thread)> {
        let threads = range.map(|index| (self.tcb(index), &self.system.table.threads[index]));
        threads.filter(|(_, thread)| thread.core as usize == self.core)
    }

    fn tcb(&self, thread: usize) -> Tcb {
        Tcb::from_slot(self.system.objects.threads.first + thread)
    }

    fn handle_fault(&self, index: usize, info: MessageInfo, words: Words) {
        let table = self.system.table;
        let thread = &table.threads[index];
        let is_essential = table.spaces[thread.space as usize].essential != 0;
        if is_essential && info.label() == STOP_LABEL {
            return self.handle_order(words);
        }
        let fault = Fault::decode(info, words);
        if is_essential {
            match LastWords::decode(info, words) {
                Some(cause) => self.end_system(thread, &cause),
                None => self.end_system(thread, &fault),
            }
        }
        // Its program has no floats, but may have vector instructions in assembly. This works once.
        if fault.kind == FaultKind::FpuOff && self.tcb(index).allow_fpu(true) == Ok(true) {
            return must("resume a thread", self.tcb(index).resume());
        }
        let cause = match fault.kind {
            FaultKind::DataAccess => cause::DATA_ACCESS,
            FaultKind::InstructionFetch => cause::INSTRUCTION_FETCH,
            FaultKind::FpuOff | FaultKind::Exception => cause::EXCEPTION,
            FaultKind::Capability => cause::CAPABILITY,
            FaultKind::UnknownSystemCall => cause::UNKNOWN_SYSTEM_CALL,
        };
        if !self.stop_space(thread, cause, fault.program_counter, fault.address) {
            // It may have forged the message, and so still be running.
            stop(self.tcb(index));
            self.recall_contexts();
        }
    }

    /// A warden says where a thread has got to only if it is on this core.
    fn handle_order(&self, [thread, cause, body, is_running]: Words) {
        let place = (is_running != 0).then(|| self.tcb(thread).program_counter());
        let place = place.and_then(Result::ok).unwrap_or(0);
        self.stop_space(
            &self.system.table.threads[thread],
            cause as u32,
            place,
            body,
        );
    }

    /// False if this core had stopped its threads before.
    fn stop_space(&self, thread: &Thread, cause: u32, place: usize, address: usize) -> bool {
        let space = thread.space as usize;
        let stop = Stop {
            cause,
            thread: thread.argument,
            program_counter: place as u64,
            address: address as u64,
            counter: baton_board::counter(),
        };
        if self.system.records.lives[space].end(stop) {
            self.wake_others();
        }
        self.contain(space)
    }

    fn handle_wake(&self) {
        if self.system.halted.load(Acquire) {
            halt();
        }
        for space in 0..self.system.table.spaces.len() {
            self.contain(space);
        }
    }

    /// Stops this core's threads of `space`, and starts some afresh. False unless that was due.
    ///
    /// One pass is enough: none of them runs until the monitor waits again.
    fn contain(&self, space: usize) -> bool {
        let System { table, records, .. } = self.system;
        let (life, cores) = (&records.lives[space], table.header.cores);
        let contained = &self.system.contained[space * cores as usize + self.core];
        let stops = life.claimed();
        if contained.load(Relaxed) == stops {
            return false;
        }
        contained.store(stops, Relaxed);
        let planned = &table.spaces[space];
        let threads = self.threads(planned.first_thread as usize..planned.last_thread as usize + 1);
        let mut has_threads = false;
        for (tcb, thread) in threads.filter(|(_, thread)| thread.space as usize == space) {
            has_threads = true;
            stop(tcb);
            if thread.after_fault != 0 {
                let level = thread.level.max(thread.max_level) as u8;
                must("reset a priority", tcb.set_priority(self.own_tcb(), level));
                let argument = Argument::again(thread.argument, stops);
                start(tcb, thread, thread.after_fault, argument.0);
            }
        }
        if has_threads {
            self.recall_contexts();
        }
        if life.contained.fetch_add(1, AcqRel).wrapping_add(1) == stops.wrapping_mul(cores) {
            records.tell_all();
        }
        true
    }

    /// The time server and the console make no calls, so they never lend theirs.
    fn recall_contexts(&self) {
        let System { table, objects, .. } = self.system;
        let Some(contexts) = objects.contexts.filter(|_| baton_sel4::MCS) else {
            return;
        };
        let own = (table.threads.iter().enumerate())
            .filter(|(_, it)| {
                it.core as usize == self.core && table.spaces[it.space as usize].essential == 0
            })
            .map(|(index, thread)| (index, self.tcb(index), thread));
        must(
            "take back a scheduling context",
            contexts.recall(self.core, own),
        );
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
