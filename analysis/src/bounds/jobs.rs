//! What one job of each task asks of its core, with its waits for other cores.

use baton_parser::Nanos;
use baton_parser::plan::Protocol;

use super::Setting;
use super::costs::Costs;
use super::kernel::Kernel;
use super::mpcp::MpcpWaits;
use super::requests::is_mpcp;
use super::spinning::SpinWaits;
use super::time::sum;

#[derive(Default)]
pub struct Job {
    /// Its processor time if no other core is in its way.
    pub alone: Nanos,
    /// Its processor time with spinning.
    pub busy: Nanos,
    /// How long it is suspended in all, and how often.
    pub suspended: Nanos,
    pub suspensions: u64,
    /// The part of `suspended` for which it may hold a lock of its own core.
    pub suspended_in_lock: Nanos,
    /// The cross-core lock for which it waits longest in all.
    pub worst_lock: Option<usize>,
    /// For each of its requests: the longest that it runs at the interface's ceiling.
    pub lengths: Vec<Nanos>,
    /// Of a task of sections.
    pub longest_section: Option<Nanos>,
}

/// What does not change while the bounds are sought.
pub struct Prices<'a> {
    setting: &'a Setting<'a>,
    pub kernel: Kernel<'a>,
    /// By core, without any wait for a lock.
    alone: Vec<Costs>,
    spin_waits: SpinWaits,
}

impl<'a> Prices<'a> {
    pub fn new(setting: &'a Setting<'a>, kernel: Kernel<'a>) -> Self {
        let on_core = |core| {
            Costs::new(&setting.model, |at, method| {
                own_price(setting, &kernel, core, at, method)
            })
        };
        let alone: Vec<_> = (0..setting.cores.len()).map(on_core).collect();
        Self {
            setting,
            spin_waits: SpinWaits::new(setting, &alone),
            kernel,
            alone,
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
        let spinning = |interface, method| match protocol(interface) {
            Protocol::MpcpSpin => queueing(interface),
            _ => self.spin_waits.wait(index, task.core, interface, method),
        };

        let alone = &self.alone[task.core];
        let crosses = requests
            .iter()
            .any(|request| protocol(request.interface).is_cross_core_lock());
        let with_spinning = crosses.then(|| {
            Costs::new(&setting.model, |at, method| {
                sum([
                    own_price(setting, &self.kernel, task.core, at, method),
                    spinning(at, method),
                ])
            })
        });
        let busy = with_spinning.as_ref().unwrap_or(alone);

        let end = self.kernel.time(task.core, setting.charges.job_end);
        let mut job = Job {
            alone: alone.job(task).saturating_add(end),
            busy: busy.job(task).saturating_add(end),
            longest_section: busy.longest_section(task),
            ..Job::default()
        };
        let mut worst_wait = 0;
        for request in requests {
            let (at, method) = (request.interface, request.method);
            let (mut length, mut wait) = (busy.request(at, method), 0);
            if is_mpcp(protocol(at)) {
                (length, wait) = (alone.request(at, method), queueing(at));
            } else if protocol(at).is_cross_core_lock() {
                wait = length - alone.request(at, method);
            }
            job.lengths.push(length);
            let waits = wait.saturating_mul(request.count);
            if waits > worst_wait {
                (worst_wait, job.worst_lock) = (waits, Some(at));
            }
            if protocol(at) == Protocol::Mpcp && mpcp.contains_key(&(index, at)) {
                job.suspended = job.suspended.saturating_add(waits);
                job.suspensions = job.suspensions.saturating_add(request.count);
                if request.enclosing.is_some() {
                    job.suspended_in_lock = job.suspended_in_lock.saturating_add(waits);
                }
            }
        }
        job
    }
}

fn own_price(
    setting: &Setting,
    kernel: &Kernel,
    core: usize,
    interface: usize,
    method: usize,
) -> Nanos {
    let overhead = kernel.time(core, setting.charges.requests[interface][method]);
    setting.model.methods[interface][method]
        .time
        .worst
        .saturating_add(overhead)
}
