//! Cases that are sums and differences of measured ones.
//!
//! Most are for the analysis, whose `Case` says what each stands for. Their `max` must be no less
//! than that ever costs, so where a measurement leaves something out, another is added that holds it.

use std::cell::Cell;

use crate::report::Case;

/// A name, the traps that it allows for, and its formula.
type Formula = (&'static str, u64, fn(&Figures) -> u64);

const FORMULAS: &[Formula] = &[
    // A cross-core lock's lanes run where a non-preemptive server does.
    ("non-preemption", 0, |it| {
        it.beyond("nonpreemptive", &["propagated"])
    }),
    ("spin-lock-unlock", 0, |it| {
        it.beyond("spin", &["nonpreemptive"])
    }),
    ("mpcp-lock-unlock", 0, |it| {
        it.beyond("mpcp", &["nonpreemptive"])
    }),
    ("llab-lock-unlock", 0, |it| {
        it.beyond("llab", &["nonpreemptive"])
    }),
    ("cglp-lock-unlock", 0, |it| {
        it.beyond("cglp", &["nonpreemptive"])
    }),
    ("call-margin", 2, call_margin),
    // Each unit is charged all that its row adds to a call. Most rows go both ways.
    ("message", 0, |it| it.of("struct-both-ways").div_ceil(2)),
    ("message-value", 0, message_value),
    ("message-block", 0, |it| {
        // A string is two blocks.
        it.of("16-lists")
            .max(it.of("16-strings").div_ceil(2))
            .div_ceil(2 * 16)
    }),
    ("message-kib", 0, |it| {
        (it.of("900-misaligned") * 1024).div_ceil(900)
    }),
    ("message-text-kib", 0, |it| {
        let two_bytes_each = (it.of("longest-string") * 1024).div_ceil(2 * 950);
        two_bytes_each.max((it.of("900-mixed-text") * 1024).div_ceil(900))
    }),
    // A list costs more than any other value of its size.
    ("medium-message", 0, |it| it.of("list-of-64")),
    ("long-message", 0, |it| {
        it.of("longest-list").max(it.of("longest-string"))
    }),
    // The waiter's client runs in the middle of the holder's section, and takes the FPU from it.
    ("inherited-held", 1, |it| {
        it.of("held-by-1") + it.fpu_switch()
    }),
    ("heap-level", 0, heap_level),
    ("nest-hop", 0, nest_hop),
    ("boosted-call", 0, |it| {
        it.beyond("held-then-call", &["held-by-1"])
    }),
    // Measured on one core. To that come a wake from another core and, under `mpcp-spin`, the
    // stand-in's waking and waiting again.
    ("mpcp-held", 2, |it| {
        it.of("held-mpcp") + 2 * it.of("wake") + it.of("signal") + it.fpu_switch()
    }),
    ("release", 2, release),
    ("shared-release", 1, |it| {
        it.beyond("second-job", &["task-end"])
    }),
    ("remote-wake", 2, |it| it.of("wake") + it.fpu_switch()),
    ("alarm-level", 0, |it| it.per_level("alarms")),
    ("job-end", 1, job_end),
    // A job signals the console at most once, and `job-end` holds that.
    ("job-error", 0, |it| {
        it.beyond("erring-end", &["handler-end", "signal"])
    }),
    ("event", 1, |it| it.of("event-to-handler")),
    // A device's interrupt reaches the time server as the timer's does, and is acknowledged as
    // often. From there on it is an event.
    ("interrupt", 2, |it| {
        it.of("timer-to-job") + it.of("event-to-handler")
    }),
    ("tick", 3, tick),
    ("kernel-entry", 0, kernel_entry),
    // Each start of a coarse clock can hide a step of a body's time.
    ("watched-call", 0, |it| {
        it.beyond("watched-round-trip", &["propagated"]) + 2 * it.traits.clock_step
    }),
    // The time server's use of the FPU, if any, is in `release`.
    ("watch-look", 1, |it| it.of("watched-busy")),
];

const MCS_FORMULAS: &[Formula] = &[
    // The timer's interrupt does what a yield does, of which an allowance is eight. One more is for the way in.
    ("budget-end", 1, |it| it.of("watch-allowance").div_ceil(4)),
    // Each step is a short invocation.
    ("context-recall", 0, |it| 4 * kernel_entry(it)),
];

const COARSE_FORMULAS: &[Formula] = &[("clock-step", 0, |it| it.traits.clock_step)];

/// What the measured cases do not show of a machine, in their own unit.
#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub timer_resolution: u64,
    /// Zero for a clock whose step does not matter.
    pub clock_step: u64,
    pub is_mcs: bool,
}

/// The plain cases are the best that a call can do. Any call may also switch the FPU at both ends,
/// pack twelve bytes singly, reply by the slow path, come from a server, and run a synthetic body.
fn call_margin(it: &Figures) -> u64 {
    let from_lane = it.beyond("pip-to-pip", &["inherited", "inherited"]);
    // Two calls from servers, of which the second looks up its requestor in a list.
    let from_fixed = it.beyond("fixed-chain", &["fixed", "propagated", "propagated"]);
    let parts = [
        "fpu-both-ends",
        "twelve-flags",
        "slow-reply",
        "spend-overrun",
    ];
    parts.map(|name| it.of(name)).iter().sum::<u64>() + from_lane.max(from_fixed)
}

/// An item of a list counts one value more than it holds, and a tag of four variants counts two.
fn message_value(it: &Figures) -> u64 {
    let rows = [
        ("105-numbers", 105),
        ("64-variants", 64 * 4),
        ("longest-list", 950 * 2),
    ];
    let each = rows.map(|(name, values)| it.of(name).div_ceil(2 * values));
    each.into_iter().fold(0, u64::max)
}

/// In the heap alone, or for each waiter at a real lock, whichever is more.
fn heap_level(it: &Figures) -> u64 {
    let at_a_lock = [2, 4, 8, 16].map(|waiters: u64| {
        let each = it.of(&format!("held-by-{waiters}")).div_ceil(waiters);
        let extra = each.saturating_sub(it.usual("held-by-1"));
        extra.div_ceil(waiters.ilog2().into())
    });
    at_a_lock.into_iter().fold(it.per_level("heap"), u64::max)
}

fn nest_hop(it: &Figures) -> u64 {
    let extra = |name: &str| it.beyond(name, &["held-by-1"]);
    let along = (1..=4).map(|depth| extra(&format!("held-nest-{depth}")).div_ceil(depth));
    along.fold(extra("held-nest-waiting"), u64::max)
}

/// The timer fires up to twice its resolution late, and no number of samples is sure to see that.
fn release(it: &Figures) -> u64 {
    let latest = it.best("release-latency") + 2 * it.traits.timer_resolution;
    // That case alone is read from the clock, which rounds down.
    latest.max(it.of("release-latency")) + it.traits.clock_step
}

/// At the end of a timed run a job also signals the console.
fn job_end(it: &Figures) -> u64 {
    it.of("task-end").max(it.of("handler-end")) + it.of("signal") + it.of("spend-overrun")
}

/// The time server also wakes without a release: after a second with none, or to end a timed run.
/// A kernel whose tick is too rare to have been seen spends no longer on it than on any entry.
fn tick(it: &Figures) -> u64 {
    kernel_entry(it) + release(it)
}

/// The longest message each way, a change of priority, the tick, and the console's port accesses.
fn kernel_entry(it: &Figures) -> u64 {
    let entries = [
        "bare-longest/call",
        "bare-longest/reply",
        "bare-two-priority-changes/reply",
        "kernel-tick",
    ];
    let printing = it.beyond("release-while-printing", &["release-latency"]);
    entries
        .map(|name| it.of(name))
        .into_iter()
        .fold(printing, u64::max)
}

#[derive(Clone, Copy)]
enum Column {
    Median,
    Max,
    Syscalls,
}

/// One column of the measured cases.
struct Figures<'a> {
    cases: &'a [Case],
    column: Column,
    /// Zeros but in the column of maxima.
    traits: Traits,
    /// Whether a case was asked for that is not there.
    missing: Cell<bool>,
}

impl Figures<'_> {
    fn read(&self, name: &str, time: impl Fn(&Case) -> u64) -> u64 {
        let Some(case) = self.cases.iter().find(|case| case.name == name) else {
            self.missing.set(true);
            return 0;
        };
        match self.column {
            Column::Syscalls => case.syscalls,
            Column::Median | Column::Max => time(case),
        }
    }

    fn of(&self, name: &str) -> u64 {
        match self.column {
            Column::Max => self.read(name, |case| case.max),
            Column::Median | Column::Syscalls => self.usual(name),
        }
    }

    fn usual(&self, name: &str) -> u64 {
        self.read(name, |case| case.median)
    }

    fn best(&self, name: &str) -> u64 {
        self.read(name, |case| case.min.unwrap_or(0))
    }

    /// What is taken away is never a maximum, which would make the difference too small.
    fn beyond(&self, whole: &str, parts: &[&str]) -> u64 {
        let parts = parts.iter().map(|name| self.usual(name));
        self.of(whole).saturating_sub(parts.sum())
    }

    fn fpu_switch(&self) -> u64 {
        self.of("fpu-both-ends").div_ceil(2)
    }

    /// The most that each level below the root adds to a heap's operations.
    fn per_level(&self, heap: &str) -> u64 {
        let slopes = [2, 3, 4, 8, 16, 32, 64, 100].map(|size: u64| {
            let extra = self.beyond(&format!("{heap}-{size}"), &[&format!("{heap}-1")]);
            extra.div_ceil(size.ilog2().into())
        });
        slopes.into_iter().fold(0, u64::max)
    }
}

/// The log of an earlier version lacks what some formulas need, and those are left out.
pub fn cases(measured: &[Case], traits: Traits) -> Vec<Case> {
    let figures = |column, traits| Figures {
        cases: measured,
        column,
        traits,
        missing: Cell::new(false),
    };
    let median = figures(Column::Median, Traits::default());
    let max = figures(Column::Max, traits);
    let syscalls = figures(Column::Syscalls, Traits::default());
    let derive = |&(name, traps, formula): &Formula| Case {
        name: name.to_owned(),
        derived: true,
        median: formula(&median),
        max: formula(&max),
        syscalls: formula(&syscalls),
        traps,
        ..Case::default()
    };
    let mcs = MCS_FORMULAS.iter().filter(|_| traits.is_mcs);
    let coarse = COARSE_FORMULAS.iter().filter(|_| traits.clock_step > 0);
    let cases = FORMULAS.iter().chain(mcs).chain(coarse).map(derive);
    cases.filter(|_| !max.missing.take()).collect()
}
