//! The work that a spec declares. A missing `wcet` counts as nothing, since such a spec still boots.

use baton_analysis::model::costliest_path;
use baton_parser::plan::{Call, Execution, Task};
use baton_parser::{Nanos, Plan};

pub struct Work<'a> {
    plan: &'a Plan,
    /// By interface: what the calls of one request take.
    onward: Vec<Nanos>,
}

impl<'a> Work<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let onward = vec![0; plan.interfaces.len()];
        let mut work = Self { plan, onward };
        for index in plan.callees_first().unwrap_or_default() {
            work.onward[index] = work.with_calls(0, &plan.interfaces[index].calls);
        }
        work
    }

    /// The method that `call` names, or else the first of the costliest.
    pub fn method(&self, call: &Call) -> Option<usize> {
        let methods = &self.plan.interfaces[call.interface].methods;
        let costliest = || {
            (0..methods.len())
                .rev()
                .max_by_key(|&it| worst(methods[it].time))
        };
        call.method.or_else(costliest)
    }

    /// The own time and the calls of the task's costliest job. `task.calls` will not do for a task
    /// of sections: it holds those of every path, which no one job makes.
    pub fn job(&self, task: &Task) -> (Nanos, Vec<Call>) {
        if task.sections.is_empty() {
            return (worst(task.time), task.calls.clone());
        }
        let path = costliest_path(task, |time, calls| self.with_calls(time, calls));
        let time = path.iter().map(|section| section.time.worst).sum();
        let calls = path.iter().flat_map(|section| &section.calls);
        (time, calls.copied().collect())
    }

    pub fn with_calls(&self, time: Nanos, calls: &[Call]) -> Nanos {
        let each = |call: &Call| {
            let methods = &self.plan.interfaces[call.interface].methods;
            let own = self.method(call).map_or(0, |it| worst(methods[it].time));
            let once = own.saturating_add(self.onward[call.interface]);
            once.saturating_mul(call.count.into())
        };
        calls.iter().map(each).fold(time, Nanos::saturating_add)
    }
}

pub fn worst(time: Option<Execution>) -> Nanos {
    time.map_or(0, |time| time.worst)
}
