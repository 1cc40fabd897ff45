//! What each task was doing at each moment of a trace, and who kept it from running.

use std::collections::VecDeque;

use baton_planner::Nanos;
use baton_planner::plan::Plan;

use crate::{Event, Kind, Trace};

/// One entry for each task of the plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Timeline {
    pub tasks: Vec<History>,
    pub end: Nanos,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    pub jobs: Vec<Job>,
    /// In order of their start, so a request comes before those that it makes.
    pub requests: Vec<Request>,
    /// In order. They cover the time in which the task has a job.
    pub spans: Vec<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job {
    pub release: Nanos,
    pub start: Option<Nanos>,
    pub completion: Option<Nanos>,
    /// When a restart put an end to it.
    pub abandoned: Option<Nanos>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub interface: usize,
    pub method: usize,
    pub start: Nanos,
    pub end: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: Nanos,
    pub end: Nanos,
    pub state: State,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// In the task's own body, or in that of an interface.
    Running { core: usize, inside: Option<usize> },
    /// Using its core to wait for an interface that another task is in.
    Spinning {
        core: usize,
        interface: usize,
        by: Option<usize>,
    },
    /// Waiting for an interface that another task is in, or kept off its core by a lower task.
    Blocked { interface: Option<usize>, by: usize },
    /// Kept off its core by a task of at least its priority.
    Preempted { by: usize },
    /// No task is to blame: the release is on its way, or the job sleeps.
    Waiting,
}

impl Timeline {
    pub fn new(plan: &Plan, trace: &Trace) -> Self {
        let mut sweep = Sweep {
            plan,
            tasks: vec![Progress::default(); plan.tasks.len()],
            running: vec![None; plan.cores.max(1)],
            histories: vec![History::default(); plan.tasks.len()],
            now: 0,
            end: trace.end,
        };
        for event in &trace.events {
            sweep.advance(event.time);
            sweep.apply(event);
        }
        sweep.advance(trace.end);
        Self {
            tasks: sweep.histories,
            end: trace.end,
        }
    }
}

impl Job {
    /// Its response time, or how long it has been pending at `end`.
    pub fn response(&self, end: Nanos) -> Nanos {
        self.completion.unwrap_or(end).saturating_sub(self.release)
    }

    /// Whether it is known by `end` to have missed `deadline`.
    pub fn is_late(&self, deadline: Option<Nanos>, end: Nanos) -> bool {
        deadline.is_some_and(|deadline| self.response(end) > deadline)
    }
}

impl State {
    /// The core that the task occupies.
    pub fn core(self) -> Option<usize> {
        match self {
            Self::Running { core, .. } | Self::Spinning { core, .. } => Some(core),
            _ => None,
        }
    }

    /// The task that blocks this one, and the interface through which it does.
    pub fn blocker(self) -> Option<(usize, Option<usize>)> {
        match self {
            Self::Blocked { by, interface } => Some((by, interface)),
            Self::Spinning { by, interface, .. } => Some((by?, Some(interface))),
            _ => None,
        }
    }

    pub fn describe(self, plan: &Plan) -> String {
        let task = |task: usize| &plan.tasks[task].name;
        let place = |interface: Option<usize>| {
            interface.map_or(String::new(), |at| {
                format!(" in {}", plan.interfaces[at].name)
            })
        };
        match self {
            Self::Running { inside, .. } => format!("running{}", place(inside)),
            Self::Spinning { interface, by, .. } => match by {
                Some(by) => format!("spinning behind {}{}", task(by), place(Some(interface))),
                None => format!("spinning for {}", plan.interfaces[interface].name),
            },
            Self::Blocked { interface, by } => {
                format!("blocked by {}{}", task(by), place(interface))
            }
            Self::Preempted { by } => format!("preempted by {}", task(by)),
            Self::Waiting => "waiting".to_owned(),
        }
    }
}

#[derive(Clone, Default)]
struct Progress {
    /// Indexes of the jobs released and not complete, oldest first.
    jobs: VecDeque<usize>,
    stack: Vec<Frame>,
    suspended: bool,
}

#[derive(Clone, Copy)]
struct Frame {
    request: usize,
    interface: usize,
    blocked: bool,
    entered: bool,
}

struct Sweep<'a> {
    plan: &'a Plan,
    tasks: Vec<Progress>,
    running: Vec<Option<usize>>,
    histories: Vec<History>,
    now: Nanos,
    end: Nanos,
}

impl Sweep<'_> {
    fn apply(&mut self, event: &Event) {
        let &Event { time, task, .. } = event;
        event.switch(&mut self.running);
        let (progress, history) = (&mut self.tasks[task], &mut self.histories[task]);
        let starts_unreleased = matches!(event.kind, Kind::Run { .. }) && progress.jobs.is_empty();
        if event.kind == Kind::Release || starts_unreleased {
            progress.jobs.push_back(history.jobs.len());
            history.jobs.push(Job {
                release: time,
                start: None,
                completion: None,
                abandoned: None,
            });
        }
        match event.kind {
            Kind::Run { .. } => {
                progress.suspended = false;
                history.jobs[progress.jobs[0]].start.get_or_insert(time);
            }
            Kind::Suspend => progress.suspended = true,
            Kind::Complete | Kind::Abandon => {
                if let Some(job) = progress.jobs.pop_front() {
                    let job = &mut history.jobs[job];
                    match event.kind {
                        Kind::Complete => job.completion = Some(time),
                        _ => job.abandoned = Some(time),
                    }
                }
                for frame in progress.stack.drain(..) {
                    history.requests[frame.request].end = time;
                }
            }
            Kind::Call { interface, method } => {
                progress.stack.push(Frame {
                    request: history.requests.len(),
                    interface,
                    blocked: false,
                    entered: false,
                });
                history.requests.push(Request {
                    interface,
                    method,
                    start: time,
                    end: self.end,
                });
            }
            Kind::Blocked | Kind::Enter => {
                if let Some(frame) = progress.stack.last_mut() {
                    frame.entered = event.kind == Kind::Enter;
                    frame.blocked = !frame.entered;
                    progress.suspended &= frame.blocked;
                }
            }
            Kind::Leave => {
                if let Some(frame) = progress.stack.pop() {
                    history.requests[frame.request].end = time;
                }
            }
            Kind::Release
            | Kind::Preempt
            | Kind::Return
            | Kind::Fault
            | Kind::Restart
            | Kind::Boost { .. }
            | Kind::Port(..)
            | Kind::Note(_) => {}
        }
    }

    fn advance(&mut self, end: Nanos) {
        if end <= self.now {
            return;
        }
        let start = std::mem::replace(&mut self.now, end);
        for task in 0..self.tasks.len() {
            if self.tasks[task].jobs.is_empty() {
                continue;
            }
            let state = self.state(task);
            let spans = &mut self.histories[task].spans;
            match spans.last_mut() {
                Some(last) if last.end == start && last.state == state => last.end = end,
                _ => spans.push(Span { start, end, state }),
            }
        }
    }

    fn state(&self, task: usize) -> State {
        let progress = &self.tasks[task];
        let awaited = progress.stack.last().filter(|frame| frame.blocked);
        let awaited = awaited.map(|frame| frame.interface);
        if let Some(core) = self.running.iter().position(|&on| on == Some(task)) {
            let inside = progress.stack.iter().rfind(|frame| frame.entered);
            return match awaited {
                Some(interface)
                    if self.plan.interfaces[interface]
                        .protocol
                        .is_cross_core_lock() =>
                {
                    State::Spinning {
                        core,
                        interface,
                        by: self.occupant(interface, task),
                    }
                }
                _ => State::Running {
                    core,
                    inside: inside.map(|frame| frame.interface),
                },
            };
        }
        if let Some(by) = awaited.and_then(|interface| self.occupant(interface, task)) {
            return State::Blocked {
                interface: awaited,
                by,
            };
        }
        let own = &self.plan.tasks[task];
        match self.running[own.core] {
            _ if progress.suspended && awaited.is_none() => State::Waiting,
            Some(by) if self.plan.tasks[by].priority >= own.priority => State::Preempted { by },
            Some(by) => self.behind_lower(by),
            None => State::Waiting,
        }
    }

    /// The state of a ready task while the lower task `by` has its core.
    fn behind_lower(&self, by: usize) -> State {
        let mut held = self.tasks[by].stack.iter().map(|frame| frame.interface);
        let lock = held.rfind(|&at| self.plan.interfaces[at].protocol.is_lock());
        if lock.is_none() && self.plan.tasks[by].sections.is_empty() {
            // Nothing raises it, so the release has not reached the higher task yet.
            return State::Waiting;
        }
        State::Blocked {
            interface: lock,
            by,
        }
    }

    /// A task inside `interface`, preferring one whose resources conflict with those of `waiter`.
    fn occupant(&self, interface: usize, waiter: usize) -> Option<usize> {
        let methods = &self.plan.interfaces[interface].methods;
        let method = |task: usize, frame: &Frame| {
            methods.get(self.histories[task].requests[frame.request].method)
        };
        let wanted = method(waiter, self.tasks[waiter].stack.last()?);
        let occupants = self.tasks.iter().enumerate().filter_map(|(task, other)| {
            let mut frames = other.stack.iter();
            let frame = frames.find(|frame| frame.entered && frame.interface == interface)?;
            let conflicts = wanted.zip(method(task, frame)).is_some_and(|(a, b)| {
                let touched = |resource| b.reads.contains(resource) || b.writes.contains(resource);
                a.writes.iter().any(touched) || a.reads.iter().any(|read| b.writes.contains(read))
            });
            (task != waiter).then_some((conflicts, task))
        });
        occupants.max().map(|(_, task)| task)
    }
}
