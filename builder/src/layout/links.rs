//! The capabilities through which a thread calls, and the badges that limit what it can claim.

use std::collections::HashMap;

use anyhow::{Context, Result};
use baton_connectors::NestBadge;
use baton_planner::Plan;
use baton_planner::plan::{Call, FlowSource};
use baton_table::Span;
use baton_table::boot::{WRITE, kind};
use baton_table::instance::{Caller, Link, ScriptedCall};

use super::Draft;
use super::machine::SpaceId;
use super::packer::Packer;
use super::roster::{Duty, Member};
use baton_planner::work::worst;

/// How many upstream lanes can boost each lane so far, by interface and lane.
#[derive(Default)]
pub struct Lenders(HashMap<(usize, usize), usize>);

/// What a thread calls, and in which flow.
pub fn calls<'a>(plan: &'a Plan, member: &Member) -> (&'a [Call], usize) {
    match member.duty {
        Duty::Task(task) => (&plan.tasks[task].calls, plan.tasks[task].flow),
        Duty::Server {
            interface, flow, ..
        } => (
            &plan.interfaces[interface].calls,
            plan.onward_flow(interface, flow),
        ),
        Duty::Nest { .. } | Duty::StandIn { .. } => (&[], 0),
    }
}

/// The lists that [`Caller::any_of`] names for callers of `instance`, and the interface behind each.
pub fn requestor_sets(plan: &Plan, instance: usize) -> Vec<usize> {
    let served = plan
        .interfaces
        .iter()
        .filter(|interface| interface.instance == instance);
    let mut sources: Vec<usize> = (served.flat_map(|interface| &interface.flows))
        .filter_map(|&flow| match plan.flows[flow].source {
            FlowSource::Interface(source) => Some(source),
            FlowSource::Task(_) => None,
        })
        .collect();
    sources.sort_unstable();
    sources.dedup();
    sources
}

impl Draft<'_> {
    /// Grants an endpoint for each link in turn, and returns the first one's slot.
    pub(super) fn link(
        &mut self,
        (instance, space): (usize, SpaceId),
        member: &Member,
        lenders: &mut Lenders,
    ) -> Result<(u32, Vec<Link>)> {
        let plan = self.plan;
        let (calls, flow) = calls(plan, member);
        let first_slot = self.machine.next_slot(space);
        let mut targets = Vec::new();
        for (port, _) in plan.system.component_of(instance).links() {
            let target = calls
                .iter()
                .find(|call| call.port == port)
                .and_then(|call| {
                    let (server, lane) = self.roster.server(plan, call.interface, flow)?;
                    Some((call.interface, lane, server.endpoint?))
                });
            match target {
                Some((interface, _, endpoint)) => {
                    let badge = self.badge(member, flow, interface)?.0 as u32;
                    self.machine
                        .grant(space, kind::ENDPOINT, endpoint, WRITE, badge);
                }
                None => self.machine.skip_slot(space),
            }
            targets.push(target);
        }

        let mut nest_slots = HashMap::new();
        let mut links = Vec::new();
        for target in targets {
            let mut link = Link {
                connected: target.is_some().into(),
                nest_slot: 0,
            };
            if let Some((interface, lane, _)) = target {
                link.nest_slot = match nest_slots.get(&interface) {
                    Some(&slot) => slot,
                    None => self.grant_nest(space, member, (interface, lane), lenders)?,
                };
                nest_slots.insert(interface, link.nest_slot);
            }
            links.push(link);
        }
        Ok((first_slot, links))
    }

    fn badge(&self, member: &Member, flow: usize, target: usize) -> Result<Caller> {
        let plan = self.plan;
        let (level, arriving) = match member.duty {
            Duty::Server {
                interface, flow, ..
            } if plan.interfaces[interface].is_boostable() => {
                (plan.interfaces[interface].arrival_level, flow)
            }
            Duty::Server { flow, .. } => (member.level, flow),
            _ => (member.level, flow),
        };
        Ok(
            match (plan.flows[arriving].source, plan.flows[flow].source) {
                (FlowSource::Task(task), _) | (_, FlowSource::Task(task)) => {
                    Caller::only(task.try_into()?, level)
                }
                (_, FlowSource::Interface(source)) => {
                    let sets = requestor_sets(plan, plan.interfaces[target].instance);
                    Caller::any_of(
                        sets.partition_point(|&other| other < source).try_into()?,
                        level,
                    )
                }
            },
        )
    }

    /// Returns slot 0 where no boost can pass.
    fn grant_nest(
        &mut self,
        space: SpaceId,
        member: &Member,
        (target, lane): (usize, usize),
        lenders: &mut Lenders,
    ) -> Result<u32> {
        let plan = self.plan;
        let Duty::Server { interface, .. } = member.duty else {
            return Ok(0);
        };
        let nest = self
            .roster
            .nest_thread(plan, target, member.core)
            .and_then(|it| it.endpoint);
        let Some(endpoint) = nest.filter(|_| plan.interfaces[interface].is_boostable()) else {
            return Ok(0);
        };
        let count = lenders.0.entry((target, lane)).or_default();
        let limit = plan.interfaces[interface].arrival_level;
        let badge = (u8::try_from(*count).ok())
            .and_then(|lender| {
                NestBadge {
                    lane,
                    lender,
                    limit,
                }
                .encode()
            })
            .with_context(|| {
                format!(
                    "`{}` inherits priority from too many places",
                    plan.interfaces[target].name
                )
            })?;
        *count += 1;
        Ok(self
            .machine
            .grant(space, kind::ENDPOINT, endpoint, WRITE, badge))
    }

    /// The synthetic body's times and calls.
    pub(super) fn script(
        &self,
        instance: usize,
        member: &Member,
        packer: &mut Packer,
    ) -> (Span, Span) {
        let plan = self.plan;
        let (times, calls) = match member.duty {
            Duty::Task(task) if plan.tasks[task].sections.is_empty() => {
                let task = &plan.tasks[task];
                (vec![worst(task.time)], task.calls.clone())
            }
            // The task's own list holds the calls of every path, which no one job makes.
            Duty::Task(task) => {
                let path = self.work.costliest_path(&plan.tasks[task]);
                let time = path.iter().map(|section| section.time.worst).sum();
                let calls = path.iter().flat_map(|section| &section.calls);
                (vec![time], calls.copied().collect())
            }
            Duty::Server { interface, .. } => {
                let interface = &plan.interfaces[interface];
                let times = interface.methods.iter().map(|it| worst(it.time));
                (times.collect(), interface.calls.clone())
            }
            Duty::Nest { .. } | Duty::StandIn { .. } => Default::default(),
        };
        let scripted = |call: &Call| {
            let mut links = plan.system.component_of(instance).links();
            Some(ScriptedCall {
                link: links.position(|(port, _)| port == call.port)? as u32,
                method: self.work.method(call) as u32,
                count: call.count,
            })
        };
        let script: Vec<ScriptedCall> = calls.iter().filter_map(scripted).collect();
        (packer.push(&times), packer.push(&script))
    }
}
