//! When to give up on a guest.

use std::time::{Duration, Instant};

use baton_builder::Built;
use baton_parser::plan::{Call, Execution};
use baton_parser::{Nanos, Plan};

use crate::qemu::Qemu;
use crate::{Clock, Options};

/// Processor time for booting and for printing the results.
const ALLOWANCE: Duration = Duration::from_secs(20);
/// The host's nanoseconds for one guest instruction: several times what QEMU needs for code that
/// does nothing but system calls.
const SLOWDOWN: u64 = 100;
/// A guest that uses no processor time at all gets this many times the limit by the wall clock.
const IDLE_FACTOR: u32 = 20;

pub struct Patience {
    started: Instant,
    processor: Option<Duration>,
    wall: Option<Duration>,
}

impl Patience {
    pub fn new(plan: &Plan, built: &Built, options: &Options) -> Self {
        let should_end = built.duration.filter(|_| options.gdb.is_none());
        let processor = should_end
            .filter(|_| options.timeout.is_none())
            .map(|duration| {
                let busy = duration
                    .saturating_mul(plan.cores as u64)
                    .max(demand(plan, duration));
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

/// The declared work of all jobs released in `duration`, which an overloaded system finishes later.
fn demand(plan: &Plan, duration: Nanos) -> Nanos {
    let mut onward = vec![None; plan.interfaces.len()];
    let each = plan.tasks.iter().map(|task| {
        let jobs = task
            .period
            .map_or(1, |period| duration.div_ceil(period.max(1)));
        let job = worst(task.time).saturating_add(cost(plan, &task.calls, &mut onward));
        job.saturating_mul(jobs)
    });
    each.fold(0, Nanos::saturating_add)
}

/// `onward` remembers the cost of each interface's own calls.
fn cost(plan: &Plan, calls: &[Call], onward: &mut [Option<Nanos>]) -> Nanos {
    let each = calls.iter().map(|call| {
        let interface = &plan.interfaces[call.interface];
        if onward[call.interface].is_none() {
            // A cycle that leads back here adds nothing.
            onward[call.interface] = Some(0);
            onward[call.interface] = Some(cost(plan, &interface.calls, onward));
        }
        let body = interface
            .methods
            .iter()
            .map(|method| worst(method.time))
            .max();
        let request = body
            .unwrap_or(0)
            .saturating_add(onward[call.interface].unwrap_or(0));
        request.saturating_mul(call.count.into())
    });
    each.fold(0, Nanos::saturating_add)
}

fn worst(time: Option<Execution>) -> Nanos {
    time.map_or(0, |time| time.worst)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn demand_counts_every_job_and_every_call() {
        let plan = baton_parser::plan_from(
            r#"procedure P { void m(); }
            component Client { control; uses P out; }
            component Middle { provides P entry; uses P out; }
            component Leaf { provides P entry; }
            assembly {
                composition {
                    component Client client; component Middle middle; component Leaf leaf;
                    connection seL4RPCCall a(from client.out, to middle.entry);
                    connection seL4RPCCall b(from middle.out, to leaf.entry);
                }
                configuration {
                    client._period = 10; client._wcet = 1; client._calls = {"out": 2};
                    middle.entry_wcet = 10; middle.entry_calls = {"out": 3};
                    leaf.entry_wcet = 100;
                }
            }"#,
        );
        let (plan, job) = (plan.unwrap(), 1_000 + 2 * (10_000 + 3 * 100_000));
        assert_eq!(demand(&plan, 25_000), 3 * job);
        assert_eq!(demand(&plan, Nanos::MAX), Nanos::MAX);
    }
}
