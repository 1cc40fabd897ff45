//! What Baton and the kernel cost, read from the document that `baton bench --json` prints.

use std::collections::BTreeMap;
use std::fmt;

use baton_planner::Nanos;
use baton_planner::plan::Protocol;
use serde::Deserialize;

/// The newest format of the benchmark's document that this version reads.
pub const BENCH_VERSION: u32 = 1;

/// A benchmark case that the analysis reads. Each is processor time, all threads together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Case {
    /// A call and its reply with an empty body, a short message and no contention.
    Call(Protocol),
    /// What any call may add to that, such as switching the FPU. Optional.
    CallMargin,
    /// What a request or a reply adds by going through a buffer.
    Message,
    /// What it adds for each value that is handled singly.
    MessageValue,
    /// For each string, list or array, beside its bytes.
    MessageBlock,
    /// For each KiB that is copied in and out.
    MessageKib,
    /// For each KiB that is checked as UTF-8.
    MessageTextKib,
    /// What 950 bytes each way add to a call. It stands in for the five above.
    LongMessage,
    /// What a call adds when it finds an `inherited` lock held and nobody else waiting: queueing,
    /// the boost, the hand-off and undoing the boost.
    InheritedHeld,
    /// What each further level of the heap of waiters adds to that.
    HeapLevel,
    /// Carrying a boost one call further down, and undoing it there.
    NestHop,
    /// What a call adds when its caller has a boost to pass on.
    BoostedCall,
    /// What an `mpcp` or `mpcp-spin` call adds when it waits and is woken from another core.
    MpcpHeld,
    /// The work of a `cglp` lock for one waiting request of every core. A request waits for its own
    /// and, at the lock's guard, for no more than the others'. Those of `llab` are fewer.
    CglpHeld,
    /// One release, from its nominal time to the job's first instruction.
    Release,
    /// What a further task that is due at the same instant adds. Optional.
    SharedRelease,
    /// What another core spends from being signalled to the job's first instruction. Optional.
    RemoteWake,
    /// What each further level of the time server's heap of alarms adds to a release.
    AlarmLevel,
    /// From a job's last instruction until another thread runs, or the task's next job starts.
    JobEnd,
    /// What a job that returns an error adds to its end. Optional.
    JobError,
    /// From signalling an event, through the time server, to its handler's first instruction.
    Event,
    /// From a device's interrupt to its handler's first instruction, and the acknowledgement.
    Interrupt,
    /// One tick of the kernel's timer.
    Tick,
    /// The longest stay in the kernel of a running system, which nothing preempts.
    KernelEntry,
    /// What it adds to a call that both its ends are watched.
    WatchedCall,
    /// What it adds to a release that a watched body has the core: the warden's work, and the sentinel's.
    WatchedPreemption,
    /// One look at a watched body, from the timer's interrupt until the body goes on.
    WatchLook,
    /// No cost, but the watch's allowance for each core of the system.
    WatchAllowance,
    /// Nor is this: how much longer a body may run on emulated cores.
    WatchGrace,
    /// Only under MCS: the kernel's interrupt when a thread's budget runs out. That takes over a second of the
    /// thread's own time, so the tick covers all but the first of each thread in a window.
    BudgetEnd,
    /// Only under MCS: what a stop adds for each thread of its core, which gets its own context back.
    ContextRecall,
    /// Only on a coarse clock: the time of a body that each start of its clock can hide.
    ClockStep,
}

impl Case {
    /// Its `name` in the document.
    pub fn name(self) -> &'static str {
        match self {
            Self::Call(protocol) => protocol.name(),
            Self::CallMargin => "call-margin",
            Self::Message => "message",
            Self::MessageValue => "message-value",
            Self::MessageBlock => "message-block",
            Self::MessageKib => "message-kib",
            Self::MessageTextKib => "message-text-kib",
            Self::LongMessage => "long-message",
            Self::InheritedHeld => "inherited-held",
            Self::HeapLevel => "heap-level",
            Self::NestHop => "nest-hop",
            Self::BoostedCall => "boosted-call",
            Self::SharedRelease => "shared-release",
            Self::RemoteWake => "remote-wake",
            Self::MpcpHeld => "mpcp-held",
            Self::CglpHeld => "cglp-held",
            Self::Release => "release",
            Self::AlarmLevel => "alarm-level",
            Self::JobEnd => "job-end",
            Self::JobError => "job-error",
            Self::Event => "event",
            Self::Interrupt => "interrupt",
            Self::Tick => "tick",
            Self::KernelEntry => "kernel-entry",
            Self::WatchedCall => "watched-call",
            Self::WatchedPreemption => "watched-preemption",
            Self::WatchLook => "watch-look",
            Self::WatchAllowance => "watch-allowance",
            Self::WatchGrace => "watch-grace",
            Self::BudgetEnd => "budget-end",
            Self::ContextRecall => "context-recall",
            Self::ClockStep => "clock-step",
        }
    }
}

/// The worst that was measured of one case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    pub time: Nanos,
    /// Entries to the kernel, by trap too.
    pub syscalls: u64,
}

impl Cost {
    /// Time outside the kernel.
    pub(crate) fn of(time: Nanos) -> Self {
        Self { time, syscalls: 0 }
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            time: self.time.saturating_add(other.time),
            syscalls: self.syscalls.saturating_add(other.syscalls),
        }
    }

    pub(crate) fn times(self, count: u64) -> Self {
        Self {
            time: self.time.saturating_mul(count),
            syscalls: self.syscalls.saturating_mul(count),
        }
    }

    /// No less than either, in both respects.
    pub(crate) fn or_worse(self, other: Self) -> Self {
        Self {
            time: self.time.max(other.time),
            syscalls: self.syscalls.max(other.syscalls),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Overheads {
    /// `None`: everything is free.
    cases: Option<BTreeMap<String, Cost>>,
    tick_period: Option<Nanos>,
    /// On how many cores it was measured, where the document says.
    cores: Option<usize>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct BadTable(String);

#[derive(Deserialize)]
struct Versioned {
    format_version: u32,
}

#[derive(Deserialize)]
struct Document {
    counter_hz: u64,
    tick_period_ns: Nanos,
    cores: Option<usize>,
    cases: Vec<Measured>,
}

#[derive(Deserialize)]
struct Measured {
    name: String,
    max: u64,
    syscalls: u64,
    #[serde(default)]
    traps: u64,
}

impl Overheads {
    /// An ideal machine.
    pub fn none() -> Self {
        Self::default()
    }

    pub fn from_bench_json(text: &str) -> Result<Self, BadTable> {
        let unreadable = |error| {
            BadTable(format!(
                "it is not what `baton bench --json` prints: {error}"
            ))
        };
        let Versioned {
            format_version: version,
        } = serde_json::from_str(text).map_err(unreadable)?;
        if version > BENCH_VERSION {
            return Err(BadTable(format!(
                "it has format version {version}, and this Baton reads up to {BENCH_VERSION}"
            )));
        }
        let document: Document = serde_json::from_str(text).map_err(unreadable)?;
        if document.counter_hz == 0 || document.tick_period_ns == 0 {
            return Err(BadTable(
                "`counter_hz` and `tick_period_ns` must be above zero".into(),
            ));
        }
        let mut cases = BTreeMap::new();
        for Measured {
            name,
            max,
            syscalls,
            traps,
        } in document.cases
        {
            let time = (u128::from(max) * 1_000_000_000).div_ceil(document.counter_hz.into());
            let cost = Cost {
                time: time.try_into().unwrap_or(Nanos::MAX),
                syscalls: syscalls.saturating_add(traps),
            };
            if cases.insert(name.clone(), cost).is_some() {
                return Err(BadTable(format!("it has two cases named `{name}`")));
            }
        }
        let tick_period = Some(document.tick_period_ns);
        Ok(Self {
            cases: Some(cases),
            tick_period,
            cores: document.cores,
        })
    }

    /// The same machine with a processor `factor` times slower.
    pub fn slowed(mut self, factor: u64) -> Self {
        for cost in self.cases.iter_mut().flat_map(BTreeMap::values_mut) {
            cost.time = cost.time.saturating_mul(factor);
        }
        self
    }

    /// `None` where the table lacks the case.
    pub fn cost(&self, case: Case) -> Option<Cost> {
        match &self.cases {
            Some(cases) => cases.get(case.name()).copied(),
            None => Some(Cost::default()),
        }
    }

    pub(crate) fn takes_time(&self) -> bool {
        self.cases.iter().flatten().any(|(_, cost)| cost.time > 0)
    }

    /// How many it was measured on, if it says.
    pub fn cores(&self) -> Option<usize> {
        self.cores
    }

    pub fn tick_period(&self) -> Option<Nanos> {
        self.tick_period
    }
}

impl fmt::Display for BadTable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for BadTable {}
