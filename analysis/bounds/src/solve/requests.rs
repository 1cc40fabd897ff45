//! Which locks each task can ask for, how often, and from inside which other locks.

use std::collections::{BTreeMap, BTreeSet};

use baton_planner::plan::{ABOVE_TASKS, Call, Obstacle, RunsAt, Task};

use crate::model::Model;
use crate::refusal::reason;
use crate::waits::Waits;

/// What one job may ask of an exclusive interface, by any route.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub interface: usize,
    /// `None`: any method.
    pub method: Option<usize>,
    pub count: u64,
    /// The highest ceiling among the locks that the job may hold meanwhile.
    pub enclosing: Option<u16>,
}

pub struct Requests {
    /// By interface, for locks: the highest priority that a job inside can keep from running.
    pub ceilings: Vec<u16>,
    /// By task, with the requests for one interface next to each other.
    pub by_task: Vec<Vec<Request>>,
}

/// How a job arrives somewhere.
#[derive(Clone, Copy, Default)]
struct Arrivals {
    count: u64,
    enclosing: Option<u16>,
}

impl Arrivals {
    fn add(&mut self, call: &Call, caller: Self) {
        let count = caller.count.saturating_mul(call.count.into());
        self.count = self.count.saturating_add(count);
        self.enclosing = self.enclosing.max(caller.enclosing);
    }
}

impl Requests {
    pub fn new(model: &Model) -> Self {
        let ceilings = ceilings(model);
        let by_task = model
            .plan
            .tasks
            .iter()
            .map(|task| requests_of(model, &ceilings, task));
        Self {
            by_task: by_task.collect(),
            ceilings,
        }
    }

    /// The mixes without a bound. A thread that wakes at the non-preemptive level displaces a spinning
    /// request or its holder there, whose bounds rest on running on. It can wake there when another core
    /// grants it an MPCP lock, and at the end of a sleep or a wait.
    pub fn obstacles(&self, model: &Model, waits: &Waits) -> Vec<Obstacle> {
        let plan = model.plan;
        let mut spinning = BTreeMap::<_, Vec<_>>::new();
        // By core and lock: the task that sleeps there, if that is the cause.
        let mut woken = BTreeSet::new();
        for (index, (task, requests)) in plan.tasks.iter().zip(&self.by_task).enumerate() {
            for request in requests {
                let interface = &plan.interfaces[request.interface];
                let protocol = interface.protocol;
                let may_sleep = task.suspension.is_some() || waits.inside[request.interface];
                if protocol.spins_in_turn() {
                    let on_core = spinning.entry(task.core).or_default();
                    on_core.push((index, interface));
                } else if protocol.has_global_ceiling() && interface.requestors.len() > 1 {
                    woken.insert((task.core, request.interface, None));
                } else if may_sleep && waits.longest[index] > 0 && !protocol.is_cross_core_lock() {
                    woken.insert((task.core, request.interface, Some(index)));
                }
            }
        }
        let clashes = woken.into_iter().filter_map(|(core, lock, sleeper)| {
            let lock = &plan.interfaces[lock];
            let (_, spun) = (spinning.get(&core)?.iter())
                .find(|(task, spun)| Some(*task) != sleeper && lock.top_level >= spun.top_level)?;
            let (name, protocol, spun) = (&lock.name, lock.protocol.name(), &spun.name);
            let message = match sleeper {
                None => format!(
                    "`{name}` ({protocol}) is reached without preemption, so on core {core} it can \
                     displace a request that spins for `{spun}`: set `{name}_priority_protocol` to `spin`"
                ),
                Some(task) => format!(
                    "`{}` may sleep or wait inside `{name}` ({protocol}), so on core {core} it can \
                     displace a request that spins for `{spun}`: move the task to another core, or \
                     let tasks preempt that interface",
                    plan.tasks[task].name
                ),
            };
            Some(reason(&lock.location, message))
        });
        clashes.collect()
    }
}

/// The plan's ceilings are transitive already. A task of sections raises what it calls: a section
/// that waits for a lock lends its own priority, above all, to the holder.
fn ceilings(model: &Model) -> Vec<u16> {
    let plan = model.plan;
    let mut in_section = vec![false; plan.interfaces.len()];
    for task in plan.tasks.iter().filter(|task| !task.sections.is_empty()) {
        task.calls
            .iter()
            .for_each(|call| in_section[call.interface] = true);
    }
    for &index in model.callees_first.iter().rev() {
        if in_section[index] {
            plan.interfaces[index]
                .calls
                .iter()
                .for_each(|call| in_section[call.interface] = true);
        }
    }
    let interfaces = plan.interfaces.iter().zip(in_section);
    interfaces
        .map(
            |(interface, in_section)| match interface.protocol.runs_at() {
                _ if in_section => ABOVE_TASKS,
                RunsAt::Caller | RunsAt::Ceiling => interface.ceiling,
                RunsAt::GlobalCeiling | RunsAt::Top => ABOVE_TASKS,
            },
        )
        .collect()
}

/// One pass from callers to callees, so that the number of routes does not matter.
fn requests_of(model: &Model, ceilings: &[u16], task: &Task) -> Vec<Request> {
    let interfaces = &model.plan.interfaces;
    // By interface: any method first, then each by name.
    let mut arriving: Vec<Vec<Arrivals>> = vec![Vec::new(); interfaces.len()];
    let follow = |arriving: &mut [Vec<Arrivals>], calls: &[Call], caller| {
        for call in calls {
            let slots = &mut arriving[call.interface];
            let slot = call.method.map_or(0, |method| method + 1);
            slots.resize(slots.len().max(slot + 1), Arrivals::default());
            slots[slot].add(call, caller);
        }
    };
    let enclosing = (!task.sections.is_empty()).then_some(ABOVE_TASKS);
    follow(
        &mut arriving,
        &task.calls,
        Arrivals {
            count: 1,
            enclosing,
        },
    );

    let mut requests = Vec::new();
    for &interface in model.callees_first.iter().rev() {
        let exclusive = interfaces[interface].protocol.is_lock();
        let mut inside = Arrivals {
            count: 0,
            enclosing: exclusive.then_some(ceilings[interface]),
        };
        let slots = std::mem::take(&mut arriving[interface])
            .into_iter()
            .enumerate();
        for (slot, Arrivals { count, enclosing }) in slots.filter(|(_, slot)| slot.count > 0) {
            inside.count = inside.count.saturating_add(count);
            inside.enclosing = inside.enclosing.max(enclosing);
            if exclusive {
                requests.push(Request {
                    interface,
                    method: slot.checked_sub(1),
                    count,
                    enclosing,
                });
            }
        }
        if inside.count > 0 {
            follow(&mut arriving, &interfaces[interface].calls, inside);
        }
    }
    requests
}
