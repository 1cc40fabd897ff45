//! The timing model that the analysis and the simulator share: a plan in which every time that a
//! job can need is known, and whose call graph has no cycle.
//!
//! Sums saturate, so [`Nanos::MAX`] stands for "too long to count".

use baton_parser::plan::{Call, Execution, Obstacle, Section, Task};
use baton_parser::{Nanos, Plan};

use crate::refusal::{Refusal, reason};

#[derive(Clone, Debug)]
pub struct Model<'p> {
    pub plan: &'p Plan,
    /// As `plan.tasks`.
    pub tasks: Vec<TaskTiming>,
    /// By interface, then method. A method that no job can reach takes no time.
    pub methods: Vec<Vec<MethodTiming>>,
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MethodTiming {
    /// The body alone.
    pub time: Execution,
    /// The longest request, with everything that it calls.
    pub wcet: Nanos,
}

impl<'p> Model<'p> {
    /// Refuses with every missing setting, or with a cycle. `plan.unanalysable` is left to the
    /// caller: such a system has no bounds, but it can be simulated.
    pub fn new(plan: &'p Plan) -> Result<Self, Refusal> {
        let callees_first = callees_first(plan).map_err(|cycle| Refusal {
            reasons: vec![cycle],
        })?;
        Refusal::unless_empty(missing_settings(plan, &callees_first))?;

        let untimed = |count| vec![MethodTiming::default(); count];
        let methods = plan
            .interfaces
            .iter()
            .map(|interface| untimed(interface.methods.len()));
        let mut model = Self {
            plan,
            tasks: Vec::new(),
            methods: methods.collect(),
            callees_first,
        };
        for position in 0..model.callees_first.len() {
            let index = model.callees_first[position];
            let interface = &plan.interfaces[index];
            let onward = total(&interface.calls, |call| model.call_wcet(call));
            for (timing, method) in model.methods[index].iter_mut().zip(&interface.methods) {
                if let Some(time) = method.time {
                    *timing = MethodTiming {
                        time,
                        wcet: time.worst.saturating_add(onward),
                    };
                }
            }
        }
        model.tasks = plan
            .tasks
            .iter()
            .map(|task| model.time_task(task))
            .collect();
        Ok(model)
    }

    /// The method that `call` stands for: the one named, or else the first of the costliest.
    /// `None` only for a procedure without methods.
    pub fn method(&self, call: &Call) -> Option<usize> {
        let methods = &self.methods[call.interface];
        let costliest = || {
            (0..methods.len())
                .rev()
                .max_by_key(|&method| methods[method].wcet)
        };
        call.method.or_else(costliest)
    }

    /// The longest that one of the requests of `call` executes.
    pub fn call_wcet(&self, call: &Call) -> Nanos {
        self.method(call)
            .map_or(0, |method| self.methods[call.interface][method].wcet)
    }

    fn time_task(&self, task: &Task) -> TaskTiming {
        let period = task.period.unwrap_or_default();
        TaskTiming {
            period,
            deadline: task.deadline.unwrap_or(period),
            time: task.time.unwrap_or_default(),
            wcet: longest_path(task, |time, calls| {
                time.saturating_add(total(calls, |call| self.call_wcet(call)))
            }),
        }
    }
}

/// How a spec names one of a task's settings.
pub fn setting(task: &Task, key: &str) -> String {
    let separator = if task.event.is_some() { "_" } else { "._" };
    format!("{}{separator}{key}", task.name)
}

/// The sum of `each` over every request that `calls` may make.
pub(crate) fn total(calls: &[Call], each: impl Fn(&Call) -> u64) -> u64 {
    let costs = calls
        .iter()
        .map(|call| each(call).saturating_mul(call.count.into()));
    costs.fold(0, u64::saturating_add)
}

/// The greatest sum of `cost(worst time, calls)` along a job's sections. A task without sections
/// is one step.
pub(crate) fn longest_path(task: &Task, cost: impl Fn(Nanos, &[Call]) -> u64) -> u64 {
    if task.sections.is_empty() {
        return cost(task.time.unwrap_or_default().worst, &task.calls);
    }
    let sections = costliest_path(task, &cost).into_iter();
    sections
        .map(|section| cost(section.time.worst, &section.calls))
        .fold(0, u64::saturating_add)
}

/// The sections of a job with the greatest sum of `cost(worst time, calls)`, in order.
pub fn costliest_path(task: &Task, cost: impl Fn(Nanos, &[Call]) -> u64) -> Vec<&Section> {
    let first = (!task.sections.is_empty()).then_some(0);
    let successors = |section: usize| task.sections[section].next.iter().map(|&(next, _)| next);
    let order = post_order(task.sections.len(), first, successors)
        .expect("the planner refuses sections that form a cycle");
    let mut from = vec![0; task.sections.len()];
    for index in order {
        let section = &task.sections[index];
        let rest = successors(index).map(|next| from[next]).max().unwrap_or(0);
        from[index] = cost(section.time.worst, &section.calls).saturating_add(rest);
    }
    let costliest_next = |&index: &usize| successors(index).max_by_key(|&next| from[next]);
    std::iter::successors(first, costliest_next)
        .map(|index| &task.sections[index])
        .collect()
}

/// The entries of `calls` that can be made at all.
pub(crate) fn made(calls: &[Call]) -> impl Iterator<Item = &Call> {
    calls.iter().filter(|call| call.count > 0)
}

fn callees_first(plan: &Plan) -> Result<Vec<usize>, Obstacle> {
    let roots = plan
        .tasks
        .iter()
        .flat_map(|task| made(&task.calls))
        .map(|call| call.interface);
    let callees = |index: usize| made(&plan.interfaces[index].calls).map(|call| call.interface);
    post_order(plan.interfaces.len(), roots, callees).map_err(|index| {
        let interface = &plan.interfaces[index];
        let name = &interface.name;
        let message = format!(
            "`{name}` may call itself through a cycle, so its time has no bound: \
             set `{name}_calls` to what it really calls"
        );
        reason(&interface.location, message)
    })
}

/// The nodes reachable from `roots`, each after its successors; or a node on a cycle.
/// Iterative, because call chains may be thousands deep.
fn post_order<I: Iterator<Item = usize>>(
    nodes: usize,
    roots: impl IntoIterator<Item = usize>,
    successors: impl Fn(usize) -> I,
) -> Result<Vec<usize>, usize> {
    #[derive(Clone, Copy, PartialEq)]
    enum Visit {
        New,
        Open,
        Done,
    }
    let mut visits = vec![Visit::New; nodes];
    let mut order = Vec::new();
    for root in roots {
        if visits[root] == Visit::Done {
            continue;
        }
        visits[root] = Visit::Open;
        let mut path = vec![(root, successors(root))];
        while let Some((node, rest)) = path.last_mut() {
            match rest.next().map(|next| (next, visits[next])) {
                Some((next, Visit::New)) => {
                    visits[next] = Visit::Open;
                    path.push((next, successors(next)));
                }
                Some((next, Visit::Open)) => return Err(next),
                Some((_, Visit::Done)) => {}
                None => {
                    visits[*node] = Visit::Done;
                    order.push(*node);
                    path.pop();
                }
            }
        }
    }
    Ok(order)
}

fn missing_settings(plan: &Plan, reachable: &[usize]) -> Vec<Obstacle> {
    let mut missing = Vec::new();
    for task in &plan.tasks {
        let name = &task.name;
        if task.period.is_none_or(|period| period == 0) {
            let (what, key) = match task.event {
                Some(_) => ("least time between events", "min_interarrival"),
                None => ("period", "period"),
            };
            let message = format!("`{name}` has no {what}: set `{}`", setting(task, key));
            missing.push(reason(&task.location, message));
        }
        if task.time.is_none() {
            let message = format!(
                "`{name}` has no execution time: set `{}`",
                setting(task, "wcet")
            );
            missing.push(reason(&task.location, message));
        }
    }

    let mut called: Vec<_> = plan
        .interfaces
        .iter()
        .map(|interface| vec![false; interface.methods.len()])
        .collect();
    let from_tasks = plan.tasks.iter().flat_map(|task| made(&task.calls));
    let onward = reachable
        .iter()
        .flat_map(|&index| made(&plan.interfaces[index].calls));
    for call in from_tasks.chain(onward) {
        match call.method {
            Some(method) => called[call.interface][method] = true,
            None => called[call.interface].fill(true),
        }
    }
    for (interface, called) in plan.interfaces.iter().zip(called) {
        let untimed: Vec<_> = (interface.methods.iter().zip(called))
            .filter(|(method, called)| *called && method.time.is_none())
            .map(|(method, _)| format!("`{}`", method.name))
            .collect();
        if !untimed.is_empty() {
            let (name, methods) = (&interface.name, untimed.join(", "));
            let message =
                format!("`{name}` has no execution time for {methods}: set `{name}_wcet`");
            missing.push(reason(&interface.location, message));
        }
    }
    missing
}
