//! What a system does about a bad component: watching, restarting and supervising.

use crate::Nanos;
use crate::plan::{Body, Interface, Plan, Task};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnOverrun {
    #[default]
    Ignore,
    Report,
    Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Restart {
    /// Otherwise only a supervisor restarts it.
    pub on_fault: bool,
    /// From being stopped until the restart may begin.
    pub delay: Nanos,
    pub limit: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Supervisor {
    pub instance: usize,
    /// The instances that it supervises, ascending.
    pub wards: Vec<usize>,
    /// Its handlers that hear of their faults, overruns and misses.
    pub alerted: Vec<usize>,
}

impl Task {
    /// Whether the clock releases it, and a job that has not ended by the next release has missed.
    pub fn is_late_by_next_release(&self) -> bool {
        self.event.is_none()
            && self
                .period
                .is_some_and(|period| self.deadline.is_some_and(|it| it <= period))
    }

    pub fn is_watched(&self) -> bool {
        self.on_overrun != OnOverrun::Ignore
    }
}

impl Interface {
    pub fn is_watched(&self) -> bool {
        self.on_overrun != OnOverrun::Ignore && !self.requestors.is_empty()
    }
}

impl Plan {
    pub fn has_watch(&self) -> bool {
        self.tasks.iter().any(Task::is_watched) || self.interfaces.iter().any(Interface::is_watched)
    }

    /// Whether it uses any of the settings that this module is about.
    pub fn has_guards(&self) -> bool {
        self.has_watch() || !self.restarts.is_empty()
    }

    pub fn watches_core(&self, core: usize) -> bool {
        let mut levels = self.watched_levels.range((core, 0)..(core + 1, 0));
        levels.next().is_some()
    }

    /// Those of one instance: its tasks, and then the methods of its interfaces.
    pub fn watched_bodies(&self, instance: usize) -> Vec<Body> {
        let tasks = (self.tasks.iter().enumerate())
            .filter(|(_, task)| task.instance == instance && task.is_watched())
            .map(|(index, _)| Body::Task(index));
        let methods = (self.interfaces.iter().enumerate())
            .filter(|(_, it)| it.instance == instance && it.is_watched())
            .flat_map(|(interface, it)| {
                (0..it.methods.len()).map(move |method| Body::Method { interface, method })
            });
        tasks.chain(methods).collect()
    }

    /// By task: whether its jobs can run a watched body.
    pub fn timed_tasks(&self) -> Vec<bool> {
        let mut timed: Vec<_> = self.tasks.iter().map(Task::is_watched).collect();
        for interface in self.interfaces.iter().filter(|it| it.is_watched()) {
            for &task in &interface.requestors {
                timed[task] = true;
            }
        }
        timed
    }

    /// By instance: whether its servers, once it is stopped, wait for their own calls to end before
    /// they answer. A job then stays one chain of calls, which the watch and the bounds rest on.
    pub fn draining(&self) -> Vec<bool> {
        let timed = self.timed_tasks();
        let instances = 0..self.system.instances.len();
        let mut draining: Vec<_> = instances
            .map(|it| self.restarts.contains_key(&it))
            .collect();
        for interface in &self.interfaces {
            draining[interface.instance] |= interface.requestors.iter().any(|&task| timed[task]);
        }
        for task in self.tasks.iter().filter(|task| task.is_watched()) {
            draining[task.instance] = true;
        }
        draining
    }

    /// By interface: whether a caller may ask it to answer as soon as its earlier request has ended.
    pub fn flushed(&self) -> Vec<bool> {
        let (draining, mut flushed) = (self.draining(), vec![false; self.interfaces.len()]);
        let tasks = (self.tasks.iter())
            .filter(|it| self.restarts.contains_key(&it.instance))
            .map(|it| &it.calls);
        let servers = (self.interfaces.iter())
            .filter(|it| draining[it.instance] && !it.requestors.is_empty())
            .map(|it| &it.calls);
        for call in tasks.chain(servers).flatten() {
            flushed[call.interface] = true;
        }
        flushed
    }

    pub fn supervisors_of(&self, instance: usize) -> impl Iterator<Item = &Supervisor> {
        let supervisors = self.supervisors.iter();
        supervisors.filter(move |it| it.wards.binary_search(&instance).is_ok())
    }

    pub fn is_supervised(&self, instance: usize) -> bool {
        self.supervisors_of(instance).next().is_some()
    }

    /// The same system, in which no overrun stops anything.
    pub fn lenient(mut self) -> Self {
        let tasks = self.tasks.iter_mut().map(|it| &mut it.on_overrun);
        for policy in tasks.chain(self.interfaces.iter_mut().map(|it| &mut it.on_overrun)) {
            if *policy == OnOverrun::Fault {
                *policy = OnOverrun::Report;
            }
        }
        self
    }
}
