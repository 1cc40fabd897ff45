//! The threads that a plan asks for, and the loop that each runs.

use baton_planner::plan::{Call, Level, Plan, Protocol};
use baton_table::life::RESTART_LEVEL;

use crate::replay::Routine;

pub(crate) type ThreadId = u8;

const WORDS_PER_LANE: usize = 10;
const WORDS_PER_LOCK: usize = 3;

#[derive(Clone, Copy, Debug, Hash)]
pub(crate) struct NestCap {
    pub interface: usize,
    pub lane: usize,
    pub lender: u8,
    pub limit: Level,
}

pub(crate) struct Lane {
    pub thread: ThreadId,
    pub base: Level,
    pub links: Vec<Link>,
}

pub(crate) struct Link {
    pub server: ThreadId,
    pub nest: Option<NestCap>,
    pub can_restart: bool,
}

pub(crate) struct Interface {
    pub protocol: Protocol,
    pub arrival: Level,
    pub top: Level,
    /// The one thread of `fixed` and `nonpreemptive` counts as a lane here.
    pub lanes: Vec<Lane>,
    pub nest_thread: Option<ThreadId>,
    pub first_word: usize,
}

impl Interface {
    pub fn has_lock(&self) -> bool {
        self.protocol == Protocol::Inherited
    }

    pub fn words(&self) -> usize {
        WORDS_PER_LOCK + WORDS_PER_LANE * self.lanes.len()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// The user's code.
    Work,
    Run(Routine),
    Call(ThreadId),
    /// A call that is answered at once, when its turn comes.
    Flush(ThreadId),
    /// The keeper gives the interface its memory as at boot.
    Reset(usize),
    /// The keeper has a stopped thread serve again.
    Open(ThreadId),
    /// Replies, if there is a caller, and waits for the next request or release.
    Finish,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Task,
    Lane { interface: usize, lane: usize },
    Nest { interface: usize },
    Keeper,
}

pub(crate) struct Thread {
    pub name: String,
    pub role: Role,
    pub base: Level,
    pub script: Vec<Action>,
}

impl Thread {
    pub fn interface(&self) -> Option<usize> {
        match self.role {
            Role::Task | Role::Keeper => None,
            Role::Lane { interface, .. } | Role::Nest { interface } => Some(interface),
        }
    }
}

/// The tasks are the first threads, in the plan's order.
pub(crate) struct Layout {
    pub threads: Vec<Thread>,
    pub interfaces: Vec<Interface>,
    /// The interface that is restarted after a fault. The last thread is then its keeper.
    pub restarted: Option<usize>,
}

impl Layout {
    pub fn new(plan: &Plan, restarted: Option<usize>) -> Self {
        let mut layout = Self {
            restarted,
            threads: Vec::new(),
            interfaces: Vec::new(),
        };
        for task in &plan.tasks {
            layout.add_thread(task.name.clone(), Role::Task, plan.flows[task.flow].level);
        }
        for interface in 0..plan.interfaces.len() {
            layout.add_interface(plan, interface);
        }
        for (thread, task) in plan.tasks.iter().enumerate() {
            let mut script = layout.body(plan, &task.calls, task.flow, false);
            script.push(Action::Finish);
            layout.threads[thread].script = script;
        }
        for interface in 0..plan.interfaces.len() {
            for (lane, &flow) in plan.interfaces[interface].thread_flows().iter().enumerate() {
                layout.connect_lane(plan, interface, lane, flow);
            }
        }
        if let Some(interface) = restarted {
            let keeper = layout.add_thread("keeper".into(), Role::Keeper, RESTART_LEVEL);
            layout.threads[usize::from(keeper)].script = layout.restart(interface);
        }
        layout
    }

    /// The steps of the runtime's keeper.
    fn restart(&self, index: usize) -> Vec<Action> {
        let interface = &self.interfaces[index];
        let lanes = interface.lanes.iter().map(|lane| lane.thread);
        let links = interface.lanes.iter().flat_map(|lane| &lane.links);
        let asked = lanes
            .clone()
            .chain(interface.nest_thread)
            .chain(links.map(|link| link.server));
        let opened = interface.nest_thread.into_iter().chain(lanes);
        let mut script: Vec<_> = asked.map(Action::Flush).collect();
        script.push(Action::Reset(index));
        script.extend(opened.map(Action::Open));
        script.push(Action::Finish);
        script
    }

    pub fn words(&self) -> usize {
        self.interfaces.iter().map(Interface::words).sum()
    }

    fn add_thread(&mut self, name: String, role: Role, base: Level) -> ThreadId {
        let script = vec![Action::Finish];
        self.threads.push(Thread {
            name,
            role,
            base,
            script,
        });
        ThreadId::try_from(self.threads.len() - 1).expect("a small system")
    }

    fn add_interface(&mut self, plan: &Plan, interface: usize) {
        let planned = &plan.interfaces[interface];
        let mut lanes = Vec::new();
        for (lane, &flow) in plan.interfaces[interface].thread_flows().iter().enumerate() {
            let base = plan.flows[flow].level;
            let name = format!("{}[{lane}]", planned.name);
            let thread = self.add_thread(name, Role::Lane { interface, lane }, base);
            lanes.push(Lane {
                thread,
                base,
                links: Vec::new(),
            });
        }
        let nest_thread = planned.nest.then(|| {
            let name = format!("{}[nest]", planned.name);
            self.add_thread(name, Role::Nest { interface }, planned.top_level)
        });
        self.interfaces.push(Interface {
            protocol: planned.protocol,
            arrival: planned.arrival_level,
            top: planned.top_level,
            lanes,
            nest_thread,
            first_word: self.words(),
        });
    }

    fn connect_lane(&mut self, plan: &Plan, interface: usize, lane: usize, flow: usize) {
        let planned = &plan.interfaces[interface];
        let has_lock = self.interfaces[interface].has_lock();
        let can_be_boosted = has_lock || planned.nest;

        let notes_calls = can_be_boosted || self.restarted == Some(interface);
        let mut script = self.body(plan, &planned.calls, flow, notes_calls);
        if has_lock {
            script.insert(0, Action::Run(Routine::Lock));
            script.push(Action::Run(Routine::Unlock));
        }
        script.push(Action::Finish);

        let link = |call: &Call| {
            let lane = lane_for(plan, call.interface, flow);
            Link {
                server: self.interfaces[call.interface].lanes[lane].thread,
                nest: (can_be_boosted && plan.interfaces[call.interface].nest).then_some(NestCap {
                    interface: call.interface,
                    lane,
                    lender: interface as u8,
                    limit: planned.arrival_level,
                }),
                can_restart: self.restarted == Some(call.interface),
            }
        };
        let links = planned.calls.iter().map(link).collect();
        let lane = &mut self.interfaces[interface].lanes[lane];
        lane.links = links;
        self.threads[usize::from(lane.thread)].script = script;
    }

    /// Work before, between and after the calls.
    fn body(&self, plan: &Plan, calls: &[Call], flow: usize, notes_calls: bool) -> Vec<Action> {
        let mut script = vec![Action::Work];
        for (link, call) in calls.iter().enumerate() {
            let server =
                &self.interfaces[call.interface].lanes[lane_for(plan, call.interface, flow)];
            for _ in 0..call.count {
                script.extend(notes_calls.then_some(Action::Run(Routine::BeginCall(link))));
                script.push(Action::Call(server.thread));
                script.extend(notes_calls.then_some(Action::Run(Routine::EndCall)));
                script.push(Action::Work);
            }
        }
        script
    }
}

fn lane_for(plan: &Plan, interface: usize, flow: usize) -> usize {
    let flow = plan.onward_flow(interface, flow);
    let lane = plan.interfaces[interface]
        .thread_flows()
        .iter()
        .position(|&other| other == flow);
    lane.expect("the plan gives every flow a lane")
}
