//! A watched body's overruns, in the user's terms.

use baton_planner::plan::{Body, OnOverrun};
use baton_planner::{Plan, format_duration};
use baton_table::boot::cause;
use serde::Serialize;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Overruns {
    #[serde(skip)]
    pub id: Body,
    /// A task's name, or `instance.interface.method`.
    pub body: String,
    /// The executions that took longer than its `wcet`, and those that called more than its `_calls` allows.
    pub time: u64,
    pub calls: u64,
}

/// The watched body that an instance knows by this number.
pub fn body(plan: &Plan, instance: usize, number: u64) -> Option<Body> {
    let bodies = plan.watched_bodies(instance);
    bodies.get(usize::try_from(number).ok()?).copied()
}

/// `cause` is a constant of [`cause`].
pub fn describe(plan: &Plan, body: Body, cause: u32) -> String {
    let name = body.name(plan);
    match (cause, body.wcet(plan)) {
        (cause::CALLS, _) => format!(
            "`{name}` made a call more than `{}` allows, which is one on each port unless it is set",
            body.setting(plan, "calls")
        ),
        (cause::TIME, Some(wcet)) => format!(
            "`{name}` ran longer than its wcet of {}",
            format_duration(wcet)
        ),
        _ => format!("the clock of `{name}` was written over"),
    }
}

impl Overruns {
    /// What to say when it first overruns, unless a fault says so.
    pub fn warning(&self, plan: &Plan) -> Option<String> {
        let policy = match self.id {
            Body::Task(task) => plan.tasks[task].on_overrun,
            Body::Method { interface, .. } => plan.interfaces[interface].on_overrun,
        };
        let cause = if self.time > 0 {
            cause::TIME
        } else {
            cause::CALLS
        };
        (policy != OnOverrun::Fault).then(|| format!("overrun: {}", describe(plan, self.id, cause)))
    }
}
