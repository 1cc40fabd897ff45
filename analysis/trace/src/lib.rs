//! A schedule as a list of events. Tasks, interfaces and methods index the plan's.

#![forbid(unsafe_code)]

mod chains;

use baton_planner::Nanos;
use baton_planner::system::End;

#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    pub origin: Origin,
    /// In order of time.
    pub events: Vec<Event>,
    /// Where the recording stops. Jobs still in progress are cut off here.
    pub end: Nanos,
    /// Events that happened but are not in `events`.
    pub lost: u64,
}

/// The command that made a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Run,
    Simulate,
    Verify,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub time: Nanos,
    /// The task on whose behalf it happened.
    pub task: usize,
    pub kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// A job's nominal release.
    Release,
    /// The task's oldest job has this core, until another task runs there or the job stops.
    Run {
        core: usize,
    },
    /// The job gives up its core to wait for a lock, a time or an event.
    Suspend,
    /// The job stays ready, but the kernel takes its core for a job that has yet to start.
    Preempt,
    Complete,
    /// A request is sent. It lasts until its `Leave`.
    Call {
        interface: usize,
        method: usize,
    },
    /// The latest request must wait. It spins unless `Suspend` follows.
    Blocked,
    /// The latest request's body begins.
    Enter,
    /// The latest request's body ends.
    Leave,
    /// The caller's body goes on after that. Where replies take no time it is left out.
    Return,
    /// The instance that the job is in, or its own, has faulted, or a supervisor has stopped it.
    Fault,
    /// The task's oldest job will never complete, as its instance has been restarted.
    Abandon,
    /// The task's instance, or one that it calls, is up again.
    Restart,
    /// The job inherits this priority.
    Boost {
        priority: u16,
    },
    /// The job uses an event or a stream.
    Port(Use, End),
    /// Any other remark, such as a source line.
    Note(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    Emit,
    Send,
    Receive,
}

impl Event {
    /// Updates, for each core, which task has it.
    pub fn switch(&self, running: &mut [Option<usize>]) {
        if matches!(
            self.kind,
            Kind::Run { .. } | Kind::Suspend | Kind::Preempt | Kind::Complete | Kind::Abandon
        ) {
            for core in running.iter_mut() {
                core.take_if(|task| *task == self.task);
            }
        }
        if let Kind::Run { core } = self.kind {
            running[core] = Some(self.task);
        }
    }
}

impl Trace {
    pub fn new(origin: Origin) -> Self {
        Self {
            origin,
            events: Vec::new(),
            end: 0,
            lost: 0,
        }
    }

    /// Appends an event, which must be no earlier than the last.
    pub fn push(&mut self, time: Nanos, task: usize, kind: Kind) {
        self.end = self.end.max(time);
        self.events.push(Event { time, task, kind });
    }
}

impl Origin {
    pub fn command(self) -> &'static str {
        match self {
            Self::Run => "run",
            Self::Simulate => "simulate",
            Self::Verify => "verify",
        }
    }
}
