//! Restarts an instance, from inside its own address space and below every task.
//!
//! By then the monitors have stopped every thread and started these afresh, so nothing here depends on
//! what the faulty code left behind. Each core has a keeper for its own threads. It runs only while no job
//! of that core can, so none sees a step half done.

use core::sync::atomic::Ordering::{Acquire, Release};

use baton_sel4::{Endpoint, MessageInfo, Tcb};
use baton_table::boot::Argument;
use baton_table::instance::{Thread, role};
use baton_table::life::{RESTART_LEVEL, published};

use crate::fault::{self, OPEN, PING};
use crate::{Boot, clock, instance, memory, ports, trace};

// The steps that each core takes, as the labels of messages.
const SETTLE: usize = 0;
const START_TASKS: usize = 1;
const OPEN_SERVERS: usize = 2;

fn endpoint(thread: &Thread) -> Endpoint {
    Endpoint::from_slot(thread.endpoint_slot as usize)
}

fn tcb(thread: &Thread) -> Tcb {
    Tcb::from_slot(thread.tcb_slot as usize)
}

fn keepers() -> impl Iterator<Item = &'static Thread> {
    instance::threads()
        .iter()
        .filter(|it| it.role == role::KEEPER)
}

impl Boot {
    /// Returns once the instance's memory is as at boot.
    pub(crate) fn begin_restart(&self) {
        let vitals = instance::vitals().expect("an instance with a keeper has vitals");
        while Argument::again(0, published(&vitals.begun)) != self.argument {
            self.wait();
        }
        self.on_each_core(SETTLE);
        memory::reset(memory::list(instance::header().resets));
        crate::join_tally();
        instance::shared().lines().abandon();
        ports::mend();
    }

    /// Once the state of each interface has been made.
    pub(crate) fn finish_restart(&self) {
        self.on_each_core(START_TASKS);
        self.on_each_core(OPEN_SERVERS);
        trace::restarted();
        clock::Request::of_thread(self.index).send();
    }

    /// The life of each keeper but the first.
    pub(crate) fn help_keeper(&self) -> ! {
        let (mut info, ..) = endpoint(self.record).recv();
        loop {
            self.take_step(info.label());
            (info, ..) = endpoint(self.record).reply_recv(MessageInfo::new(0, 0), [0; 4]);
        }
    }

    /// For a task or a handler that has made its state again.
    pub(crate) fn rejoin(&self) {
        set_level(self.record, self.record, self.record.level as u8);
        instance::shared().status().ready.fetch_add(1, Release);
        for keeper in keepers().filter(|it| it.core == self.record.core) {
            instance::notification(keeper.wake_slot).signal();
        }
    }

    fn on_each_core(&self, step: usize) {
        self.take_step(step);
        for helper in keepers().skip(1) {
            endpoint(helper).call(MessageInfo::new(step, 0), [0; 4]);
        }
    }

    fn take_step(&self, step: usize) {
        let threads = (0..).zip(instance::threads());
        let own = threads.filter(|(_, it)| it.core == self.record.core);
        let ask = |role, label| {
            for (_, thread) in own.clone().filter(|(_, it)| it.role == role) {
                endpoint(thread).call(MessageInfo::new(label, 0), [0; 4]);
            }
        };
        match step {
            SETTLE => {
                // Once they have answered, they no longer use the memory that is about to be reset.
                ask(role::SERVER, PING);
                ask(role::NEST, PING);
                own.for_each(|(_, thread)| settle(thread));
            }
            START_TASKS => own.for_each(|(index, thread)| self.start(index, thread)),
            // A lane must not take a request whose boost has been turned away.
            _ => {
                ask(role::NEST, OPEN);
                ask(role::SERVER, OPEN);
            }
        }
    }

    /// A task's `new` has no `wcet`, so it too runs below every task.
    fn start(&self, index: u32, thread: &Thread) {
        let has_new = matches!(thread.role, role::TASK | role::HANDLER);
        if has_new {
            set_level(thread, self.record, RESTART_LEVEL);
        } else if thread.role != role::STAND_IN {
            return;
        }
        let ready = &instance::shared().status().ready;
        let before = ready.load(Acquire);
        let (entry, stack_top) = (instance::header().entry as usize, thread.stack_top as usize);
        let started = tcb(thread).start(entry, stack_top, Argument::again(index, 0).0 as usize);
        assert!(started.is_ok(), "the kernel refused to start a thread");
        while has_new && ready.load(Acquire) == before {
            self.wait();
        }
    }
}

/// Waits until every request that the thread has sent is over, so that no reply to one can reach the
/// buffer that its next call uses. A lock that was being handed to it is forgotten.
fn settle(thread: &Thread) {
    (0..thread.links.count as usize).for_each(|link| fault::flush(thread, link));
    if thread.grant_slot != 0 {
        instance::notification(thread.grant_slot).poll();
    }
}

fn set_level(thread: &Thread, authority: &Thread, level: u8) {
    let changed = tcb(thread).set_priority(tcb(authority), level);
    assert!(
        changed.is_ok(),
        "the kernel refused a level that the plan allows"
    );
}
