//! Whose code can hold a task up, and which of that nothing holds to the spec.

use baton_planner::Plan;
use baton_planner::plan::{ABOVE_TASKS, Call, OnOverrun};

use crate::model::Model;

/// The bodies on whose times a bound rests. Each list is indexed like the plan's.
pub struct Delayers {
    tasks: Vec<bool>,
    interfaces: Vec<bool>,
    /// Those that have such a body.
    pub instances: Vec<bool>,
}

impl Delayers {
    /// On one core, where no task of `priority` or above is ever suspended: their jobs, and the sections of
    /// lower ones that are as high. With priority 0 that is every body.
    pub fn above(model: &Model, ceilings: &[u16], priority: u8) -> Self {
        let plan = model.plan;
        let is_high = |task: usize| plan.tasks[task].priority >= priority;
        let tasks: Vec<_> = (0..plan.tasks.len())
            .map(|task| is_high(task) || !plan.tasks[task].sections.is_empty())
            .collect();
        let mut interfaces = vec![false; plan.interfaces.len()];
        for &index in model.callees_first.iter().rev() {
            let interface = &plan.interfaces[index];
            let blocks = interface.protocol.is_lock() && ceilings[index] >= priority.into();
            interfaces[index] |= blocks
                || ceilings[index] == ABOVE_TASKS
                || interface.requestors.iter().any(|&it| is_high(it));
            for call in &interface.calls {
                interfaces[call.interface] |= interfaces[index];
            }
        }
        let mut instances = vec![false; plan.system.instances.len()];
        let owners = plan
            .tasks
            .iter()
            .map(|it| it.instance)
            .chain(plan.interfaces.iter().map(|it| it.instance));
        for (instance, &delays) in owners.zip(tasks.iter().chain(&interfaces)) {
            instances[instance] |= delays;
        }
        Self {
            tasks,
            interfaces,
            instances,
        }
    }

    /// The watch holds a body to its processor time and its calls. It does not hold it to a `_suspension`, or
    /// to the single sections of `_sections`, and a supervisor's orders take time that is on no clock.
    ///
    /// Any other body matters only by which method of a lock it asks for.
    pub fn trusted(&self, plan: &Plan) -> Vec<String> {
        let waits = |task: usize| plan.tasks[task].suspension > Some(0);
        let is_trusted = |delays: bool, policy, instance, has_freedom: bool, calls: &[Call]| {
            let supervises = plan.supervisors.iter().any(|it| it.instance == instance);
            match policy {
                OnOverrun::Fault => delays && (has_freedom || supervises),
                _ => {
                    delays
                        || calls
                            .iter()
                            .any(|call| self.leaves_out_a_method(plan, calls, call.interface))
                }
            }
        };
        let tasks = plan.tasks.iter().enumerate().filter(|&(index, it)| {
            let has_freedom = !it.sections.is_empty() || waits(index);
            is_trusted(
                self.tasks[index],
                it.on_overrun,
                it.instance,
                has_freedom,
                &it.calls,
            )
        });
        let interfaces = plan
            .interfaces
            .iter()
            .zip(&self.interfaces)
            .filter(|&(it, &delays)| {
                let has_freedom = it.requestors.iter().any(|&task| waits(task));
                !it.requestors.is_empty()
                    && is_trusted(delays, it.on_overrun, it.instance, has_freedom, &it.calls)
            });
        let names = tasks
            .map(|(_, task)| &task.name)
            .chain(interfaces.map(|(it, _)| &it.name));
        names.cloned().collect()
    }

    /// A capability reaches every method of its interface.
    fn leaves_out_a_method(&self, plan: &Plan, calls: &[Call], lock: usize) -> bool {
        let lists = |method| {
            calls
                .iter()
                .any(|it| it.interface == lock && it.method.is_none_or(|it| it == method))
        };
        let interface = &plan.interfaces[lock];
        self.interfaces[lock]
            && interface.protocol.is_lock()
            && !(0..interface.methods.len()).all(lists)
    }
}

/// A follower's releases depend on its source's response, so a bound reaches down to the lowest source of
/// any task that it counts.
pub fn lowest_that_matters(plan: &Plan, mut priority: u8) -> u8 {
    loop {
        let counted = plan.tasks.iter().filter(|task| task.priority >= priority);
        let sources = counted.filter_map(|task| Some(plan.tasks[task.follows?].priority));
        match sources.min() {
            Some(lower) if lower < priority => priority = lower,
            _ => return priority,
        }
    }
}
