//! One instance's address space, threads and table.

use anyhow::Result;
use baton_connectors::LaneState;
use baton_planner::plan::{Protocol, Waiting};
use baton_table::boot::{READ, WRITE, kind};
use baton_table::instance::{self as table, NEVER, protocols, role};
use baton_table::{Mapped, NONE};

use super::callers::{self, Callers};
use super::links::Lenders;
use super::machine::{NewThread, SpaceId};
use super::packer::Packer;
use super::ports::Objects;
use super::roster::{Duty, Member};
use super::segments::Segments;
use super::{Draft, InstanceLayout, ThreadLayout};

impl Draft<'_> {
    pub(super) fn instance(
        &mut self,
        index: usize,
        program: &Segments,
        (objects, callers): (&Objects, &Callers),
        lenders: &mut Lenders,
    ) -> Result<InstanceLayout> {
        let plan = self.plan;
        let instance = &plan.system.instances[index];
        let members = self.roster.of(index).to_vec();
        let restarts = plan.restarts.contains_key(&index);
        let space = self.machine.space(&instance.name, false);
        program.map(&mut self.machine, space);
        let mut header = self.services.admit(&mut self.machine, index, space);
        if let Some(&words) = self.trace_words.get(index) {
            header.trace = self.services.trace(&mut self.machine, index, words);
        }
        let (callers, mut packer) = callers.map(plan, &mut self.machine, (index, space));

        let served: Vec<usize> = (0..plan.interfaces.len())
            .filter(|&it| plan.interfaces[it].instance == index)
            .collect();
        let mut layout = InstanceLayout::default();
        let mut threads = Vec::new();
        for (number, member) in members.iter().enumerate() {
            let placed = self.machine.thread(
                space,
                &NewThread {
                    name: &member.name,
                    core: member.core,
                    level: member.level,
                    max_level: member.max_level,
                    entry: program.entry,
                    argument: number,
                    stack_bytes: member.stack_bytes,
                    restarts: member.endpoint.is_some() || member.duty == Duty::Keeper,
                    is_passive: member.is_passive(plan),
                },
            );
            let (first_link_slot, links) =
                self.link((index, space), (number, member), &callers, lenders)?;
            let wake = self.machine.notification();
            let mut thread = table::Thread {
                level: member.level.into(),
                core: member.core as u32,
                ipc_buffer: placed.ipc_buffer,
                stack_top: placed.stack_top.into(),
                wake_slot: self.machine.grant_both(space, wake),
                first_link_slot,
                links: packer.push(&links),
                ..Default::default()
            };
            if self.synthetic {
                (thread.times, thread.calls) = self.script(index, member, &mut packer);
            } else if member.runs_bodies() {
                (self.services).allow_sleep(
                    &mut self.machine,
                    (index, number),
                    (wake, 1),
                    Some(member.core),
                );
            }
            if member.runs_bodies() {
                (self.services).watch(
                    &mut self.machine,
                    plan,
                    (index, number, member),
                    &mut thread,
                    &mut packer,
                );
            }
            if let Some(endpoint) = member.endpoint {
                // A keeper calls the instance's own threads.
                let rights = if restarts { READ | WRITE } else { READ };
                thread.endpoint_slot = self.machine.grant_server(space, endpoint, rights);
            }
            let changes_level = match member.duty {
                Duty::Server { interface, .. } | Duty::Nest { interface } => {
                    plan.interfaces[interface].is_boostable()
                }
                Duty::Task(_) | Duty::StandIn { .. } | Duty::Keeper => restarts,
            };
            if changes_level {
                thread.tcb_slot = self.machine.grant_whole(space, kind::THREAD, placed.object);
            }
            match member.duty {
                Duty::Task(task) => {
                    self.task(task, (number, wake), &mut thread);
                    (thread.task.caller, _) = callers.link(number, None);
                }
                Duty::Server { interface, .. }
                | Duty::Nest { interface }
                | Duty::StandIn { interface, .. } => {
                    thread.interface = served.partition_point(|&it| it < interface) as u32;
                    self.server(interface, member, space, &mut thread);
                }
                Duty::Keeper => {
                    thread.role = role::KEEPER;
                    if number == 0 {
                        self.services
                            .allow_restart(&mut self.machine, plan, index, wake);
                    }
                }
            }
            threads.push(thread);
            layout.threads.push(ThreadLayout {
                name: member.name.clone(),
                guard: placed.guard,
                // A leading keeper has the stack size of the thread after it.
                stack_setting: members[number.max(restarts.into())].stack_setting(plan),
            });
        }

        let interfaces: Vec<_> = served
            .iter()
            .map(|&it| self.interface(it, space, &mut packer))
            .collect();
        if self.draining[index] {
            self.keep_calls(space, &interfaces, &mut threads);
        }
        if !self.synthetic {
            header.alerted = self.services.allow_alerts(plan, index);
            header.wards = (self.services).supervise(
                &mut self.machine,
                (plan, &self.roster),
                (index, space),
                &mut packer,
            );
        }
        let ports = self.ports(index, space, objects, &mut packer);
        let sets: Vec<_> = (callers::requestor_sets(plan, index).into_iter())
            .map(|source| {
                let requestors = &plan.interfaces[source].requestors;
                packer.push(&requestors.iter().map(|&it| it as u16).collect::<Vec<_>>())
            })
            .collect();
        let siblings = plan.system.instances[..index].iter();
        header.ordinal = siblings
            .filter(|it| it.component == instance.component)
            .count() as u32;
        header.cores = plan.cores as u32;
        header.duration = self.settings.duration.unwrap_or(NEVER);
        header.port_words = self.machine.scratch(space, ports.len(), size_of::<u32>());
        header.threads = packer.push(&threads);
        header.ports = packer.push(&ports);
        header.interfaces = packer.push(&interfaces);
        header.priorities = packer.push(&self.priorities());
        header.requestor_sets = packer.push(&sets);
        header.entry = program.entry;
        if restarts {
            let mut resets = program.resets(&mut self.machine, space);
            let zeroed = |&bytes| table::Reset {
                bytes,
                ..Default::default()
            };
            resets.extend(self.machine.all_scratch(space).iter().map(zeroed));
            header.resets = packer.push(&resets);
        }
        self.machine.map_table(space, &packer.finish(&header))?;
        Ok(layout)
    }

    /// Gives each lane a place that outlasts a stop, in which it notes the call that it is making.
    fn keep_calls(
        &mut self,
        space: SpaceId,
        interfaces: &[table::Interface],
        threads: &mut [table::Thread],
    ) {
        for thread in threads.iter_mut().filter(|it| it.role == role::SERVER) {
            let lanes = interfaces[thread.interface as usize].lanes;
            let address = (lanes.address).wrapping_add(thread.lane * size_of::<LaneState>() as u32);
            thread.drained = match lanes.count {
                0 => self.machine.scratch_for::<LaneState>(space, 1),
                _ => Mapped { address, count: 1 },
            };
        }
    }

    fn task(&mut self, index: usize, (number, wake): (usize, u32), thread: &mut table::Thread) {
        let task = &self.plan.tasks[index];
        // A synthetic body emits only to followers. Other events come as often as the spec allows.
        let by_clock = task.event.is_none()
            || self.synthetic && task.period.is_some() && task.follows.is_none();
        let tasks = (0..self.plan.tasks.len()).filter(|_| self.synthetic);
        let followers: Vec<_> = tasks
            .filter(|&it| self.plan.tasks[it].follows == Some(index))
            .collect();
        for &follower in &followers {
            self.services.allow_emit(task.instance, number, follower);
        }
        thread.role = if by_clock { role::TASK } else { role::HANDLER };
        thread.port = task
            .event
            .map_or(NONE, |it| self.plan.events[it].consumer.port as u32);
        thread.task = table::Task {
            offset: task.offset,
            period: task.period.unwrap_or(0),
            deadline: task.deadline.or(task.period).unwrap_or(NEVER),
            requestor: index as u32,
            caller: 0,
        };
        thread.followers = followers.len() as u32;
        let jobs = task.jobs_before(self.settings.duration.unwrap_or(NEVER)) * u64::from(by_clock);
        (self.services).release(&mut self.machine, self.plan, (thread, jobs), (number, wake));
    }

    fn server(
        &mut self,
        index: usize,
        member: &Member,
        space: SpaceId,
        thread: &mut table::Thread,
    ) {
        let interface = &self.plan.interfaces[index];
        let machine = &mut self.machine;
        thread.port = interface.port as u32;
        thread.role = role::NEST;
        if let Duty::StandIn { lane, .. } = member.duty {
            (thread.role, thread.lane) = (role::STAND_IN, lane as u32);
        }
        if let Duty::Server { lane, .. } = member.duty {
            (thread.role, thread.lane) = (role::SERVER, lane as u32);
            match interface.protocol.waiting() {
                Waiting::Lending | Waiting::ByPriority { .. } => {
                    let grant = machine.notification();
                    thread.grant_slot = machine.grant_both(space, grant);
                }
                Waiting::Never | Waiting::ForThread | Waiting::InTurn => {}
            }
        }
    }

    fn interface(&mut self, index: usize, space: SpaceId, packer: &mut Packer) -> table::Interface {
        let interface = &self.plan.interfaces[index];
        let lanes = if interface.is_boostable() {
            interface.flows.len()
        } else {
            0
        };
        let (protocol, waiters) = match interface.protocol {
            Protocol::Fixed | Protocol::Nonpreemptive => (protocols::CEILING, 0),
            Protocol::Propagated => (protocols::PROPAGATED, 0),
            Protocol::Inherited => (protocols::INHERITED, lanes),
            Protocol::Spin => (protocols::SPIN, 0),
            Protocol::Mpcp | Protocol::MpcpSpin => (protocols::MPCP, interface.flows.len()),
            Protocol::Llab => (protocols::LLAB, 0),
            Protocol::Cglp => (protocols::CGLP, 0),
        };
        table::Interface {
            protocol,
            top_level: interface.top_level.into(),
            first_thread: self.roster.first_thread(index) as u32,
            lanes: self.machine.scratch(space, lanes, table::LANE_BYTES),
            waiters: self.machine.scratch(space, waiters, table::WAITER_BYTES),
            lock: self.machine.scratch(space, 1, table::LOCK_BYTES),
            cross_core: self.cross_core_lock(index, space, packer),
        }
    }

    /// A level that no flow has counts as the flow's below it.
    fn priorities(&self) -> [u16; 256] {
        let mut priorities = [0; 256];
        for flow in &self.plan.flows {
            priorities[usize::from(flow.level)] = flow.priority;
        }
        for level in 1..priorities.len() {
            priorities[level] = priorities[level].max(priorities[level - 1]);
        }
        priorities
    }
}
