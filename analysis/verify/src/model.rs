//! The job-bounded abstraction of a plan: how many jobs each task has, and how many of one task
//! can begin during a job of another.

use std::fmt;

use baton_bounds::{Analysis, Overheads};
use baton_planner::plan::{Call, Task};
use baton_planner::{Nanos, Plan, format_duration};

use crate::code::Body;

/// A set of tasks is the bits of one word.
const MOST_TASKS: usize = u64::BITS as usize;

pub struct Model<'a> {
    pub plan: &'a Plan,
    /// Jobs are released before this time, and then allowed to finish.
    pub bound: Nanos,
    /// By task. For a handler it is the most that there can be.
    pub jobs: Vec<u32>,
    /// The same, of those released while any of these can be unfinished.
    pub(crate) further_jobs: Vec<u32>,
    /// By task. A soft one may have none.
    responses: Vec<Option<Nanos>>,
    jitters: Vec<Nanos>,
    /// By task: no less than a timer's interrupt can be late.
    latencies: Vec<Nanos>,
    /// Whether releases order the jobs of different tasks.
    pub timed: bool,
}

#[derive(Debug, PartialEq)]
pub enum Refusal {
    /// The fault lies in the system.
    Unschedulable(String),
    /// The system may be fine, but is not of a kind that can be explored.
    Unsupported(String),
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (Self::Unschedulable(reason) | Self::Unsupported(reason)) = self;
        formatter.write_str(reason)
    }
}

impl std::error::Error for Refusal {}

impl<'a> Model<'a> {
    /// The refusals that no table of overheads changes.
    pub fn admit(plan: &Plan) -> Result<(), Refusal> {
        let unsupported = |reason| Err(Refusal::Unsupported(reason));
        if plan.tasks.is_empty() {
            return unsupported("the system has no task, so nothing runs".to_owned());
        }
        if let Some(other) = plan.tasks.iter().find(|task| task.core != 0) {
            return unsupported(format!(
                "verify covers one core, where a job runs only while no higher one can, and \
                 this system has several, with `{}` on core {}",
                other.name, other.core
            ));
        }
        let mut interfaces = plan.interfaces.iter();
        if let Some(lock) = interfaces.find(|it| it.protocol.is_cross_core_lock()) {
            return unsupported(format!(
                "verify covers one core, and `{}` uses `{}`, a protocol for several",
                lock.name,
                lock.protocol.name()
            ));
        }
        if plan.tasks.len() > MOST_TASKS {
            let count = plan.tasks.len();
            return unsupported(format!(
                "verify covers up to {MOST_TASKS} tasks, and the system has {count}"
            ));
        }
        baton_bounds::Model::new(plan).map_err(unanalysable)?;
        Ok(())
    }

    /// Without a `bound`, one hyperperiod.
    pub fn new(
        plan: &'a Plan,
        overheads: &Overheads,
        bound: Option<Nanos>,
    ) -> Result<Self, Refusal> {
        Self::admit(plan)?;
        // The search drops its limits as soon as a job waits, so they need hold only until then.
        let mut waitless = plan.clone();
        waitless
            .tasks
            .iter_mut()
            .for_each(|task| task.suspension = Some(0));
        let analysis = baton_bounds::analyze(&waitless, overheads).map_err(unanalysable)?;
        require_schedulable(&analysis)?;
        let too_long = || {
            let reason = "there are too many jobs to count; give a shorter bound with --for";
            Refusal::Unsupported(reason.to_owned())
        };
        let bound = bound.or_else(|| default_bound(plan)).ok_or_else(too_long)?;
        let jobs = (plan.tasks.iter())
            .map(|task| u32::try_from(task.jobs_before(bound)).map_err(|_| too_long()));
        let jobs: Vec<u32> = jobs.collect::<Result<_, _>>()?;
        if jobs.iter().all(|&jobs| jobs == 0) {
            return Err(Refusal::Unsupported(format!(
                "no job is released in the first {}; give a longer bound with --for",
                format_duration(bound)
            )));
        }
        let last_end = |((task, &jobs), found): ((&Task, &u32), &baton_bounds::TaskBound)| {
            let release = match task.event.is_some() && task.follows.is_none() {
                true => bound,
                false => task.offset + period(task) * u64::from(jobs.checked_sub(1)?),
            };
            Some(release.saturating_add(found.bound_ns.unwrap_or(period(task))))
        };
        let end = plan
            .tasks
            .iter()
            .zip(&jobs)
            .zip(&analysis.tasks)
            .filter_map(last_end)
            .fold(bound, Nanos::max);
        Ok(Self {
            further_jobs: plan
                .tasks
                .iter()
                .map(|task| task.jobs_before(end).try_into().unwrap_or(u32::MAX))
                .collect(),
            plan,
            bound,
            jobs,
            responses: analysis.tasks.iter().map(|task| task.bound_ns).collect(),
            jitters: analysis.tasks.iter().map(|task| task.jitter_ns).collect(),
            latencies: analysis.tasks.iter().map(kernel_time).collect(),
            timed: true,
        })
    }

    /// The nominal release of a job, counted from zero. A handler's is no earlier.
    pub(crate) fn release(&self, task: usize, job: u32) -> Nanos {
        let task = &self.plan.tasks[task];
        task.offset
            .saturating_add(period(task).saturating_mul(job.into()))
    }

    pub(crate) fn response(&self, task: usize) -> Option<Nanos> {
        self.responses[task]
    }

    /// How long after its nominal release a job may become ready. A follower's holds its source's response.
    pub(crate) fn jitter(&self, task: usize) -> Nanos {
        self.jitters[task]
    }

    pub(crate) fn latency(&self, task: usize) -> Nanos {
        self.latencies[task]
    }

    /// Whether each task that `task` follows, directly or not, ends within its period.
    pub(crate) fn keeps_pace(&self, task: usize) -> bool {
        let mut sources = self.plan.sources_of(task);
        sources.all(|it| {
            self.responses[it].is_some_and(|response| response <= period(&self.plan.tasks[it]))
        })
    }

    pub(crate) fn bodies_of(&self, instance: usize) -> Vec<Body> {
        self.bodies()
            .filter(|&it| self.instance(it) == instance)
            .collect()
    }

    /// Whether only one job at a time can reach the statics of an instance with these bodies.
    pub(crate) fn has_own_statics(&self, bodies: &[Body]) -> bool {
        matches!(*bodies, [only] if !self.is_reentered(only))
    }

    /// How generated code finds a body: its component, its instance's place among those of that type, and its port.
    pub(crate) fn address(&self, body: Body) -> (usize, usize, Option<usize>) {
        let (instances, instance) = (&self.plan.system.instances, self.instance(body));
        let component = instances[instance].component;
        let port = match body {
            Body::Task(index) => self.plan.tasks[index]
                .event
                .map(|it| self.plan.events[it].consumer.port),
            Body::Interface(index) => Some(self.plan.interfaces[index].port),
        };
        (
            component,
            instances[..instance]
                .iter()
                .filter(|it| it.component == component)
                .count(),
            port,
        )
    }

    /// The most jobs of `by` that begin while one job of `task` is in progress, provided that the
    /// analysis holds. `None` where it gives no limit.
    ///
    /// A job is in progress within its response time R. It begins only when no higher job is
    /// ready, so those that begin after it became ready within R: ceil((R + jitter) / T) of them.
    /// An equal job may have been ready earlier, but not for longer than its own response time.
    /// A lower job cannot begin at all: while this one waits for a lock, the holder has its priority.
    pub fn preemption_limit(&self, task: usize, by: usize) -> Option<u64> {
        let (own, other) = (&self.plan.tasks[task], &self.plan.tasks[by]);
        let earlier = match other.priority.cmp(&own.priority) {
            std::cmp::Ordering::Greater => self.jitters[by],
            std::cmp::Ordering::Equal if task != by => self.responses[by]?,
            _ => return Some(0),
        };
        let window = self.responses[task]?.checked_add(earlier)?;
        Some(window.div_ceil(period(other)))
    }

    /// Whether the first emit of `event` comes before the bound, provided that the analysis holds.
    pub(crate) fn emits_in_time(&self, event: usize) -> bool {
        let plan = self.plan;
        // A follower has no job before its source's first, however early another task emits.
        let source = plan.events[event]
            .handler
            .and_then(|it| plan.tasks[it].follows);
        if source.is_some_and(|source| plan.emitting_tasks(event) != [source]) {
            return false;
        }
        let ends_in_time = |index: usize| {
            let task = &plan.tasks[index];
            let last = u64::from(self.jobs[index].saturating_sub(1)) * period(task) + task.offset;
            let end = self.responses[index].and_then(|response| last.checked_add(response));
            match task.event {
                None => end.is_some_and(|end| end < self.bound),
                // The event's own handler cannot be the first to emit it.
                Some(handled) => handled == event,
            }
        };
        let emits = |body: &Body| {
            let mut emitters = plan.events[event].emitters.iter();
            emitters.any(|end| end.instance == self.instance(*body))
        };
        self.bodies().filter(emits).all(|body| match body {
            Body::Task(task) => ends_in_time(task),
            Body::Interface(index) => {
                let mut requestors = plan.interfaces[index].requestors.iter();
                requestors.all(|&task| ends_in_time(task))
            }
        })
    }

    /// The tasks, then the interfaces.
    pub(crate) fn bodies(&self) -> impl Iterator<Item = Body> + use<> {
        let tasks = (0..self.plan.tasks.len()).map(Body::Task);
        tasks.chain((0..self.plan.interfaces.len()).map(Body::Interface))
    }

    pub(crate) fn name(&self, body: Body) -> &'a str {
        match body {
            Body::Task(index) => &self.plan.tasks[index].name,
            Body::Interface(index) => &self.plan.interfaces[index].name,
        }
    }

    pub(crate) fn instance(&self, body: Body) -> usize {
        match body {
            Body::Task(index) => self.plan.tasks[index].instance,
            Body::Interface(index) => self.plan.interfaces[index].instance,
        }
    }

    pub(crate) fn calls(&self, body: Body) -> &'a [Call] {
        match body {
            Body::Task(index) => &self.plan.tasks[index].calls,
            Body::Interface(index) => &self.plan.interfaces[index].calls,
        }
    }

    /// The entries of the body's `_calls` that go through `link`. All name one interface.
    pub(crate) fn calls_on(
        &self,
        body: Body,
        link: usize,
    ) -> impl Iterator<Item = &'a Call> + use<'a> {
        let component = self.plan.system.component_of(self.instance(body));
        let port = component.links().nth(link).map(|(port, _)| port);
        let calls = self.calls(body).iter();
        calls.filter(move |call| Some(call.port) == port)
    }

    /// Whether two requests can be inside at once. Its state may then change only through cells.
    pub(crate) fn is_reentered(&self, body: Body) -> bool {
        matches!(body, Body::Interface(index) if {
            let interface = &self.plan.interfaces[index];
            !interface.protocol.is_lock() && interface.requestors.len() > 1
        })
    }
}

fn kernel_time(task: &baton_bounds::TaskBound) -> Nanos {
    let term = task
        .terms
        .iter()
        .find(|it| it.cause == baton_bounds::Cause::Kernel);
    term.map_or(
        if task.bound_ns.is_some() {
            0
        } else {
            Nanos::MAX
        },
        |it| it.time_ns,
    )
}

pub(crate) fn period(task: &Task) -> Nanos {
    task.period.expect("the analysis has accepted the task")
}

/// A hyperperiod, and the whole periods in an offset, so that every task has a hyperperiod's jobs.
fn default_bound(plan: &Plan) -> Option<Nanos> {
    let skipped = |task: &Task| task.offset - task.offset % period(task);
    plan.hyperperiod()?
        .checked_add(plan.tasks.iter().map(skipped).max()?)
}

fn unanalysable(refusal: baton_bounds::Refusal) -> Refusal {
    Refusal::Unschedulable(format!(
        "verify needs each task's response time, and this system cannot be analysed:\n  {}",
        refusal.to_string().replace('\n', "\n  ")
    ))
}

fn require_schedulable(analysis: &Analysis) -> Result<(), Refusal> {
    let late = (analysis.tasks.iter()).filter(|task| !task.soft && !task.schedulable);
    let late: Vec<_> = late.map(|task| format!("`{}`", task.name)).collect();
    if late.is_empty() {
        return Ok(());
    }
    Err(Refusal::Unschedulable(format!(
        "the system is not schedulable: {} may miss a deadline. Verify limits preemptions by \
         response times, so mend that first; `baton analyze` shows the cause",
        late.join(", ")
    )))
}
