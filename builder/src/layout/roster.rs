//! Which threads each instance has.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use baton_connectors::NestBadge;
use baton_planner::Plan;
use baton_planner::plan::{ABOVE_TASKS, Level, RunsAt};
use baton_table::life::RESTART_LEVEL;

use super::machine::Machine;

/// For threads that run only a protocol, never a component's code.
pub const PROTOCOL_STACK_BYTES: u32 = 8 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Duty {
    Task(usize),
    /// `flow` is the one that it serves, or its own where it serves all.
    Server {
        interface: usize,
        lane: usize,
        flow: usize,
    },
    Nest {
        interface: usize,
    },
    /// Spins at the level of a lane's flow while that lane waits for an `mpcp-spin` lock.
    StandIn {
        interface: usize,
        lane: usize,
    },
    /// Restarts the instance's threads of one core.
    Keeper,
}

#[derive(Clone)]
pub struct Member {
    pub name: String,
    pub duty: Duty,
    pub core: usize,
    pub level: Level,
    pub max_level: Level,
    pub stack_bytes: u32,
    pub endpoint: Option<u32>,
}

impl Member {
    pub fn runs_bodies(&self) -> bool {
        matches!(self.duty, Duty::Task(_) | Duty::Server { .. })
    }

    /// Whether it serves calls, and only from its own core.
    pub fn is_passive(&self, plan: &Plan) -> bool {
        let Duty::Server { interface, .. } = self.duty else {
            return false;
        };
        let interface = &plan.interfaces[interface];
        let mut cores = interface.flows.iter().map(|&flow| plan.flows[flow].core);
        !interface.protocol.has_one_thread() || cores.all(|core| core == self.core)
    }

    pub fn stack_setting(&self, plan: &Plan) -> Option<String> {
        let prefix = match self.duty {
            Duty::Task(task) if plan.tasks[task].event.is_none() => format!("{}.", self.name),
            Duty::Task(_) => self.name.clone(),
            Duty::Server { interface, .. } => plan.interfaces[interface].name.clone(),
            Duty::Nest { .. } | Duty::StandIn { .. } | Duty::Keeper => return None,
        };
        Some(format!("{prefix}_stack_size"))
    }
}

pub struct Roster {
    instances: Vec<Vec<Member>>,
    /// Where each interface's threads start in its instance's list.
    first_threads: Vec<usize>,
}

/// Refuses, before any work is done on it, a system that no board could hold.
pub fn check_size(plan: &Plan) -> Result<()> {
    const MAX_THREADS: usize = 50_000;
    const MAX_LANES: usize = NestBadge::MAX_LANES;
    let mut threads = plan.tasks.len();
    for interface in &plan.interfaces {
        let (name, pool) = (&interface.name, interface.pool());
        ensure!(
            pool <= MAX_LANES,
            "`{name}` needs {pool} lanes, and the limit is {MAX_LANES}"
        );
        threads += pool;
    }
    ensure!(
        threads <= MAX_THREADS,
        "the system is too large for any board's memory: it needs {threads} threads, and the limit is {MAX_THREADS}"
    );
    Ok(())
}

impl Roster {
    pub fn new(plan: &Plan, machine: &mut Machine) -> Self {
        let mut instances = vec![Vec::new(); plan.system.instances.len()];
        for (index, task) in plan.tasks.iter().enumerate() {
            let level = plan.flows[task.flow].level;
            instances[task.instance].push(Member {
                name: task.name.clone(),
                duty: Duty::Task(index),
                core: task.core,
                level,
                max_level: level,
                stack_bytes: task.stack_bytes,
                endpoint: None,
            });
        }
        let mut first_threads = Vec::new();
        for (index, interface) in plan.interfaces.iter().enumerate() {
            let members = &mut instances[interface.instance];
            first_threads.push(members.len());
            if !interface.flows.is_empty() {
                members.extend(servers(plan, index, machine));
            }
        }
        for &instance in plan.restarts.keys() {
            add_keepers(
                &plan.system.instances[instance].name,
                &mut instances[instance],
                machine,
            );
        }
        for (interface, first) in plan.interfaces.iter().zip(&mut first_threads) {
            *first += usize::from(plan.restarts.contains_key(&interface.instance));
        }
        Self {
            instances,
            first_threads,
        }
    }

    pub fn of(&self, instance: usize) -> &[Member] {
        &self.instances[instance]
    }

    pub fn first_thread(&self, interface: usize) -> usize {
        self.first_threads[interface]
    }

    /// The thread that serves `flow` at `interface`, and its lane.
    pub fn server(&self, plan: &Plan, interface: usize, flow: usize) -> Option<(&Member, usize)> {
        let served = &plan.interfaces[interface];
        let lane = served.flows.binary_search(&flow).ok()?;
        let lane = if served.protocol.has_one_thread() {
            0
        } else {
            lane
        };
        Some((
            &self.of(served.instance)[self.first_thread(interface) + lane],
            lane,
        ))
    }

    pub fn nest_thread(&self, plan: &Plan, interface: usize, core: usize) -> Option<&Member> {
        let served = &plan.interfaces[interface];
        (self.of(served.instance)[self.first_thread(interface) + served.pool()..].iter())
            .take_while(|member| member.duty == Duty::Nest { interface })
            .find(|member| member.core == core)
    }
}

/// The first thread makes each interface's state, so the leading keeper takes its place and its stack size.
fn add_keepers(instance: &str, members: &mut Vec<Member>, machine: &mut Machine) {
    let Some(first) = members.first() else {
        return;
    };
    let leader = Member {
        name: format!("{instance} starting"),
        duty: Duty::Keeper,
        core: first.core,
        level: RESTART_LEVEL,
        max_level: RESTART_LEVEL,
        stack_bytes: first.stack_bytes.max(PROTOCOL_STACK_BYTES),
        endpoint: None,
    };
    let cores: BTreeSet<usize> = members.iter().map(|member| member.core).collect();
    let others = cores.into_iter().filter(|&core| core != leader.core);
    members.extend(others.map(|core| Member {
        core,
        stack_bytes: PROTOCOL_STACK_BYTES,
        endpoint: Some(machine.endpoint()),
        ..leader.clone()
    }));
    members.insert(0, leader);
}

/// Its lanes in order, then its `nest` threads or stand-ins.
fn servers(plan: &Plan, index: usize, machine: &mut Machine) -> Vec<Member> {
    let interface = &plan.interfaces[index];
    let one_thread = interface.protocol.has_one_thread();
    let at_ceiling = interface.protocol.runs_at() != RunsAt::Caller;
    let mut members = Vec::new();
    for (lane, &flow) in interface.thread_flows().iter().enumerate() {
        let level = if at_ceiling {
            interface.top_level
        } else {
            plan.flows[flow].level
        };
        members.push(Member {
            name: match one_thread {
                true => interface.name.clone(),
                false => format!("{} for {}", interface.name, flow_name(plan, flow)),
            },
            duty: Duty::Server {
                interface: index,
                lane,
                flow,
            },
            core: plan.flows[flow].core,
            level,
            max_level: if interface.is_boostable() {
                interface.top_level
            } else {
                level
            },
            stack_bytes: interface.stack_bytes,
            endpoint: Some(machine.endpoint()),
        });
    }
    if interface.nest {
        let cores: BTreeSet<usize> = members.iter().map(|member| member.core).collect();
        members.extend(cores.into_iter().map(|core| Member {
            name: format!("{} nest", interface.name),
            duty: Duty::Nest { interface: index },
            core,
            level: interface.top_level,
            max_level: interface.top_level,
            stack_bytes: PROTOCOL_STACK_BYTES,
            endpoint: Some(machine.endpoint()),
        }));
    }
    if interface.protocol.spins_preemptibly() {
        members.extend(stand_ins(plan, index));
    }
    members
}

/// A flow above the tasks has none: spinning there could keep a holder off its core for ever.
fn stand_ins(plan: &Plan, index: usize) -> impl Iterator<Item = Member> {
    let interface = &plan.interfaces[index];
    let lanes = interface.flows.iter().enumerate();
    let spinning = lanes.filter(|&(_, &flow)| plan.flows[flow].priority < ABOVE_TASKS);
    spinning.map(move |(lane, &flow)| Member {
        name: format!("{} spinning for {}", interface.name, flow_name(plan, flow)),
        duty: Duty::StandIn {
            interface: index,
            lane,
        },
        core: plan.flows[flow].core,
        level: plan.flows[flow].level,
        max_level: plan.flows[flow].level,
        stack_bytes: PROTOCOL_STACK_BYTES,
        endpoint: None,
    })
}

fn flow_name(plan: &Plan, flow: usize) -> &str {
    use baton_planner::plan::FlowSource;
    match plan.flows[flow].source {
        FlowSource::Task(task) => &plan.tasks[task].name,
        FlowSource::Interface(interface) => &plan.interfaces[interface].name,
    }
}
