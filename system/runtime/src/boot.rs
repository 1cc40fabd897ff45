//! How a thread starts.

use core::sync::atomic::Ordering::Release;

use baton_table::NONE;
use baton_table::boot::Argument;
use baton_table::instance::{self as table, role};

use crate::{cross_core, fault, instance, memory, pool, ports};

/// A task, handler or server thread that has not begun its work.
pub struct Boot {
    pub(crate) index: usize,
    pub(crate) record: &'static table::Thread,
    pub(crate) argument: Argument,
}

impl Boot {
    /// Threads that run none of the component's code do not return.
    pub fn enter(argument: usize) -> Self {
        // It outlasts a restart, and the thread that it points to does not.
        baton_sel4::set_thread_word(0);
        let argument = Argument(argument as u32);
        let boot = Self {
            index: argument.thread(),
            record: &instance::threads()[argument.thread()],
            argument,
        };
        match (argument.is_again(), boot.record.role) {
            (true, role::SERVER | role::NEST) => fault::refuse_calls(boot.record),
            (true, role::KEEPER) if boot.index == 0 => boot.begin_restart(),
            (false, _) if boot.index != 0 => boot.wait(),
            _ => {}
        }
        let serve: fn(&Self) -> ! = match boot.record.role {
            role::NEST => |boot| pool::serve_nest(boot.record),
            role::STAND_IN => cross_core::stand_in,
            role::KEEPER if boot.index != 0 => Self::help_keeper,
            _ => return boot,
        };
        boot.ready();
        serve(&boot)
    }

    /// On the first thread, runs `prepare`, C's constructors and `set_up`, and then lets the others go. Both get
    /// the instance's number.
    pub fn initialise(&self, prepare: impl FnOnce(usize), set_up: impl FnOnce(usize)) {
        /// Its own frame, which the thread has back before its first job.
        #[inline(never)]
        fn run(set_up: impl FnOnce(usize)) {
            set_up(instance::header().ordinal as usize);
        }
        if self.index != 0 {
            return;
        }
        ports::initialise();
        prepare(instance::header().ordinal as usize);
        memory::run_constructors();
        run(set_up);
        if self.argument.is_again() {
            self.finish_restart();
        } else {
            for other in &instance::threads()[1..] {
                instance::notification(other.wake_slot).signal();
            }
        }
        if self.record.role == role::KEEPER {
            self.ready();
            loop {
                self.wait();
            }
        }
    }

    /// The port that it serves or handles. The control thread has none.
    pub fn port(&self) -> Option<usize> {
        (self.record.port != NONE).then_some(self.record.port as usize)
    }

    pub fn is_server(&self) -> bool {
        self.record.role == role::SERVER
    }

    /// The synthetic body's time for each method, and its calls.
    pub fn script(&self) -> (&'static [u64], &'static [table::ScriptedCall]) {
        (
            memory::list(self.record.times),
            memory::list(self.record.calls),
        )
    }

    pub(crate) fn wait(&self) {
        instance::notification(self.record.wake_slot).wait();
    }

    /// The clock starts once every thread of the system has said this.
    pub(crate) fn ready(&self) {
        if !self.argument.is_again() {
            instance::shared().status().ready.fetch_add(1, Release);
            instance::tell_console();
        } else if matches!(self.record.role, role::TASK | role::HANDLER) {
            self.rejoin();
        }
    }
}
