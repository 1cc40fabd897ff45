//! The memory and the tables of the locks that are shared across cores.

use std::collections::BTreeSet;

use baton_connectors::multicore::{
    CglpNode, CglpState, LlabNode, LlabState, MpcpNode, MpcpState, SpinNode, SpinState,
    conflict_words,
};
use baton_planner::groups::{self, Grouping};
use baton_planner::plan::{Interface, Plan, Protocol};
use baton_table::NONE;
use baton_table::cross_core::{Contender, Lock, Membership};

use super::Draft;
use super::machine::SpaceId;
use super::packer::Packer;
use super::roster::Duty;

impl Draft<'_> {
    /// All zeros where the interface is no such lock.
    pub(super) fn cross_core_lock(
        &mut self,
        index: usize,
        space: SpaceId,
        packer: &mut Packer,
    ) -> Lock {
        let plan = self.plan;
        let interface = &plan.interfaces[index];
        let mut lock = match interface.protocol {
            Protocol::Spin => self.lock::<SpinState, SpinNode>(space, plan.cores),
            Protocol::Mpcp | Protocol::MpcpSpin => Lock {
                rules: packer.push(&self.contenders(index)),
                ..self.lock::<MpcpState, MpcpNode>(space, interface.flows.len())
            },
            Protocol::Llab => Lock {
                rules: packer.push(&conflicts(interface)),
                ..self.lock::<LlabState, LlabNode>(space, plan.cores)
            },
            Protocol::Cglp => {
                let grouping = groups::form(plan, index);
                if !grouping.optimal {
                    self.notes.push(format!(
                        "the search for the groups of `{}` reached its limit: they are valid, but may not be optimal",
                        interface.name
                    ));
                }
                let tasks = interface.requestors.last().map_or(0, |last| last + 1);
                let methods = interface.methods.len();
                Lock {
                    rules: packer.push(&memberships(plan, &grouping, tasks, methods)),
                    tasks: tasks as u32,
                    ..self.lock::<CglpState, CglpNode>(space, plan.cores)
                }
            }
            Protocol::Propagated
            | Protocol::Inherited
            | Protocol::Fixed
            | Protocol::Nonpreemptive => return Lock::default(),
        };
        lock.methods = interface.methods.len() as u32;
        lock
    }

    fn lock<State, Node>(&mut self, space: SpaceId, nodes: usize) -> Lock {
        Lock {
            state: self.machine.scratch_for::<State>(space, 1),
            nodes: self.machine.scratch_for::<Node>(space, nodes),
            ..Lock::default()
        }
    }

    /// Ranks fit a byte, as each priority in use has a level of its own.
    fn contenders(&self, index: usize) -> Vec<Contender> {
        let interface = &self.plan.interfaces[index];
        let priorities = (interface.flows.iter()).map(|&flow| self.plan.flows[flow].priority);
        let distinct: BTreeSet<_> = priorities.clone().collect();
        let members = self.roster.of(interface.instance);
        let contender = |(lane, priority)| {
            let duty = Duty::StandIn {
                interface: index,
                lane,
            };
            let stand_in = members.iter().position(|member| member.duty == duty);
            Contender {
                rank: distinct.range(..priority).count() as u32,
                stand_in: stand_in.map_or(NONE, |thread| thread as u32),
            }
        };
        priorities.enumerate().map(contender).collect()
    }
}

fn conflicts(interface: &Interface) -> Vec<u32> {
    let methods = &interface.methods;
    let row = |method| {
        let mut row = vec![0; conflict_words(methods.len())];
        for (index, other) in methods.iter().enumerate() {
            row[index / 32] |= u32::from(groups::conflict(method, other)) << (index % 32);
        }
        row
    };
    methods.iter().flat_map(row).collect()
}

/// A group does not keep a request from itself. A task makes one at a time, but a `fixed` server on
/// another core could name a task that is already inside. So requests that arrive away from their
/// task's core have groups of that core's own, and a core has only one request at a time.
fn memberships(plan: &Plan, grouping: &Grouping, tasks: usize, methods: usize) -> Vec<Membership> {
    let nowhere = Membership {
        group: NONE,
        slot: NONE,
    };
    let mut memberships = vec![nowhere; plan.cores * methods * tasks];
    for (group, requests) in grouping.groups.iter().enumerate() {
        let slot = grouping.slot_of(group) as u32;
        for request in requests {
            for core in 0..plan.cores {
                let at_home = core == plan.tasks[request.task].core;
                let copy = if at_home { 0 } else { core + 1 };
                let group = (copy * grouping.groups.len() + group) as u32;
                memberships[(core * methods + request.method) * tasks + request.task] =
                    Membership { group, slot };
            }
        }
    }
    memberships
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_never_shares_a_group_with_itself_on_another_core() {
        let plan = baton_planner::plan_from(
            r#"procedure P { void left(); void right(); }
            component Client { control; uses P out; }
            component Server { provides P entry; }
            assembly {
                composition {
                    component Client a; component Client b; component Server server;
                    connection seL4RPCCall calls(from a.out, from b.out, to server.entry);
                }
                configuration {
                    a._calls = ["out.left"]; b._calls = ["out.right"]; b._affinity = 2;
                    server.entry_priority_protocol = "cglp";
                    server.entry_writes = {"left": ["x"], "right": ["y"]};
                }
            }"#,
        )
        .unwrap();
        let table = memberships(&plan, &groups::form(&plan, 0), 2, 2);
        let by_core = |method: usize, task: usize| {
            [0, 1, 2].map(|core| table[(core * 2 + method) * 2 + task].group)
        };
        assert_eq!(by_core(0, 0), [0, 2, 3]);
        assert_eq!(by_core(1, 1), [1, 2, 0]);
        assert_eq!(by_core(1, 0), [NONE; 3]);
    }
}
