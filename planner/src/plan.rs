//! Everything that the generator, the image builder and the analysis agree on.
//!
//! A *priority* is the spec's; a [`Level`] is the kernel's.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

pub use baton_parser::Obstacle;

use crate::Nanos;
pub use crate::buses::Bus;
use crate::messages::{Carriage, Shape};
pub use crate::protocol::{Admits, Protocol, RunsAt, Waiting};
pub use crate::survival::{OnOverrun, Restart, Supervisor};
use crate::system::{Component, End, Location, PortKind, System, Type};

/// The one resource of an `llab` or `cglp` interface that declares none.
pub(crate) const WHOLE_STATE: &str = "state";

/// A kernel priority.
pub type Level = u8;

/// The levels that a plan may use. The console and restarts run below; the timer and fault monitors
/// above.
pub const LEVELS: std::ops::RangeInclusive<Level> = 2..=252;

/// The priority of a ceiling or a flow that is above every task.
pub const ABOVE_TASKS: u16 = 256;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub system: System,
    /// The files that the spec was read from.
    pub sources: Vec<PathBuf>,
    /// One more than the highest core in use.
    pub cores: usize,
    /// A task's index is its requestor ID.
    pub tasks: Vec<Task>,
    /// The provided interfaces of software instances.
    pub interfaces: Vec<Interface>,
    pub flows: Vec<Flow>,
    /// By procedure, where a setting says anything.
    pub carriages: BTreeMap<usize, Carriage>,
    /// By name: the user's own types, once the compiler has been asked.
    pub user_shapes: BTreeMap<String, Shape>,
    /// One for each `consumes` port, and for each queue that has a handler.
    pub events: Vec<Event>,
    pub memories: Vec<Memory>,
    pub streams: Vec<Stream>,
    pub chains: Vec<Chain>,
    pub io_ports: Vec<IoPorts>,
    /// Their registers are among the memories, and their interrupts among the events, at zero until a board is chosen.
    pub named_devices: Vec<NamedDevice>,
    /// By instance: the bytes of its heap.
    pub heaps: BTreeMap<usize, u32>,
    /// `uses` ports that the built-in time server answers.
    pub timer_clients: Vec<End>,
    /// Each semaphore port with its starting count.
    pub semaphores: Vec<(End, u32)>,
    /// By instance: those that can be restarted, after a fault or by a supervisor.
    pub restarts: BTreeMap<usize, Restart>,
    pub supervisors: Vec<Supervisor>,
    /// Each core and level at which a watched body can run. The next level is kept free, for a thread
    /// that notes when nothing higher is ready.
    pub watched_levels: BTreeSet<(usize, Level)>,
    /// The level of a job inside one of its `sections`, which is that of `nonpreemptive`.
    /// `None` where no task has sections. A booted system does not use it.
    pub section_level: Option<Level>,
    /// What `check` accepts but `build` cannot make, such as a connector with no implementation.
    pub unbuildable: Vec<Obstacle>,
    /// What builds but voids the timing analysis, such as a ceiling set too low.
    pub unanalysable: Vec<Obstacle>,
}

/// A control thread, or the handler of an event or interrupt.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Task {
    /// `instance`, or `instance.port` for a handler.
    pub name: String,
    pub instance: usize,
    /// The event that it handles.
    pub event: Option<usize>,
    pub priority: u8,
    pub core: usize,
    /// For a handler, the least time between two events. A control thread without one runs once.
    pub period: Option<Nanos>,
    /// For a handler, the task for each of whose jobs it has at most one. It has that task's period,
    /// offset and nominal releases.
    pub follows: Option<usize>,
    /// Where a handler's `follows` or `min_interarrival` is written.
    pub rate_location: Option<Location>,
    pub deadline: Option<Nanos>,
    pub offset: Nanos,
    /// How long after its nominal release a job may become ready.
    pub jitter: Nanos,
    /// The longest that one job sleeps and waits in all, where the spec says.
    pub suspension: Option<Nanos>,
    /// Its deadline does not decide schedulability.
    pub soft: bool,
    pub time: Option<Execution>,
    /// Where its `wcet` or its `sections` are written.
    pub time_location: Option<Location>,
    pub on_overrun: OnOverrun,
    pub calls: Vec<Call>,
    /// Where not empty, a job is one path through these from the first, preempted only between
    /// them; `time` and `calls` then hold the longest path and the most calls of any path.
    pub sections: Vec<Section>,
    pub flow: usize,
    pub stack_bytes: u32,
    pub location: Location,
}

/// The code of a task or of a method, without what it calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Body {
    Task(usize),
    Method { interface: usize, method: usize },
}

impl Body {
    /// A task's name, or `instance.interface.method`.
    pub fn name(self, plan: &Plan) -> String {
        match self {
            Self::Task(task) => plan.tasks[task].name.clone(),
            Self::Method { interface, method } => {
                let interface = &plan.interfaces[interface];
                format!("{}.{}", interface.name, interface.methods[method].name)
            }
        }
    }

    pub fn wcet(self, plan: &Plan) -> Option<Nanos> {
        let time = match self {
            Self::Task(task) => plan.tasks[task].time,
            Self::Method { interface, method } => plan.interfaces[interface].methods[method].time,
        };
        time.map(|time| time.worst)
    }

    pub fn calls(self, plan: &Plan) -> &[Call] {
        match self {
            Self::Task(task) => &plan.tasks[task].calls,
            Self::Method { interface, .. } => &plan.interfaces[interface].calls,
        }
    }

    /// How a spec names one of its settings.
    pub fn setting(self, plan: &Plan, key: &str) -> String {
        match self {
            Self::Task(task) => plan.tasks[task].setting(key),
            Self::Method { interface, .. } => format!("{}_{key}", plan.interfaces[interface].name),
        }
    }
}

/// The processor time of a body, without what it calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Execution {
    pub best: Nanos,
    pub worst: Nanos,
}

/// One entry of a `_calls` setting, in the order listed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Call {
    /// The caller's `uses` port.
    pub port: usize,
    pub interface: usize,
    /// `None`: any method, so the costliest.
    pub method: Option<usize>,
    /// The most calls in one job or request, at least one.
    pub count: u32,
    /// The chance that each of them is made. Only simulation reads it.
    pub probability: f64,
}

/// A state of a task's state machine. The states form no cycle.
#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    pub name: String,
    pub time: Execution,
    /// Made after its time is spent, still inside the section.
    pub calls: Vec<Call>,
    /// Sections that can follow, with their chances. Any chance left over ends the job.
    pub next: Vec<(usize, f64)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GroupObjective {
    #[default]
    LeastBlocking,
    FewestGroups,
    Slots,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Interface {
    /// `instance.port`.
    pub name: String,
    pub instance: usize,
    pub port: usize,
    pub procedure: usize,
    pub protocol: Protocol,
    /// The highest priority at which a request can reach it, or the spec's override.
    /// 256 stands for "above every task".
    pub ceiling: u16,
    /// In the procedure's order.
    pub methods: Vec<MethodUse>,
    pub calls: Vec<Call>,
    pub on_overrun: OnOverrun,
    /// Sorted. Only `llab` and `cglp` use them, and under those there is at least one.
    pub resources: Vec<String>,
    pub objective: GroupObjective,
    /// The part of each method's worst time for which it may wait for a bus.
    pub wire_time: Nanos,
    /// The flows whose requests arrive here, ascending. Under `fixed` and `nonpreemptive` one
    /// thread serves them all; under any other protocol each has a lane.
    pub flows: Vec<usize>,
    /// The tasks on whose behalf requests arrive, ascending.
    pub requestors: Vec<usize>,
    /// The flows that its own calls start: the thread of `fixed` or `nonpreemptive`, or one for
    /// each core under a cross-core lock. Empty where calls continue the caller's flow.
    pub own_flows: Vec<usize>,
    /// Whether a boost can come from upstream, so that it needs a `nest` thread on each core
    /// where that can happen.
    pub nest: bool,
    /// The highest level at which a request can arrive, boosts included.
    pub arrival_level: Level,
    /// The highest level at which any of its threads may run. Under `inherited`, and wherever
    /// `nest` is set, transitions run here, strictly above `arrival_level`.
    pub top_level: Level,
    pub stack_bytes: u32,
    pub location: Location,
    pub written: Written,
}

/// Which of an interface's settings the spec gives, and where.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Written {
    pub protocol: Option<Location>,
    pub time: Option<Location>,
    /// The override of the ceiling.
    pub ceiling: Option<(u8, Location)>,
    /// Without it, `calls` is a guess: each `uses` of the component, once.
    pub calls: Option<Location>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MethodUse {
    pub name: String,
    pub time: Option<Execution>,
    /// Indexes into the interface's `resources`. A written resource is not also listed as read.
    pub reads: Vec<usize>,
    pub writes: Vec<usize>,
}

/// A source of requests with one base priority and one core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow {
    pub source: FlowSource,
    /// As [`Interface::ceiling`] counts.
    pub priority: u16,
    pub level: Level,
    pub core: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlowSource {
    Task(usize),
    Interface(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub consumer: End,
    pub emitters: Vec<End>,
    pub interrupt: Option<Interrupt>,
    /// The task that handles it. Without one, the component waits or polls.
    pub handler: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interrupt {
    pub number: u32,
    pub level_triggered: bool,
    pub active_low: bool,
}

/// The pages behind connected dataports.
#[derive(Clone, Debug, PartialEq)]
pub struct Memory {
    pub name: String,
    pub bytes: u64,
    /// Device registers at this address, rather than RAM.
    pub physical: Option<u64>,
    /// The rate of a named device's clock.
    pub hertz: u32,
    /// Software ends, and whether each may write.
    pub ends: Vec<(End, bool)>,
}

/// A `BatonQueue` or a `BatonLatest`.
#[derive(Clone, Debug, PartialEq)]
pub struct Stream {
    pub name: String,
    pub kind: StreamKind,
    pub item: Type,
    /// Each with the most items that one job sends through it.
    pub senders: Vec<(End, u32)>,
    pub receivers: Vec<End>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StreamKind {
    /// Each sending thread can have `depth` items waiting.
    Queue {
        depth: u32,
    },
    Latest,
}

/// Tasks through which data flows, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    pub name: String,
    pub tasks: Vec<usize>,
    pub within: Option<Nanos>,
    pub location: Location,
}

/// One of the board's devices, as an instance's `_device` names it.
#[derive(Clone, Debug, PartialEq)]
pub struct NamedDevice {
    pub name: String,
    pub instance: usize,
    /// The instance's ports for its blocks of registers.
    pub registers: Vec<usize>,
    pub event: Option<usize>,
}

/// The port that guards a component's critical sections.
pub fn section_mutex(component: &Component) -> Option<usize> {
    component
        .ports
        .iter()
        .position(|port| port.kind == PortKind::Mutex && port.name == "critical_section")
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IoPorts {
    /// The software `uses` port, or the dataport of a named device.
    pub user: End,
    pub ports: std::ops::RangeInclusive<u16>,
}

impl Call {
    /// Whether so many calls of each method are more than the entries for one interface allow. Calls
    /// beyond the count for their own method use up the count for the bare port.
    pub fn exceeded<'a>(
        listed: impl Iterator<Item = &'a Self> + Clone,
        made: impl Iterator<Item = (usize, u64)>,
    ) -> bool {
        let allowed = |method: Option<usize>| -> u64 {
            let entries = listed.clone().filter(|call| call.method == method);
            entries.map(|call| u64::from(call.count)).sum()
        };
        let beyond = made.map(|(method, count)| count.saturating_sub(allowed(Some(method))));
        beyond.sum::<u64>() > allowed(None)
    }
}

impl Stream {
    /// The senders, and then the receivers.
    pub fn ends(&self) -> impl Iterator<Item = End> {
        let senders = self.senders.iter().map(|&(end, _)| end);
        senders.chain(self.receivers.iter().copied())
    }
}

impl Task {
    /// How a spec names one of its settings.
    pub fn setting(&self, key: &str) -> String {
        let separator = if self.event.is_some() { "_" } else { "._" };
        format!("{}{separator}{key}", self.name)
    }

    /// How many jobs the clock releases before `end`.
    pub fn jobs_before(&self, end: Nanos) -> u64 {
        let span = end.saturating_sub(self.offset);
        self.period
            .map_or(span.min(1), |period| span.div_ceil(period))
    }
}

/// The least common multiple. `None` where that is too long to count.
pub fn hyperperiod(mut periods: impl Iterator<Item = Nanos>) -> Option<Nanos> {
    periods.try_fold(1, |all: Nanos, period| {
        let (mut divisor, mut rest) = (all, period);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        (all / divisor).checked_mul(period)
    })
}

impl Plan {
    pub fn hyperperiod(&self) -> Option<Nanos> {
        hyperperiod(self.tasks.iter().filter_map(|task| task.period))
    }

    /// The task that `task` follows, the one which that follows, and so on.
    pub fn sources_of(&self, task: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.tasks[task].follows, |&source| {
            self.tasks[source].follows
        })
    }

    /// By interface and method: whether any job can call it.
    pub fn called_methods(&self) -> Vec<Vec<bool>> {
        let mut called: Vec<_> = self
            .interfaces
            .iter()
            .map(|it| vec![false; it.methods.len()])
            .collect();
        let reached = self.interfaces.iter().filter(|it| !it.flows.is_empty());
        let onward = reached.flat_map(|interface| &interface.calls);
        for call in self.tasks.iter().flat_map(|task| &task.calls).chain(onward) {
            match call.method {
                Some(method) => called[call.interface][method] = true,
                None => called[call.interface].fill(true),
            }
        }
        called
    }

    /// The stream that has this end, and its index.
    pub fn stream_at(&self, end: End) -> Option<(usize, &Stream)> {
        let mut streams = self.streams.iter().enumerate();
        streams.find(|(_, stream)| stream.ends().any(|it| it == end))
    }

    /// The queue at which a handler's thread looks again after each job, and its index. A follower's
    /// thread does not.
    pub fn queue_watched_by(&self, task: &Task) -> Option<(usize, &Stream)> {
        let event = task.event.filter(|_| task.follows.is_none())?;
        self.stream_at(self.events[event].consumer)
    }

    /// A queue has a ring for each thread that can send to it.
    pub fn rings(&self, queue: &Stream) -> usize {
        let senders = queue.senders.iter();
        senders
            .map(|(end, _)| self.code_threads(end.instance))
            .sum()
    }

    /// How many threads of an instance run the component's code.
    pub fn code_threads(&self, instance: usize) -> usize {
        let tasks = self.tasks.iter().filter(|task| task.instance == instance);
        let served =
            (self.interfaces.iter()).filter(|it| it.instance == instance && !it.flows.is_empty());
        tasks.count() + served.map(Interface::pool).sum::<usize>()
    }

    /// The tasks whose jobs can emit an event, ascending.
    pub fn emitting_tasks(&self, event: usize) -> Vec<usize> {
        let emits = |instance| {
            self.events[event]
                .emitters
                .iter()
                .any(|end| end.instance == instance)
        };
        let own = (0..self.tasks.len()).filter(|&task| emits(self.tasks[task].instance));
        let served = self.interfaces.iter().filter(|it| emits(it.instance));
        let tasks: BTreeSet<_> = own
            .chain(served.flat_map(|it| it.requestors.iter().copied()))
            .collect();
        tasks.into_iter().collect()
    }

    /// For each instance, the tasks whose jobs can run its code, ascending. Any of them can use any
    /// of its ports.
    pub fn visitors(&self) -> Vec<Vec<usize>> {
        let mut visitors = vec![Vec::new(); self.system.instances.len()];
        for (index, task) in self.tasks.iter().enumerate() {
            visitors[task.instance].push(index);
        }
        for interface in &self.interfaces {
            visitors[interface.instance].extend(&interface.requestors);
        }
        for tasks in &mut visitors {
            tasks.sort_unstable();
            tasks.dedup();
        }
        visitors
    }

    /// The flow in which `interface` makes its own calls while it serves `flow`.
    pub fn onward_flow(&self, interface: usize, flow: usize) -> usize {
        let interface = &self.interfaces[interface];
        let core = self.flows[flow].core;
        let mut own = interface.own_flows.iter().copied();
        own.find(|&own| interface.protocol.has_one_thread() || self.flows[own].core == core)
            .unwrap_or(flow)
    }
}

impl Interface {
    /// Whether its lanes ever run above their flows' levels.
    pub fn is_boostable(&self) -> bool {
        self.protocol.lends() || self.nest
    }

    /// The flow of each thread that serves requests.
    pub fn thread_flows(&self) -> &[usize] {
        match self.protocol.has_one_thread() {
            true => &self.own_flows,
            false => &self.flows,
        }
    }

    /// The threads that serve requests, without those for `nest`.
    pub fn pool(&self) -> usize {
        if self.protocol.has_one_thread() {
            1
        } else {
            self.flows.len()
        }
    }
}
