//! The time server and the console, and each instance's ties to them.

mod pages;
mod restarts;
mod tables;
mod wardens;

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use baton_planner::Plan;
use baton_table::boot::{READ, WRITE};
use baton_table::instance::{self, NEVER, role};
use baton_table::status::Location;
use baton_table::timer::{self, Alarm};
use baton_table::{Mapped, console};

use super::Programs;
use super::machine::{Machine, NewThread, SpaceId};
use super::roster::Roster;
use super::segments::Segments;
use crate::board::Device;
use pages::Pages;
use wardens::Wardens;

const STACK_BYTES: u32 = 16 << 10;

struct Service {
    space: SpaceId,
    tcb: u32,
    inbox: u32,
    entry: u32,
}

struct Client {
    space: SpaceId,
    /// Its place in the two tables.
    number: usize,
    for_timer: Location,
    for_console: Location,
    /// Where the console sees its trace buffer.
    trace: Mapped,
    /// What each request bit sets.
    requests: Vec<Vec<Target>>,
    /// The ticks that each watched body may use, in the time server's memory.
    limits: Mapped,
    /// Any of its threads, by its number among all the system's.
    thread: u32,
    restart_alarm: Option<usize>,
}

#[derive(Clone, Copy)]
enum Target {
    Alarm(usize),
    /// Its alarm may not exist yet.
    Task(usize),
    /// Nor may that of this instance's restart.
    Restart(usize),
}

pub struct Services {
    timer: Service,
    console: Service,
    /// By instance, for those that have threads.
    pages: BTreeMap<usize, Pages>,
    clients: BTreeMap<usize, Client>,
    alarms: Vec<Alarm>,
    /// By task: its alarm, and the console's record of it.
    tasks: BTreeMap<usize, (usize, console::Task)>,
    /// The task for each interrupt bit.
    interrupts: Vec<usize>,
    /// Each alarm that is a supervisor's order, with what it is about.
    orders: Vec<(usize, Target)>,
    wardens: Wardens,
}

impl Service {
    fn new(machine: &mut Machine, name: &str, elf: &[u8], level: u8) -> Result<Self> {
        let space = machine.space(name, true);
        let program = Segments::load(machine, elf)?;
        program.map(machine, space);
        let thread = NewThread {
            name,
            core: 0,
            level,
            max_level: level,
            entry: program.entry,
            argument: 0,
            stack_bytes: STACK_BYTES,
            restarts: false,
            is_passive: false,
        };
        let tcb = machine.thread(space, &thread).object;
        Ok(Self {
            space,
            tcb,
            inbox: machine.notification(),
            entry: program.entry,
        })
    }

    fn map_registers(&self, machine: &mut Machine, device: &Device) -> u32 {
        device.registers.map_or(0, |physical| {
            let region = machine.device(physical, 1);
            machine.map(self.space, region, READ | WRITE, "registers")
        })
    }

    fn grant_ports(&self, machine: &mut Machine, device: &Device) -> u32 {
        (device.ports.as_ref()).map_or(0, |it| machine.grant_ports(self.space, it.first, it.last))
    }
}

impl Services {
    pub fn new(
        machine: &mut Machine,
        programs: &Programs,
        plan: &Plan,
        roster: &Roster,
    ) -> Result<Self> {
        let timer = Service::new(
            machine,
            "the time server",
            programs.time_server,
            timer::LEVEL,
        )?;
        let console = Service::new(machine, "the console", programs.console, console::LEVEL)?;
        let instances = (0..plan.system.instances.len()).filter(|&it| !roster.of(it).is_empty());
        Ok(Self {
            pages: instances
                .map(|it| (it, Pages::new(machine, plan, roster, it)))
                .collect(),
            wardens: Wardens::new(machine, plan, &timer),
            timer,
            console,
            clients: BTreeMap::new(),
            alarms: Vec::new(),
            tasks: BTreeMap::new(),
            interrupts: Vec::new(),
            orders: Vec::new(),
        })
    }

    /// Connects an instance, and returns its header with those parts filled in.
    pub fn admit(
        &mut self,
        machine: &mut Machine,
        instance: usize,
        space: SpaceId,
    ) -> instance::Header {
        let pages = &self.pages[&instance];
        let [status, for_timer, for_console] = [space, self.timer.space, self.console.space]
            .map(|space| pages.map_status(machine, space, READ | WRITE));
        let number = self.clients.len();
        let client = Client {
            space,
            number,
            for_timer,
            for_console,
            trace: Mapped::default(),
            requests: vec![Vec::new(); status.alarms.count as usize],
            limits: machine.scratch_for::<u64>(self.timer.space, status.bodies.count as usize),
            thread: machine.thread_count(),
            restart_alarm: None,
        };
        self.clients.insert(instance, client);
        let bit = timer::CLIENT_BITS.start as usize + number % timer::CLIENT_BITS.len();
        instance::Header {
            status,
            vitals: self.vitals(machine, instance, space),
            console_slot: machine.grant_signal(space, self.console.inbox, console::NEWS_BADGE),
            timer_slot: machine.grant_signal(space, self.timer.inbox, 1 << bit),
            ..Default::default()
        }
    }

    /// Gives an admitted instance a trace buffer, which the console prints at the end.
    pub fn trace(&mut self, machine: &mut Machine, instance: usize, words: usize) -> Mapped {
        let region = machine.zeros((words * size_of::<u64>()) as u64);
        let client = self
            .clients
            .get_mut(&instance)
            .expect("the instance has been admitted");
        let mut map = |space| Mapped {
            address: machine.map(space, region, READ | WRITE, "trace"),
            count: words as u32,
        };
        client.trace = map(self.console.space);
        map(client.space)
    }

    fn alarm(
        &mut self,
        machine: &mut Machine,
        alarm: Alarm,
        notification: u32,
        badge: u32,
    ) -> usize {
        let signal_slot = machine.grant_signal(self.timer.space, notification, badge);
        self.silent_alarm(Alarm {
            signal_slot,
            ..alarm
        })
    }

    fn silent_alarm(&mut self, alarm: Alarm) -> usize {
        self.alarms.push(alarm);
        self.alarms.len() - 1
    }

    /// An alarm of some kind, which is not due at first, for one of an instance's request bits.
    fn alarm_for(&self, kind: u32, instance: usize, bit: usize) -> Alarm {
        Alarm {
            offset: NEVER,
            kind,
            client: self.clients[&instance].number as u32,
            index: bit as u32,
            ..Alarm::default()
        }
    }

    fn on_request(&mut self, instance: usize, bit: usize, target: Target) {
        self.clients
            .entry(instance)
            .and_modify(|client| client.requests[bit].push(target));
    }

    /// Lets request `bit` have `notification` signalled at a time of the instance's choosing. `core` is that
    /// of the thread that waits there, if only one can.
    pub fn allow_sleep(
        &mut self,
        machine: &mut Machine,
        (instance, bit): (usize, usize),
        (notification, badge): (u32, u32),
        core: Option<usize>,
    ) {
        let alarm = self.alarm_for(timer::kind::WAKE, instance, bit);
        let alarm = core.map_or(alarm, |core| self.wardens.waking(alarm, core));
        let alarm = self.alarm(machine, alarm, notification, badge);
        self.on_request(instance, bit, Target::Alarm(alarm));
    }

    pub fn allow_emit(&mut self, instance: usize, bit: usize, handler: usize) {
        self.on_request(instance, bit, Target::Task(handler));
    }

    /// The notification and badge through which an interrupt releases `handler`.
    pub fn route_interrupt(&mut self, handler: usize) -> Result<(u32, u32)> {
        let most = timer::INTERRUPT_BITS.len();
        let bit = (timer::INTERRUPT_BITS.clone().nth(self.interrupts.len()))
            .with_context(|| format!("at most {most} interrupts can have handlers"))?;
        self.interrupts.push(handler);
        Ok((self.timer.inbox, 1 << bit))
    }

    /// Has the jobs of thread `number` released and scored. The clock has `jobs` for it.
    pub fn release(
        &mut self,
        machine: &mut Machine,
        plan: &Plan,
        (thread, jobs): (&instance::Thread, u64),
        (number, wake): (usize, u32),
    ) {
        let index = thread.task.requestor as usize;
        let task = &plan.tasks[index];
        let by_clock = thread.role == role::TASK;
        let (kind, period) = match by_clock {
            true => (timer::kind::CLOCK, task.period.unwrap_or(NEVER)),
            false if task.follows.is_some() => (timer::kind::FOLLOWER, 0),
            false => (timer::kind::HANDLER, task.period.unwrap_or(0)),
        };
        let restarts = plan.restarts.contains_key(&task.instance);
        let flags = [
            (timer::RESTARTABLE, restarts),
            (timer::TIMED, self.wardens.is_timed(index)),
            (timer::LATE_BY_NEXT, task.is_late_by_next_release()),
        ];
        let alarm = Alarm {
            offset: if jobs > 0 { task.offset } else { NEVER },
            period,
            flags: flags.iter().map(|&(flag, has)| flag * u32::from(has)).sum(),
            ..self.alarm_for(kind, task.instance, number)
        };
        let score = console::Task {
            jobs: if restarts && by_clock {
                console::COUNTED
            } else {
                jobs
            },
            client: alarm.client,
            thread: alarm.index,
            has_deadline: (thread.task.deadline != NEVER).into(),
            runs_once: (by_clock && task.period.is_none()).into(),
            name: Default::default(),
        };
        let alarm = self.alarm(machine, self.wardens.waking(alarm, task.core), wake, 1);
        self.tasks.insert(index, (alarm, score));
    }
}
