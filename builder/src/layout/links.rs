//! The capabilities through which a thread calls.

use std::collections::HashMap;

use anyhow::{Context, Result};
use baton_connectors::NestBadge;
use baton_planner::Plan;
use baton_planner::plan::Call;
use baton_table::Span;
use baton_table::boot::{WRITE, kind};
use baton_table::instance::{Link, ScriptedCall};

use super::Draft;
use super::callers::CallersOf;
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
        Duty::Nest { .. } | Duty::StandIn { .. } | Duty::Keeper => (&[], 0),
    }
}

/// The number of the link on which a thread of `instance` makes `call`.
pub fn link_of(plan: &Plan, instance: usize, call: &Call) -> Option<u32> {
    let mut links = plan.system.component_of(instance).links();
    Some(links.position(|(port, _)| port == call.port)? as u32)
}

impl Draft<'_> {
    /// Grants an endpoint for each link in turn, and returns the first one's slot.
    pub(super) fn link(
        &mut self,
        (instance, space): (usize, SpaceId),
        (number, member): (usize, &Member),
        callers: &CallersOf,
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
            let (badge, buffer) =
                target.map_or_else(Default::default, |_| callers.link(number, Some(port)));
            match target {
                Some((_, _, endpoint)) => {
                    self.machine
                        .grant(space, kind::ENDPOINT, endpoint, WRITE, badge);
                }
                None => self.machine.skip_slot(space),
            }
            targets.push((target, buffer));
        }

        let mut nest_slots = HashMap::new();
        let mut links = Vec::new();
        for (target, buffer) in targets {
            let mut link = Link {
                connected: target.is_some().into(),
                buffer,
                ..Link::default()
            };
            if let Some((interface, lane, _)) = target {
                link.nest_slot = match nest_slots.get(&interface) {
                    Some(&slot) => slot,
                    None => self.grant_nest(space, member, (interface, lane), lenders)?,
                };
                nest_slots.insert(interface, link.nest_slot);
                let server = plan.interfaces[interface].instance;
                link.vitals = self.services.vitals(&mut self.machine, server, space);
            }
            links.push(link);
        }
        Ok((first_slot, links))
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
            Duty::Nest { .. } | Duty::StandIn { .. } | Duty::Keeper => Default::default(),
        };
        let scripted = |call: &Call| {
            Some(ScriptedCall {
                link: link_of(plan, instance, call)?,
                method: self.work.method(call) as u32,
                count: call.count,
            })
        };
        let script: Vec<ScriptedCall> = calls.iter().filter_map(scripted).collect();
        (packer.push(&times), packer.push(&script))
    }
}
