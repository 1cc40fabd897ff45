//! What one job of each task asks of its core, with its waits for other cores.

use baton_planner::Nanos;
use baton_planner::plan::Waiting;

use super::Setting;
use super::kernel::Kernel;
use super::mpcp::MpcpWaits;
use super::requests::Request;
use super::rivals::Measure;
use super::spinning::SpinWaits;
use super::time::{NEVER, sum};
use crate::overheads::Cost;
use baton_planner::work::{Work, worst};

#[derive(Default)]
pub struct Job {
    /// Its processor time if no other core is in its way.
    pub alone: Nanos,
    /// Its processor time with spinning, but without its own waits for the kernel's lock.
    pub busy: Nanos,
    /// How often it enters the kernel.
    pub entries: u64,
    /// How long it is suspended in all, and how often: [`u64::MAX`] times if it sleeps or waits.
    pub suspended: Nanos,
    pub suspensions: u64,
    /// The part of `suspended` for which it may hold a lock of its own core.
    pub suspended_in_lock: Nanos,
    /// The parts of those two that are sleeps and waits, rather than queueing for a lock.
    pub asleep: Nanos,
    pub asleep_in_lock: Nanos,
    /// The highest ceiling of a lock that it may hold while it sleeps or waits.
    pub ceiling_asleep: Option<u16>,
    /// The cross-core lock for which it waits longest in all.
    pub worst_lock: Option<usize>,
    /// For each of its requests: the longest that it runs at the interface's ceiling. This and
    /// the fields below include every wait for the kernel's lock.
    pub lengths: Vec<Nanos>,
    /// For each of its requests: the longest that one waits for a cross-core lock. Empty if it takes none.
    pub waits: Vec<Nanos>,
    /// Of a task of sections.
    pub longest_section: Option<Nanos>,
    /// `busy` at its slowest.
    pub whole: Nanos,
}

/// What does not change while the bounds are sought.
pub struct Prices<'a> {
    setting: &'a Setting<'a>,
    kernel: &'a Kernel<'a>,
    /// Without any wait.
    alone: Work,
    /// With waits for the kernel's lock only.
    slowest: Work,
    entries: Work,
    /// The entries that are made while a cross-core lock is held.
    held_entries: Work,
    spin_waits: SpinWaits,
    /// By task: the interfaces that it reaches, callees first. Empty unless it can wait for
    /// another core, and so needs prices of its own.
    reached: Vec<Vec<usize>>,
}

impl<'a> Prices<'a> {
    pub fn new(setting: &'a Setting<'a>, kernel: &'a Kernel<'a>) -> Self {
        let all = &setting.model.callees_first;
        let slowest = price(setting, all, |cost| kernel.slowest(cost), |_, _| 0);
        let charges = &setting.charges;
        let is_lock = |at: usize| setting.model.plan.interfaces[at].protocol.spins_in_turn();
        let held = |at: usize, method: usize| {
            let cost = charges.requests[at][method];
            let outside = if is_lock(at) {
                charges.entries_outside
            } else {
                0
            };
            Cost {
                syscalls: cost.syscalls.saturating_sub(outside),
                ..cost
            }
        };
        // Without such a lock nothing reads these.
        let reached = if all.iter().any(|&at| is_lock(at)) {
            &all[..]
        } else {
            &[]
        };
        let slowest_held = price(
            setting,
            reached,
            |_| 0,
            |at, method| kernel.slowest(held(at, method)),
        );
        Self {
            held_entries: Work::priced(setting.model.plan, reached, |at, method| {
                held(at, method).syscalls
            }),
            setting,
            kernel,
            alone: price(setting, all, |cost| cost.time, |_, _| 0),
            entries: setting
                .model
                .priced(|at, method| setting.charges.requests[at][method].syscalls),
            spin_waits: SpinWaits::new(setting, &slowest_held),
            slowest,
            reached: reached_across_cores(setting),
        }
    }

    /// A request, from its call to its reply.
    pub fn whole(&self, measure: Measure) -> &Work {
        match measure {
            Measure::Time => &self.alone,
            Measure::Entries => &self.entries,
        }
    }

    /// No less than its part in which a spin lock is held.
    pub fn held(&self, measure: Measure) -> &Work {
        match measure {
            Measure::Time => &self.alone,
            Measure::Entries => &self.held_entries,
        }
    }

    pub fn jobs(&self, mpcp: &MpcpWaits) -> Vec<Job> {
        (0..self.setting.model.tasks.len())
            .map(|task| self.job(task, mpcp))
            .collect()
    }

    fn job(&self, index: usize, mpcp: &MpcpWaits) -> Job {
        let setting = self.setting;
        let plan = setting.model.plan;
        let (task, requests) = (&plan.tasks[index], &setting.requests.by_task[index]);
        let protocol = |interface: usize| plan.interfaces[interface].protocol;
        let queueing = |interface| mpcp.get(&(index, interface)).copied().unwrap_or(0);
        let spinning = |interface, method| match protocol(interface).waiting() {
            Waiting::ByPriority { spins: true } => queueing(interface),
            Waiting::InTurn => self.spin_waits.wait(index, task.core, interface, method),
            Waiting::Never
            | Waiting::ForThread
            | Waiting::Lending
            | Waiting::ByPriority { spins: false } => 0,
        };

        let reached = &self.reached[index];
        let crosses = !reached.is_empty();
        let busy = crosses.then(|| price(setting, reached, |cost| cost.time, spinning));
        let slowest =
            crosses.then(|| price(setting, reached, |cost| self.kernel.slowest(cost), spinning));
        let (busy, slowest) = (
            busy.as_ref().unwrap_or(&self.alone),
            slowest.as_ref().unwrap_or(&self.slowest),
        );

        let end = setting.charges.ends[index];
        let mut job = Job {
            alone: sum([self.alone.job(task), end.time]),
            busy: sum([busy.job(task), end.time]),
            entries: sum([self.entries.calls(&task.calls), end.syscalls]),
            longest_section: slowest.longest_section(task),
            whole: slowest.job(task),
            ..Job::default()
        };
        let mut worst_wait = 0;
        for request in requests {
            let (at, method) = (request.interface, request.method);
            let (mut length, mut wait) = (slowest.request(at, method), 0);
            if protocol(at).has_global_ceiling() {
                (length, wait) = (self.slowest.request(at, method), queueing(at));
            } else if protocol(at).is_cross_core_lock() {
                wait = length - self.slowest.request(at, method);
            }
            job.lengths.push(length);
            job.waits.extend(crosses.then_some(wait));
            let waits = wait.saturating_mul(request.count);
            if waits > worst_wait {
                (worst_wait, job.worst_lock) = (waits, Some(at));
            }
            let suspends = protocol(at).waiting() == Waiting::ByPriority { spins: false };
            if suspends && mpcp.contains_key(&(index, at)) {
                job.suspended = job.suspended.saturating_add(waits);
                job.suspensions = job.suspensions.saturating_add(request.count);
                if request.enclosing.is_some() {
                    job.suspended_in_lock = job.suspended_in_lock.saturating_add(waits);
                }
            }
        }
        self.add_sleep(index, &mut job);
        job
    }

    /// A `_suspension` does not say where the job waits, and any body can sleep, so it may hold any
    /// lock of its core meanwhile. Without one it waits only at the ports that the spec shows.
    fn add_sleep(&self, index: usize, job: &mut Job) {
        let Setting {
            model,
            requests,
            waits,
            ..
        } = self.setting;
        let (task, time) = (&model.plan.tasks[index], waits.longest[index]);
        if time == 0 {
            return;
        }
        let held = requests.by_task[index].iter().filter(|request| {
            let is_local = !model.plan.interfaces[request.interface]
                .protocol
                .is_cross_core_lock();
            waits.inside[request.interface] || is_local && task.suspension.is_some()
        });
        job.ceiling_asleep = held
            .map(|request| requests.ceilings[request.interface])
            .max();
        job.asleep = time;
        job.asleep_in_lock = job.ceiling_asleep.map_or(0, |_| time);
        job.suspended = job.suspended.saturating_add(time);
        job.suspended_in_lock = job.suspended_in_lock.saturating_add(job.asleep_in_lock);
        job.suspensions = u64::MAX;
    }
}

fn reached_across_cores(setting: &Setting) -> Vec<Vec<usize>> {
    let interfaces = &setting.model.plan.interfaces;
    let is_global = |it: &Request| interfaces[it.interface].protocol.is_cross_core_lock();
    let by_task = setting.requests.by_task.iter();
    let crosses: Vec<_> = by_task.map(|own| own.iter().any(is_global)).collect();
    let mut reached = vec![Vec::new(); crosses.len()];
    for &index in &setting.model.callees_first {
        for &task in interfaces[index]
            .requestors
            .iter()
            .filter(|&&it| crosses[it])
        {
            reached[task].push(index);
        }
    }
    reached
}

/// Each method costs its body, its `overhead` and its `wait(interface, method)`.
fn price(
    setting: &Setting,
    interfaces: &[usize],
    overhead: impl Fn(Cost) -> Nanos,
    wait: impl Fn(usize, usize) -> Nanos,
) -> Work {
    Work::priced(setting.model.plan, interfaces, |at, method| {
        let body = worst(setting.model.plan.interfaces[at].methods[method].time);
        // Its holder could be suspended for any time, or for ever where lanes spin, while waiters on
        // other cores are charged only for its section.
        let may_hang = setting.waits.inside[at]
            && setting.model.plan.interfaces[at]
                .protocol
                .is_cross_core_lock()
            && setting.waits.longest.iter().any(|&time| time > 0);
        sum([
            if may_hang { NEVER } else { body },
            overhead(setting.charges.requests[at][method]),
            wait(at, method),
        ])
    })
}
