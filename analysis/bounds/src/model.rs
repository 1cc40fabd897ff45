//! The timing model that the analysis and the simulator share: a plan in which every time that a
//! job can need is known, and whose call graph has no cycle.

use baton_planner::plan::{Execution, Obstacle, Task};
use baton_planner::work::Work;
use baton_planner::{Nanos, Plan};

use crate::refusal::{Refusal, reason};

#[derive(Clone, Debug)]
pub struct Model<'p> {
    pub plan: &'p Plan,
    /// As `plan.tasks`.
    pub tasks: Vec<TaskTiming>,
    /// What the spec declares.
    pub work: Work,
    /// The interfaces that some job can reach, each after all that it calls.
    pub callees_first: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TaskTiming {
    pub period: Nanos,
    pub deadline: Nanos,
    /// The body alone.
    pub time: Execution,
    /// The longest job, with everything that it calls.
    pub wcet: Nanos,
}

impl<'p> Model<'p> {
    /// Refuses with every missing setting, or with a cycle. `plan.unanalysable` is left to the
    /// caller: such a system has no bounds, but it can be simulated.
    pub fn new(plan: &'p Plan) -> Result<Self, Refusal> {
        let callees_first = plan.reached_callees_first().map_err(|cycle| Refusal {
            reasons: vec![endless(plan, &cycle)],
        })?;
        Refusal::unless_empty(missing_settings(plan))?;
        let work = Work::declared(plan);
        let timing = |task: &Task| {
            let period = task.period.unwrap_or_default();
            TaskTiming {
                period,
                deadline: task.deadline.unwrap_or(period),
                time: task.time.unwrap_or_default(),
                wcet: work.job(task),
            }
        };
        Ok(Self {
            plan,
            tasks: plan.tasks.iter().map(timing).collect(),
            work,
            callees_first,
        })
    }

    /// The sums over all that a job can reach, at `own(interface, method)` for each request.
    pub(crate) fn priced(&self, own: impl Fn(usize, usize) -> u64) -> Work {
        Work::priced(self.plan, &self.callees_first, own)
    }
}

fn endless(plan: &Plan, cycle: &[usize]) -> Obstacle {
    let interface = &plan.interfaces[cycle[0]];
    let name = &interface.name;
    let message = format!(
        "`{name}` may call itself through a cycle, so its time has no bound: \
         set `{name}_calls` to what it really calls"
    );
    reason(&interface.location, message)
}

fn missing_settings(plan: &Plan) -> Vec<Obstacle> {
    let mut missing = Vec::new();
    for task in &plan.tasks {
        let name = &task.name;
        if task.period.is_none_or(|period| period == 0) && task.follows.is_none() {
            let (what, key) = match task.event {
                Some(_) => ("least time between events", "min_interarrival"),
                None => ("period", "period"),
            };
            let mut message = format!("`{name}` has no {what}: set `{}`", task.setting(key));
            if task
                .event
                .is_some_and(|event| !plan.events[event].emitters.is_empty())
            {
                message += &format!(", or `{}`", task.setting("follows"));
            }
            missing.push(reason(&task.location, message));
        }
        if task.time.is_none() {
            let message = format!(
                "`{name}` has no execution time: set `{}`, or find it with `baton measure`",
                task.setting("wcet")
            );
            missing.push(reason(&task.location, message));
        }
    }

    for (interface, called) in plan.interfaces.iter().zip(plan.called_methods()) {
        let untimed: Vec<_> = (interface.methods.iter().zip(called))
            .filter(|(method, called)| *called && method.time.is_none())
            .map(|(method, _)| format!("`{}`", method.name))
            .collect();
        if !untimed.is_empty() {
            let (name, methods) = (&interface.name, untimed.join(", "));
            let message = format!(
                "`{name}` has no execution time for {methods}: set `{name}_wcet`, or find it with `baton measure`"
            );
            missing.push(reason(&interface.location, message));
        }
    }
    missing
}
