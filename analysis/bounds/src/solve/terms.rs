//! Explains a bound by what it is made of.

use std::cmp::Reverse;

use super::Setting;
use super::blocking::{Blocker, total};
use super::response::{Bound, Demand, Window};
use super::time::{NEVER, sum};
use crate::results::{Cause, TaskBound, Term};
use crate::trust::Delayers;

pub fn explain(demand: &Demand, bound: &Bound) -> TaskBound {
    let model = &demand.setting.model;
    let (task, timing) = (&model.plan.tasks[demand.task], &model.tasks[demand.task]);
    let terms = terms(demand, bound);
    let blocking = terms
        .iter()
        .filter(|term| matches!(term.cause, Cause::Blocking | Cause::RemoteBlocking));
    let found = Some(bound.response).filter(|&response| response != NEVER);
    let response_ns = found.filter(|&response| response <= timing.deadline);
    TaskBound {
        name: task.name.clone(),
        priority: task.priority,
        core: task.core,
        soft: task.soft,
        period_ns: timing.period,
        deadline_ns: timing.deadline,
        jitter_ns: demand.own_jitter(demand.task),
        wcet_ns: demand.jobs[demand.task].alone,
        blocking_ns: sum(blocking.map(|term| term.time_ns)),
        response_ns,
        bound_ns: found,
        slack_ns: response_ns.map(|response| timing.deadline - response),
        schedulable: response_ns.is_some(),
        unbounded_wait: found.map_or_else(|| unbounded_wait(demand), |_| None),
        trusts: demand.setting.has_guards.then(|| trusted(demand)),
        terms,
    }
}

/// Where a job can be suspended, or on several cores, every bound enters the others.
fn trusted(demand: &Demand) -> Vec<String> {
    let Setting {
        model, requests, ..
    } = demand.setting;
    match &demand.delayers {
        Some(delayers) => delayers.trusted(model.plan),
        None => Delayers::above(model, &requests.ceilings, 0).trusted(model.plan),
    }
}

/// The task's own wait, or else that of another which can hold it up.
fn unbounded_wait(demand: &Demand) -> Option<String> {
    let (plan, waits) = (demand.setting.model.plan, &demand.setting.waits);
    let stallers = demand.stalls(1).filter(|&(_, time)| time == NEVER);
    let others = demand.preemption(1).chain(stallers).map(|(task, _)| task);
    let mut suspects = std::iter::once(demand.task).chain(others);
    let Some(task) = suspects.find(|&task| waits.longest[task] == NEVER) else {
        let mut locks = demand.setting.requests.by_task[demand.task].iter();
        let crosses = |at: usize| plan.interfaces[at].protocol.is_cross_core_lock();
        let lock = locks.find(|it| waits.inside[it.interface] && crosses(it.interface))?;
        return Some(format!(
            "a request may wait for a mutex or semaphore inside `{}`, a lock across cores; \
             move that port to another component",
            plan.interfaces[lock.interface].name
        ));
    };
    Some(format!(
        "`{}` can wait for `{}`, which another task reaches too; set `{}` to the longest that one \
         job waits, or put the state behind an interface",
        plan.tasks[task].name,
        plan.system.name_of(waits.shared[task]?),
        plan.tasks[task].setting("suspension")
    ))
}

fn terms(demand: &Demand, bound: &Bound) -> Vec<Term> {
    let plan = demand.setting.model.plan;
    let job = &demand.jobs[demand.task];
    let Window { length, jobs } = bound.window;
    let mut terms = Vec::new();
    let mut add = |cause, time_ns, task: Option<usize>, interface: Option<usize>| {
        if time_ns > 0 {
            let task = task.map(|task| plan.tasks[task].name.clone());
            let interface = interface.map(|interface| plan.interfaces[interface].name.clone());
            terms.push(Term {
                cause,
                time_ns,
                task,
                interface,
            });
        }
    };

    add(Cause::Execution, job.alone.saturating_mul(jobs), None, None);
    let head = demand.head(demand.task);
    let jitter = demand.own_jitter(head);
    add(Cause::Jitter, jitter, plan.tasks[head].follows, None);
    let latency = demand.jitter(head) - jitter;
    let delays = demand.delays(bound.window, total(&bound.stretch));
    let (kernel, recovery) = (delays.kernel, demand.recovery(length).time);
    // The wake-ups of a task without a bound have no count, but they are not why it has none.
    if kernel != NEVER {
        add(Cause::Kernel, sum([latency, kernel - recovery]), None, None);
    }
    add(Cause::Recovery, recovery, None, None);

    let greediest = demand.preemption(length).max_by_key(|&(_, time)| time);
    add(
        Cause::Preemption,
        delays.preemption,
        greediest.map(|(task, _)| task),
        None,
    );

    add(
        Cause::Suspension,
        job.asleep.saturating_mul(jobs),
        None,
        None,
    );
    add(Cause::RemoteBlocking, delays.waiting, None, job.worst_lock);
    for (task, time) in demand.stalls(length) {
        match &demand.jobs[task] {
            other if other.asleep_in_lock > 0 => add(Cause::Suspension, time, Some(task), None),
            other => add(Cause::RemoteBlocking, time, Some(task), other.worst_lock),
        }
    }
    for blocker in delays.blockers.unwrap_or_else(|| blockers(demand, bound)) {
        add(
            Cause::Blocking,
            blocker.length,
            Some(blocker.task),
            blocker.interface,
        );
    }
    terms.sort_by_key(|term| Reverse(term.time_ns));
    terms
}

/// Whichever list adds up to the blocking in the bound.
fn blockers(demand: &Demand, bound: &Bound) -> Vec<Blocker> {
    let stretch = total(&bound.stretch);

    let blocking = demand.blocking(bound.window, stretch);
    let every_section: Vec<_> = demand.lower_sections(bound.window.length).collect();
    if blocking == total(&every_section) {
        return every_section;
    }
    let repeats = blocking.div_ceil(stretch.max(1));
    let repeated = |&blocker: &Blocker| Blocker {
        length: blocker.length.saturating_mul(repeats),
        ..blocker
    };
    bound.stretch.iter().map(repeated).collect()
}
