//! What the analysis finds. Serialised, these are the fields of `baton analyze --json`.

use baton_planner::Nanos;
use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Analysis {
    /// Every hard task meets its deadline, and every chain holds.
    pub schedulable: bool,
    /// As `plan.tasks`.
    pub tasks: Vec<TaskBound>,
    /// As `plan.chains`.
    pub chains: Vec<ChainBound>,
    pub queues: Vec<QueueBound>,
    pub cores: Vec<CoreLoad>,
    /// The `cglp` interfaces.
    pub interfaces: Vec<GroupedInterface>,
    pub tests: UtilizationTests,
    /// What the system has that the bounds leave out.
    pub caveats: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct TaskBound {
    pub name: String,
    pub priority: u8,
    pub core: usize,
    pub soft: bool,
    pub period_ns: Nanos,
    pub deadline_ns: Nanos,
    /// How long after its nominal release a job may become ready. A follower's holds its source's bound.
    pub jitter_ns: Nanos,
    /// One job with everything that it calls, and the overheads of both.
    pub wcet_ns: Nanos,
    /// Delay by lower tasks of its core, and its own waiting for other cores.
    pub blocking_ns: Nanos,
    /// From the nominal release. `None` where there is no bound within the deadline.
    pub response_ns: Option<Nanos>,
    /// As `response_ns`, but also where it lies past the deadline. `None` where none was found.
    pub bound_ns: Option<Nanos>,
    pub slack_ns: Option<Nanos>,
    pub schedulable: bool,
    /// Where it has no bound because of a wait of unknown length: which, and the setting to give.
    pub unbounded_wait: Option<String>,
    /// The tasks and interfaces whose bodies void this bound if they overrun. `None` in a system that neither
    /// watches nor restarts anything.
    pub trusts: Option<Vec<String>>,
    /// What the response is made of, largest first. Where the worst job waits behind earlier ones
    /// of its task, these cover them all. Without a bound: what is asked for up to the deadline.
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ChainBound {
    pub name: String,
    pub tasks: Vec<String>,
    /// From a change outside to the end of the first job of the last task that has seen it.
    pub latency_ns: Option<Nanos>,
    pub within_ns: Option<Nanos>,
    pub holds: bool,
    /// Why it has no bound.
    pub unbounded: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct QueueBound {
    pub name: String,
    pub depth: u32,
    /// A depth at which no send finds it full. `None` where none is known.
    pub safe_depth: Option<u64>,
}

/// One part of a response time.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Term {
    pub cause: Cause,
    pub time_ns: Nanos,
    /// The other task at fault. For preemption, the one that takes the most.
    pub task: Option<String>,
    pub interface: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    /// The task's own jobs.
    Execution,
    Jitter,
    /// Tasks of its core with the same or a higher priority.
    Preemption,
    /// A lower task of its core.
    Blocking,
    /// Waiting for a cross-core lock.
    RemoteBlocking,
    /// Sleeps, and waits for mutexes, semaphores and events: those of the task itself, or of one
    /// that holds a lock meanwhile.
    Suspension,
    /// Releases, ticks, the watch and waits for the kernel.
    Kernel,
    /// Overruns until they are noticed, and stopping and restarting instances.
    Recovery,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CoreLoad {
    pub core: usize,
    /// The sum of `wcet_ns / period_ns` over its tasks.
    pub utilization: f64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct GroupedInterface {
    pub name: String,
    /// Each request as `task:method`.
    pub groups: Vec<Vec<String>>,
    /// The groups that take turns in each slot.
    pub slots: Vec<Vec<usize>>,
    /// The sum of each group's longest section.
    pub round_ns: Nanos,
    /// False where the search for groups stopped at its limit.
    pub optimal: bool,
}

/// The sufficient tests of Sudvarg et al., by their equation numbers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct UtilizationTests {
    /// Equation 2.
    pub hyperbolic: Verdict,
    /// Equation 3.
    pub liu_layland: Verdict,
    /// Equation 4.
    pub hyperbolic_equal_priorities: Verdict,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "verdict", content = "reason", rename_all = "snake_case")]
pub enum Verdict {
    Accepts,
    Rejects,
    /// With the assumption that fails.
    NotApplicable(&'static str),
}
