//! An instance's ties to those that restart it, and to those that it supervises.

use baton_planner::Plan;
use baton_planner::plan::Body;
use baton_table::boot::READ;
use baton_table::instance as table;
use baton_table::status::{PAUSE_BIT, PERIOD_BIT};
use baton_table::timer::{Alarm, kind};
use baton_table::{Mapped, NONE, Span};

use super::{Services, Target};
use crate::layout::machine::{Machine, SpaceId};
use crate::layout::packer::Packer;
use crate::layout::roster::{Duty, Roster};

/// A supervised instance, or one of its tasks with its thread's number.
#[derive(Clone, Copy)]
pub struct Ward {
    instance: usize,
    task: Option<(usize, usize)>,
}

impl Ward {
    /// Each order's request bit, counted from the first, with its kind.
    fn orders(self) -> &'static [(usize, u32)] {
        match self.task {
            None => &[(0, kind::ORDER)],
            Some(_) => &[(PAUSE_BIT, kind::PAUSE), (PERIOD_BIT, kind::PERIOD)],
        }
    }

    pub fn bits(self) -> usize {
        self.orders().len()
    }
}

/// Each instance that `supervisor` supervises and that has threads, followed by its tasks.
pub fn wards_of(plan: &Plan, roster: &Roster, supervisor: usize) -> impl Iterator<Item = Ward> {
    let own = plan
        .supervisors
        .iter()
        .filter(move |it| it.instance == supervisor);
    let instances = own
        .flat_map(|it| &it.wards)
        .filter(|&&it| !roster.of(it).is_empty());
    instances.flat_map(|&instance| {
        let members = roster.of(instance).iter().enumerate();
        let tasks = members.filter_map(|(thread, member)| match member.duty {
            Duty::Task(task) => Some(Some((task, thread))),
            _ => None,
        });
        [None]
            .into_iter()
            .chain(tasks)
            .map(move |task| Ward { instance, task })
    })
}

impl Services {
    /// Lets `space` read how often `instance` has been restarted, if it can be.
    pub fn vitals(&self, machine: &mut Machine, instance: usize, space: SpaceId) -> Mapped {
        self.pages[&instance].map_vitals(machine, space, READ)
    }

    /// Ties the leading keeper, which is thread 0 and waits on `wake`, to the time server.
    pub fn allow_restart(
        &mut self,
        machine: &mut Machine,
        plan: &Plan,
        instance: usize,
        wake: u32,
    ) {
        let alarm = Alarm {
            period: plan.restarts[&instance].delay,
            ..self.alarm_for(kind::RESTART, instance, 0)
        };
        let alarm = self.alarm(machine, alarm, wake, 1);
        self.on_request(instance, 0, Target::Alarm(alarm));
        (self.clients.entry(instance)).and_modify(|client| client.restart_alarm = Some(alarm));
    }

    /// Returns how many handlers hear of this instance's trouble.
    pub fn allow_alerts(&mut self, plan: &Plan, instance: usize) -> u32 {
        let handlers = plan.supervisors_of(instance).flat_map(|it| &it.alerted);
        let bit = self.pages[&instance].alert_bit();
        let allowed = handlers.map(|&handler| self.allow_emit(instance, bit, handler));
        allowed.count() as u32
    }

    /// Gives a supervisor its view of each ward, and its orders.
    pub fn supervise(
        &mut self,
        machine: &mut Machine,
        (plan, roster): (&Plan, &Roster),
        (supervisor, space): (usize, SpaceId),
        packer: &mut Packer,
    ) -> Span {
        let (mut wards, mut status) = (Vec::new(), Default::default());
        let mut request = self.pages[&supervisor].alert_bit() + 1;
        for ward in wards_of(plan, roster, supervisor) {
            let pages = &self.pages[&ward.instance];
            let (name, bodies, limit, target) = match ward.task {
                None => {
                    status = pages.map_status(machine, space, READ);
                    let limit = plan.restarts[&ward.instance]
                        .limit
                        .map_or(u64::MAX, u64::from);
                    let name = &plan.system.instances[ward.instance].name;
                    (
                        name,
                        pages.bodies_where(|_| true),
                        limit,
                        Target::Restart(ward.instance),
                    )
                }
                Some((index, _)) => {
                    let task = &plan.tasks[index];
                    let least = match task.event {
                        _ if task.follows.is_some() => 0,
                        Some(_) => task.period.unwrap_or(1),
                        None => task.period.unwrap_or(0),
                    };
                    (
                        &task.name,
                        pages.bodies_where(|&it| it == Body::Task(index)),
                        least,
                        Target::Task(index),
                    )
                }
            };
            wards.push(table::Ward {
                name: packer.push(name.as_bytes()),
                status,
                vitals: self.vitals(machine, ward.instance, space),
                thread: ward.task.map_or(NONE, |(_, thread)| thread as u32),
                request: request as u32,
                bodies,
                limit,
                is_late_by_next: ward
                    .task
                    .is_some_and(|(task, _)| plan.tasks[task].is_late_by_next_release())
                    .into(),
            });
            for &(bit, kind) in ward.orders() {
                let alarm = self.silent_alarm(self.alarm_for(kind, supervisor, request + bit));
                self.on_request(supervisor, request + bit, Target::Alarm(alarm));
                self.orders.push((alarm, target));
            }
            request += ward.bits();
        }
        packer.push(&wards)
    }
}
