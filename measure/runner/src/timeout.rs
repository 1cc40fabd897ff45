//! When to give up on a guest.

use std::time::{Duration, Instant};

use baton_builder::Built;
use baton_planner::Plan;
use baton_planner::work::Work;

use crate::qemu::Qemu;
use crate::{Clock, Options};

/// Processor time for booting and for printing the results.
const ALLOWANCE: Duration = Duration::from_secs(20);
/// The host's nanoseconds for one guest instruction: several times what QEMU needs for code that
/// does nothing but system calls.
const SLOWDOWN: u64 = 100;
/// A guest that uses no processor time at all gets this many times the limit by the wall clock.
const IDLE_FACTOR: u32 = 20;

pub struct Timeout {
    started: Instant,
    processor: Option<Duration>,
    wall: Option<Duration>,
}

impl Timeout {
    pub fn new(plan: &Plan, built: &Built, options: &Options) -> Self {
        let should_end = built.duration.filter(|_| options.gdb.is_none());
        let processor = should_end
            .filter(|_| options.timeout.is_none())
            .map(|duration| {
                // An overloaded system finishes its work after the last release.
                let work = Work::declared(plan).released_before(plan, duration);
                let busy = duration.saturating_mul(plan.cores as u64).max(work);
                let instructions = match options.clock {
                    Clock::Counted { shift } => busy >> shift,
                    Clock::Parallel => busy,
                };
                ALLOWANCE + Duration::from_nanos(instructions.saturating_mul(SLOWDOWN))
            });
        Self {
            started: Instant::now(),
            processor,
            wall: options
                .timeout
                .or(processor.map(|limit| limit * IDLE_FACTOR)),
        }
    }

    /// The limit that has been passed, if any has.
    pub fn exhausted(&self, qemu: &Qemu) -> Option<String> {
        let advice = "(--timeout sets the limit)";
        if let Some(limit) = self.wall.filter(|&limit| self.started.elapsed() > limit) {
            return Some(format!("{limit:?} {advice}"));
        }
        let limit = self.processor?;
        let seconds = limit.as_secs();
        (qemu.processor_time()? > limit).then(|| format!("{seconds}s of processor time {advice}"))
    }
}
