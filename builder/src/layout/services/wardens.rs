//! The watch: each core's warden and sentinels, and what a thread needs to be timed.

use std::collections::BTreeMap;

use baton_planner::plan::{Body, Call, Level, OnOverrun};
use baton_planner::{Nanos, Plan};
use baton_table::boot::{Listener, READ, WRITE};
use baton_table::instance::{self, NEVER, Quota};
use baton_table::status::Progress;
use baton_table::timer::{self, Alarm, GUARD_BADGE, Helper, Sentinel, Timed, Watched};
use baton_table::{Mapped, NONE, Span};

use super::{Service, Services};
use crate::layout::links::{calls, link_of};
use crate::layout::machine::{Machine, NewThread, SpaceId};
use crate::layout::packer::Packer;
use crate::layout::roster::{Duty, Member, PROTOCOL_STACK_BYTES};

#[derive(Default)]
pub struct Wardens {
    /// Those cores on which a watched body can run.
    cores: BTreeMap<usize, Core>,
    /// A word for each core: whether its warden has anything to watch.
    is_on: u32,
    /// By task: the least `wcet` of the watched bodies that its jobs can run, if there are any.
    least: Vec<Option<Nanos>>,
}

#[derive(Default)]
struct Core {
    inbox: u32,
    levels: Vec<Level>,
    threads: Vec<Watched>,
    tasks: Vec<Timed>,
}

/// One of the items there.
fn item<T>(all: Mapped, index: usize, count: u32) -> Mapped {
    let address = all.address.wrapping_add((index * size_of::<T>()) as u32);
    Mapped { address, count }
}

fn least_wcets(plan: &Plan) -> Vec<Option<Nanos>> {
    let own = |task: &baton_planner::plan::Task| {
        task.is_watched()
            .then(|| task.time.map_or(NEVER, |it| it.worst))
    };
    let mut least: Vec<_> = plan.tasks.iter().map(own).collect();
    for interface in plan.interfaces.iter().filter(|it| it.is_watched()) {
        let times = interface.methods.iter().filter_map(|method| method.time);
        let shortest = times.map(|time| time.worst).min().unwrap_or(NEVER);
        for &task in &interface.requestors {
            least[task] = Some(least[task].unwrap_or(NEVER).min(shortest));
        }
    }
    least
}

impl Wardens {
    pub(super) fn new(machine: &mut Machine, plan: &Plan, timer: &Service) -> Self {
        let mut wardens = Self {
            least: least_wcets(plan),
            ..Self::default()
        };
        for &(core, level) in &plan.watched_levels {
            let new = || Core {
                inbox: if core == 0 {
                    timer.inbox
                } else {
                    machine.notification()
                },
                ..Core::default()
            };
            wardens
                .cores
                .entry(core)
                .or_insert_with(new)
                .levels
                .push(level);
        }
        if !wardens.cores.is_empty() {
            wardens.is_on = machine.zeros((plan.cores * size_of::<u32>()) as u64);
        }
        wardens
    }

    pub fn is_timed(&self, task: usize) -> bool {
        self.least[task].is_some()
    }

    /// `alarm`, for a thread of `core`.
    pub fn waking(&self, alarm: Alarm, core: usize) -> Alarm {
        Alarm {
            flags: alarm.flags | (timer::WATCHED_CORE * u32::from(self.cores.contains_key(&core))),
            target: core as u32,
            ..alarm
        }
    }

    pub fn listeners(&self) -> Vec<Listener> {
        let listener = |(&core, warden): (&usize, &Core)| Listener {
            notification: warden.inbox,
            badge: GUARD_BADGE,
            core: core as u32,
        };
        self.cores.iter().map(listener).collect()
    }

    fn is_on(&self, machine: &mut Machine, space: SpaceId, rights: u32, core: usize) -> Mapped {
        let address = machine.map_once(
            space,
            self.is_on,
            rights,
            "whether each core is being watched",
        );
        item::<u32>(Mapped { address, count: 0 }, core, 1)
    }
}

fn quotas(plan: &Plan, instance: usize, calls: &[Call]) -> Vec<Quota> {
    let quota = |call: &Call| {
        Some(Quota {
            link: link_of(plan, instance, call)?,
            method: call.method.map_or(NONE, |method| method as u32),
            count: call.count,
        })
    };
    let mut quotas: Vec<_> = calls.iter().filter_map(quota).collect();
    quotas.sort_by_key(|quota| quota.method == NONE);
    quotas
}

impl Services {
    /// Ties a thread that runs bodies to the warden of its core, if there is one.
    pub fn watch(
        &mut self,
        machine: &mut Machine,
        plan: &Plan,
        (instance, number, member): (usize, usize, &Member),
        thread: &mut instance::Thread,
        packer: &mut Packer,
    ) {
        let Some(inbox) = self.wardens.cores.get(&member.core).map(|it| it.inbox) else {
            return;
        };
        let (client, pages) = (&self.clients[&instance], &self.pages[&instance]);
        thread.warden_slot = machine.grant_signal(client.space, inbox, GUARD_BADGE);
        thread.watch.is_on = self.wardens.is_on(machine, client.space, READ, member.core);

        let core = self.wardens.cores.entry(member.core).or_default();
        let progress = item::<Progress>(client.for_timer.threads, number, 1);
        let (policy, bodies) = match member.duty {
            Duty::Task(task) => {
                core.tasks
                    .extend(self.wardens.least[task].map(|wcet| Timed {
                        wcet,
                        limit: machine.scratch_for::<u64>(self.timer.space, 1),
                        progress,
                        space: client.space.0 as u64,
                    }));
                (
                    plan.tasks[task].on_overrun,
                    pages.bodies_where(|&it| it == Body::Task(task)),
                )
            }
            Duty::Server { interface: own, .. } => {
                let is_own = |body: &Body| matches!(*body, Body::Method { interface, .. } if interface == own);
                (plan.interfaces[own].on_overrun, pages.bodies_where(is_own))
            }
            Duty::Nest { .. } | Duty::StandIn { .. } | Duty::Keeper => return,
        };
        if bodies.count == 0 {
            return;
        }
        core.threads.push(Watched {
            progress,
            limits: item::<u64>(client.limits, bodies.offset as usize, bodies.count),
            client: client.number as u32,
            space: client.space.0 as u32,
            thread: client.thread + number as u32,
            first_body: bodies.offset,
            level: member.level.into(),
            faults: (policy == OnOverrun::Fault).into(),
        });
        let quotas = quotas(plan, instance, calls(plan, member).0);
        thread.watch.bodies = bodies;
        thread.watch.quotas = packer.push(&quotas);
        thread.watch.counts = machine.scratch_for::<u32>(client.space, quotas.len());
    }

    /// Adds the time server's further threads. Returns the alarm for looks, the wardens and those threads.
    pub(super) fn finish_wardens(
        &mut self,
        machine: &mut Machine,
        packer: &mut Packer,
    ) -> (u64, Span, Span) {
        let Some((&last, _)) = self.wardens.cores.last_key_value() else {
            return Default::default();
        };
        let look = self.silent_alarm(Alarm {
            offset: NEVER,
            kind: timer::kind::LOOK,
            ..Alarm::default()
        }) as u64;
        let (space, mut helpers) = (self.timer.space, Vec::new());
        let mut help = |machine: &mut Machine, name: &str, core: usize, level, sentinel| {
            helpers.push(Helper {
                core: core as u32,
                sentinel,
            });
            let thread = NewThread {
                name,
                core,
                level,
                max_level: level,
                entry: self.timer.entry,
                argument: helpers.len(),
                stack_bytes: PROTOCOL_STACK_BYTES,
                restarts: false,
                is_passive: false,
            };
            machine.thread(space, &thread);
        };
        let mut wardens = vec![timer::Warden::default(); last + 1];
        for (&index, core) in &self.wardens.cores {
            let mut sentinels = Vec::new();
            for (number, level) in (0..).zip(core.levels.iter().map(|level| level + 1)) {
                help(machine, "a sentinel", index, level, number);
                let notification = machine.notification();
                sentinels.push(Sentinel {
                    level: level.into(),
                    slot: machine.grant_both(space, notification),
                });
            }
            let warden = &mut wardens[index];
            *warden = timer::Warden {
                threads: packer.push(&core.threads),
                tasks: packer.push(&core.tasks),
                sentinels: packer.push(&sentinels),
                is_on: self.wardens.is_on(machine, space, READ | WRITE, index),
                ..*warden
            };
            if index != 0 {
                help(machine, "a warden", index, timer::LEVEL, NONE);
                warden.inbox_slot = machine.grant_both(space, core.inbox);
                warden.mail = machine.scratch_for::<u64>(space, timer::MAIL_WORDS);
                warden.wakes = machine.scratch_for::<u32>(space, self.alarms.len().div_ceil(32));
            }
        }
        (look, packer.push(&wardens), packer.push(&helpers))
    }
}
