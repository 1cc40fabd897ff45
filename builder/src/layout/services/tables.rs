//! The tables of the time server and the console.

use anyhow::{Context, Result};
use baton_planner::{Nanos, Plan};
use baton_table::boot::{self, Listener, READ, WRITE, kind};
use baton_table::instance::NEVER;
use baton_table::life::Lives;
use baton_table::timer::{self, Alarm};
use baton_table::{NONE, console};

use super::{Client, Service, Services, Target};
use crate::board::Board;
use crate::layout::machine::{Faults, Machine, SpaceId};
use crate::layout::packer::Packer;
use crate::layout::{Identity, grace, ports};

impl Services {
    pub fn finish(
        mut self,
        machine: &mut Machine,
        plan: &Plan,
        board: &Board,
        identity: &Identity,
    ) -> Result<Faults> {
        if let Some(duration) = identity.duration {
            let give_up = duration.saturating_add(grace::after(plan, duration));
            for (offset, kind, badge) in [
                (duration, timer::kind::END, console::END_BADGE),
                (give_up, timer::kind::GIVE_UP, console::GIVE_UP_BADGE),
            ] {
                let alarm = Alarm {
                    offset,
                    kind,
                    ..Alarm::default()
                };
                self.alarm(machine, alarm, self.console.inbox, badge);
            }
        }
        let (cores, spaces) = (plan.cores.max(1) as u32, machine.space_count() as u32);
        let region = machine.zeros(Lives::at(0, cores, spaces).1 as u64);
        let mut lives = |space: SpaceId| {
            Lives::at(
                machine.map(space, region, READ | WRITE, "stops"),
                cores,
                spaces,
            )
            .0
        };
        let (for_timer, for_console) = (lives(self.timer.space), lives(self.console.space));
        self.timer_table(
            machine,
            plan,
            board,
            identity.duration.unwrap_or(NEVER),
            for_timer,
        )?;
        self.console_table(machine, plan, board, identity, for_console)?;

        let listener = |notification, badge| Listener {
            notification,
            badge,
            core: NONE,
        };
        let mut listeners = self.wardens.listeners();
        listeners.push(listener(self.console.inbox, console::NEWS_BADGE));
        if !plan.restarts.is_empty() {
            listeners.push(listener(self.timer.inbox, timer::GUARD_BADGE));
        }
        Ok(Faults { region, listeners })
    }

    fn alarm_of(&self, target: &Target) -> u32 {
        let alarm = match *target {
            Target::Alarm(alarm) => Some(alarm),
            Target::Task(task) => Some(self.tasks[&task].0),
            Target::Restart(instance) => self.clients[&instance].restart_alarm,
        };
        alarm.map_or(NONE, |alarm| alarm as u32)
    }

    fn timer_client(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        (instance, client): (usize, &Client),
        packer: &mut Packer,
    ) -> timer::Client {
        let mut alarms = |targets: &[Target]| {
            packer.push(&Vec::from_iter(targets.iter().map(|it| self.alarm_of(it))))
        };
        let requests: Vec<_> = client.requests.iter().map(|it| alarms(it)).collect();
        let own = (0..plan.tasks.len()).filter(|&task| plan.tasks[task].instance == instance);
        let restart = plan.restarts.get(&instance);
        let tasks = alarms(&Vec::from_iter(
            own.filter(|_| restart.is_some()).map(Target::Task),
        ));
        let body = |body: baton_planner::plan::Body| timer::Body {
            wcet: body.wcet(plan).unwrap_or(NEVER),
            calls: body.calls(plan).iter().map(|it| u64::from(it.count)).sum(),
        };
        let pages = &self.pages[&instance];
        timer::Client {
            status: client.for_timer,
            alerted: requests[pages.alert_bit()],
            requests: packer.push(&requests),
            space: client.space.0 as u32,
            thread: client.thread,
            bodies: packer.push(&Vec::from_iter(pages.bodies.iter().copied().map(body))),
            limits: client.limits,
            tasks,
            marks: machine.scratch_for::<u32>(self.timer.space, 2),
            vitals: pages.map_vitals(machine, self.timer.space, READ | WRITE),
            restart_alarm: self.alarm_of(&Target::Restart(instance)),
            restarts_on_fault: restart.is_some_and(|it| it.on_fault).into(),
            restart_limit: restart.and_then(|it| it.limit).map_or(u64::MAX, u64::from),
        }
    }

    fn timer_table(
        &mut self,
        machine: &mut Machine,
        plan: &Plan,
        board: &Board,
        duration: Nanos,
        lives: Lives,
    ) -> Result<()> {
        let Service {
            space, tcb, inbox, ..
        } = self.timer;
        let wired = board
            .timer
            .interrupt
            .as_ref()
            .context("the board's timer has no interrupt")?;
        let interrupt = machine.interrupt(boot::Interrupt {
            number: wired.number,
            flags: ports::trigger(wired.level_triggered, wired.active_low),
            notification: inbox,
            badge: timer::TIMER_BADGE,
        });
        let mut packer = Packer::after::<timer::Header>();
        let (look, wardens, helpers) = self.finish_wardens(machine, &mut packer);
        for &(order, target) in &self.orders {
            self.alarms[order].target = self.alarm_of(&target);
        }
        let alarm_of = |target: &Target| self.alarm_of(target);
        let mut clients = Vec::new();
        let mut emitters = vec![Vec::new(); self.alarms.len()];
        for (&instance, client) in &self.clients {
            for (request, targets) in (0..).zip(&client.requests) {
                let client = client.number as u32;
                for handler in targets.iter().filter(|it| matches!(it, Target::Task(_))) {
                    emitters[alarm_of(handler) as usize].push(timer::Emitter { client, request });
                }
            }
            clients.push(self.timer_client(machine, plan, (instance, client), &mut packer));
        }
        let handlers: Vec<_> = self
            .interrupts
            .iter()
            .map(|&it| alarm_of(&Target::Task(it)))
            .collect();
        let mut followers = vec![Vec::new(); self.alarms.len()];
        for (index, task) in plan.tasks.iter().enumerate() {
            if let Some(source) = task.follows {
                followers[self.tasks[&source].0].push(alarm_of(&Target::Task(index)));
            }
        }
        let complete = |(index, alarm): (usize, &Alarm)| Alarm {
            emitters: packer.push(&emitters[index]),
            followers: packer.push(&followers[index]),
            ..*alarm
        };
        let alarms: Vec<_> = self.alarms.iter().enumerate().map(complete).collect();
        let paced = if plan.restarts.is_empty() {
            0
        } else {
            alarms.len()
        };
        let header = timer::Header {
            duration,
            registers: self.timer.map_registers(machine, &board.timer),
            ports_slot: self.timer.grant_ports(machine, &board.timer),
            interrupt_slot: machine.grant_whole(space, kind::INTERRUPT, interrupt),
            inbox_slot: machine.grant_wait(space, inbox),
            own_tcb_slot: machine.grant_whole(space, kind::THREAD, tcb),
            console_tcb_slot: machine.grant_whole(space, kind::THREAD, self.console.tcb),
            turns: machine.scratch(space, 2 * self.alarms.len(), size_of::<u64>()),
            put_off: machine.scratch(space, self.alarms.len(), size_of::<u32>()),
            queue: machine.scratch(
                space,
                self.alarms.len() * timer::QUEUE_WORDS,
                size_of::<u64>(),
            ),
            alarms: packer.push(&alarms),
            clients: packer.push(&clients),
            interrupts: packer.push(&handlers),
            console_slot: machine.grant_signal(space, self.console.inbox, console::NEWS_BADGE),
            cores: plan.cores.max(1) as u32,
            lives,
            wardens,
            look,
            paces: machine.scratch_for::<u64>(space, paced * timer::PACE_WORDS),
            helpers,
        };
        machine.map_table(space, &packer.finish(&header))
    }

    fn console_table(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        board: &Board,
        identity: &Identity,
        lives: Lives,
    ) -> Result<()> {
        let Service { space, inbox, .. } = self.console;
        let mut packer = Packer::after::<console::Header>();
        let clients: Vec<_> = (self.clients.iter())
            .map(|(&instance, client)| console::Client {
                instance: instance as u32,
                space: client.space.0 as u32,
                name: packer.push(plan.system.instances[instance].name.as_bytes()),
                status: client.for_console,
                trace: client.trace,
                printed_overruns: machine
                    .scratch_for::<u32>(space, 2 * client.limits.count as usize),
            })
            .collect();
        let tasks: Vec<_> = (self.tasks.values().zip(&plan.tasks))
            .map(|((_, score), task)| console::Task {
                name: packer.push(task.name.as_bytes()),
                ..*score
            })
            .collect();
        let header = console::Header {
            registers: self.console.map_registers(machine, &board.serial),
            serial_slot: self.console.grant_ports(machine, &board.serial),
            exit_slot: self.console.grant_ports(machine, &board.exit),
            inbox_slot: machine.grant_wait(space, inbox),
            start_slot: machine.grant_signal(space, self.timer.inbox, timer::START_BADGE),
            guard_slot: machine.grant_signal(space, self.timer.inbox, timer::GUARD_BADGE),
            lives,
            clients: packer.push(&clients),
            tasks: packer.push(&tasks),
            identity: packer.push(identity.to_string().as_bytes()),
        };
        machine.map_table(space, &packer.finish(&header))
    }
}
