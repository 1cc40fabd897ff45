//! How long each job may sleep, or wait for a mutex, a semaphore or an event.

use baton_planner::system::{End, PortKind};
use baton_planner::{Nanos, Plan};

pub struct Waits {
    /// By task. [`Nanos::MAX`] where nothing limits it.
    pub longest: Vec<Nanos>,
    /// By task: a mutex or semaphore that it shares with another task, if it has one.
    pub shared: Vec<Option<End>>,
    /// By interface: whether a request may wait there, or in what it calls, for such a port.
    pub inside: Vec<bool>,
}

impl Waits {
    /// Neither kind of port lends a priority, and the spec does not say who holds one for how long.
    /// So only a task's `_suspension` limits a wait for one that another task can reach.
    pub fn new(plan: &Plan, callees_first: &[usize]) -> Self {
        let mut shared = vec![None; plan.tasks.len()];
        let mut has_shared = vec![false; plan.system.instances.len()];
        for (instance, tasks) in plan.visitors().into_iter().enumerate() {
            let mut ports = plan.system.component_of(instance).ports.iter();
            let port = ports
                .position(|it| matches!(it.kind, PortKind::Mutex | PortKind::Semaphore { .. }));
            if let Some(port) = port.filter(|_| tasks.len() > 1) {
                has_shared[instance] = true;
                for task in tasks {
                    shared[task].get_or_insert(End { instance, port });
                }
            }
        }
        let mut inside = vec![false; plan.interfaces.len()];
        for &index in callees_first {
            let interface = &plan.interfaces[index];
            let onward = interface.calls.iter().any(|call| inside[call.interface]);
            inside[index] = has_shared[interface.instance] || onward;
        }
        let unstated = |shared: &Option<End>| shared.map_or(0, |_| Nanos::MAX);
        let longest = plan.tasks.iter().zip(&shared);
        Self {
            longest: longest
                .map(|(task, shared)| task.suspension.unwrap_or(unstated(shared)))
                .collect(),
            shared,
            inside,
        }
    }
}
