//! The time server and the console, and each instance's ties to them.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use baton_planner::{Nanos, Plan};
use baton_table::boot::{self, Fault, READ, WRITE, kind};
use baton_table::instance::{self, NEVER, role};
use baton_table::status::{Location, Progress, Status};
use baton_table::timer::{self, Alarm};
use baton_table::{Mapped, console};

use super::machine::{Faults, Machine, NewThread, SpaceId};
use super::packer::Packer;
use super::segments::Segments;
use super::{Identity, Programs, grace, ports};
use crate::board::{Board, Device};

/// How much an instance can print before the console next gets to run.
const LINE_WORDS: usize = 4096;
const STACK_BYTES: u32 = 16 << 10;

struct Service {
    space: SpaceId,
    tcb: u32,
    inbox: u32,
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
}

#[derive(Clone, Copy)]
enum Target {
    Alarm(usize),
    /// Its alarm may not exist yet.
    Task(usize),
}

pub struct Services {
    timer: Service,
    console: Service,
    /// By instance.
    clients: BTreeMap<usize, Client>,
    alarms: Vec<Alarm>,
    /// By task: its alarm, and the console's record of it.
    tasks: BTreeMap<usize, (usize, console::Task)>,
    /// The task for each interrupt bit.
    interrupts: Vec<usize>,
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
        };
        let tcb = machine.thread(space, &thread).object;
        Ok(Self {
            space,
            tcb,
            inbox: machine.notification(),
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

/// Where the parts of a status region are when it is mapped at `start`, and where it ends.
fn locate(start: u32, threads: usize, requests: usize) -> (Location, u32) {
    let mut next = start;
    let mut part = |count: usize, item_bytes: usize| {
        let address = next;
        next = next.wrapping_add((count * item_bytes).next_multiple_of(8) as u32);
        Mapped {
            address,
            count: count as u32,
        }
    };
    let location = Location {
        header: part(1, size_of::<Status>()),
        threads: part(threads, size_of::<Progress>()),
        requests: part(requests.div_ceil(32), size_of::<u32>()),
        alarms: part(requests, size_of::<u64>()),
        lost_items: part(requests - threads, size_of::<u64>()),
        lines: part(LINE_WORDS, size_of::<u32>()),
    };
    (location, next)
}

impl Services {
    pub fn new(machine: &mut Machine, programs: &Programs) -> Result<Self> {
        Ok(Self {
            timer: Service::new(
                machine,
                "the time server",
                programs.time_server,
                timer::LEVEL,
            )?,
            console: Service::new(machine, "the console", programs.console, console::LEVEL)?,
            clients: BTreeMap::new(),
            alarms: Vec::new(),
            tasks: BTreeMap::new(),
            interrupts: Vec::new(),
        })
    }

    /// Connects an instance, and returns its header with those parts filled in.
    pub fn admit(
        &mut self,
        machine: &mut Machine,
        plan: &Plan,
        instance: usize,
        space: SpaceId,
        threads: usize,
    ) -> instance::Header {
        let requests = threads + plan.system.component_of(instance).ports.len();
        let region = machine.zeros(locate(0, threads, requests).1.into());
        let purpose = format!("status of {}", plan.system.instances[instance].name);
        let [status, for_timer, for_console] =
            [space, self.timer.space, self.console.space].map(|space| {
                locate(
                    machine.map(space, region, READ | WRITE, &purpose),
                    threads,
                    requests,
                )
                .0
            });
        let number = self.clients.len();
        let requests = vec![Vec::new(); requests];
        self.clients.insert(
            instance,
            Client {
                space,
                number,
                for_timer,
                for_console,
                trace: Mapped::default(),
                requests,
            },
        );
        let bit = timer::CLIENT_BITS.start as usize + number % timer::CLIENT_BITS.len();
        instance::Header {
            status,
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
        self.alarms.push(Alarm {
            signal_slot,
            ..alarm
        });
        self.alarms.len() - 1
    }

    fn on_request(&mut self, instance: usize, bit: usize, target: Target) {
        self.clients
            .entry(instance)
            .and_modify(|client| client.requests[bit].push(target));
    }

    /// Lets request `bit` have `notification` signalled at a time of the instance's choosing.
    pub fn allow_sleep(
        &mut self,
        machine: &mut Machine,
        instance: usize,
        bit: usize,
        notification: u32,
        badge: u32,
    ) {
        let (client, index) = (self.clients[&instance].number as u32, bit as u32);
        let alarm = Alarm {
            offset: NEVER,
            kind: timer::kind::WAKE,
            client,
            index,
            ..Alarm::default()
        };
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

    /// Has the jobs of thread `number` released and scored.
    pub fn release(
        &mut self,
        machine: &mut Machine,
        plan: &Plan,
        thread: &instance::Thread,
        number: usize,
        wake: u32,
    ) {
        let instance::Task {
            offset,
            deadline,
            jobs,
            requestor,
            ..
        } = thread.task;
        let task = &plan.tasks[requestor as usize];
        let (client, index) = (self.clients[&task.instance].number as u32, number as u32);
        let by_clock = thread.role == role::TASK;
        let (kind, period) = match by_clock {
            true => (timer::kind::CLOCK, task.period.unwrap_or(NEVER)),
            false if task.follows.is_some() => (timer::kind::FOLLOWER, 0),
            false => (timer::kind::HANDLER, task.period.unwrap_or(0)),
        };
        let offset = if jobs > 0 { offset } else { NEVER };
        let alarm = Alarm {
            offset,
            period,
            kind,
            client,
            index,
            ..Alarm::default()
        };
        let score = console::Task {
            jobs,
            client,
            thread: index,
            has_deadline: (deadline != NEVER).into(),
            runs_once: (by_clock && task.period.is_none()).into(),
            name: Default::default(),
        };
        let alarm = self.alarm(machine, alarm, wake, 1);
        self.tasks.insert(requestor as usize, (alarm, score));
    }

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
        self.timer_table(machine, plan, board, identity.duration.unwrap_or(NEVER))?;
        self.console_table(machine, plan, board, identity)
    }

    fn timer_table(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        board: &Board,
        duration: Nanos,
    ) -> Result<()> {
        let Service { space, tcb, inbox } = self.timer;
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
        let alarm_of = |target: &Target| match *target {
            Target::Alarm(alarm) => alarm as u32,
            Target::Task(task) => self.tasks[&task].0 as u32,
        };
        let mut packer = Packer::after::<timer::Header>();
        let mut clients = Vec::new();
        let mut emitters = vec![Vec::new(); self.alarms.len()];
        for client in self.clients.values() {
            for (request, targets) in (0..).zip(&client.requests) {
                let client = client.number as u32;
                for handler in targets.iter().filter(|it| matches!(it, Target::Task(_))) {
                    emitters[alarm_of(handler) as usize].push(timer::Emitter { client, request });
                }
            }
            let requests: Vec<_> = (client.requests.iter())
                .map(|targets| packer.push(&targets.iter().map(alarm_of).collect::<Vec<_>>()))
                .collect();
            clients.push(timer::Client {
                status: client.for_timer,
                requests: packer.push(&requests),
            });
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
        };
        machine.map_table(space, &packer.finish(&header))
    }

    fn console_table(
        &self,
        machine: &mut Machine,
        plan: &Plan,
        board: &Board,
        identity: &Identity,
    ) -> Result<Faults> {
        let Service { space, inbox, .. } = self.console;
        let fault_bytes = machine.space_count() * size_of::<Fault>();
        let region = machine.zeros(fault_bytes as u64);
        let mut packer = Packer::after::<console::Header>();
        let clients: Vec<_> = (self.clients.iter())
            .map(|(&instance, client)| console::Client {
                instance: instance as u32,
                space: client.space.0 as u32,
                name: packer.push(plan.system.instances[instance].name.as_bytes()),
                status: client.for_console,
                trace: client.trace,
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
            faults: Mapped {
                address: machine.map(space, region, READ, "faults"),
                count: (fault_bytes / size_of::<u32>()) as u32,
            },
            reported: machine.scratch(space, clients.len(), size_of::<u32>()),
            clients: packer.push(&clients),
            tasks: packer.push(&tasks),
            identity: packer.push(identity.to_string().as_bytes()),
        };
        machine.map_table(space, &packer.finish(&header))?;
        Ok(Faults {
            region,
            notification: inbox,
        })
    }
}
