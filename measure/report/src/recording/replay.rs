//! Works out who had each core from what jobs recorded.
//!
//! The kernel does not say when it switches. But whoever writes a record is running, and after
//! each record the core goes to the ready job of the highest level, which the records also give.
//! A component can write anything to its buffer, so a record that fits nothing is passed over.

use std::collections::HashMap;

use baton_planner::plan::{ABOVE_TASKS, Level, RunsAt};
use baton_planner::system::End;
use baton_planner::{Nanos, Plan};
use baton_table::trace::{Kind as Recorded, Record};

use crate::{Kind, Origin, Trace, Use};

pub struct Replay<'a> {
    plan: &'a Plan,
    jobs: Vec<Job>,
    cores: Vec<Core>,
    /// By interface and flow, the level of each lane that has had a boost.
    levels: HashMap<(usize, usize), Level>,
    now: Nanos,
    trace: Trace,
}

#[derive(Clone, Default)]
struct Job {
    /// Releases whose jobs have not started.
    pending: u64,
    /// For a follower: nominal releases whose emit has yet to come.
    expected: u64,
    started: bool,
    /// Asleep, suspended on a lock, or in an instance that has faulted.
    stopped: bool,
    /// Its own instance has faulted, so it will not be back in its own body.
    faulted: bool,
    /// It waits for `mpcp-spin`, at its flow's level.
    spins_low: bool,
    requests: Vec<Request>,
    last_ran: Nanos,
}

#[derive(Clone, Copy)]
struct Request {
    interface: usize,
    /// The flow in which it arrived.
    flow: usize,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Sent,
    Waiting,
    Inside,
    Left,
}

#[derive(Clone, Copy, Default)]
struct Core {
    running: Option<usize>,
    /// When a job last wrote a record here.
    last_record: Nanos,
}

impl<'a> Replay<'a> {
    /// `records`, each with its instance, are in order of time.
    pub fn run(plan: &'a Plan, records: &[(usize, Record)]) -> Trace {
        let mut replay = Self {
            plan,
            jobs: vec![Job::default(); plan.tasks.len()],
            cores: vec![Core::default(); plan.cores.max(1)],
            levels: HashMap::new(),
            now: 0,
            trace: Trace::new(Origin::Run),
        };
        for &(instance, record) in records {
            replay.now = record.time;
            replay.apply(instance, record);
        }
        replay.trace.events.sort_by_key(|event| event.time);
        replay.trace
    }

    fn apply(&mut self, instance: usize, record: Record) -> Option<()> {
        let [first, second, third] = record.fields.map(usize::from);
        match record.kind {
            Recorded::Blocked => {
                let task = self.task_in(self.lane(instance, first, second)?)?;
                self.seen_running(task, false);
                self.block(task, true);
                // Who runs next depends on the boost that follows.
                self.vacate(self.core_of(task));
            }
            Recorded::Granted => {
                let task = self.task_in(self.lane(instance, first, second)?)?;
                self.jobs[task].stopped = false;
                self.reach(task, Stage::Inside, Kind::Enter);
            }
            Recorded::Level => self.set_level(self.lane(instance, first, second)?, third as Level),
            Recorded::Fault => self.fault(instance),
            Recorded::Restart => self.restart(instance),
            Recorded::ConsoleBusy | Recorded::ConsoleIdle => {}
            Recorded::Release => {
                let task = self.plan.tasks.get(first)?;
                self.log(first, Kind::Release);
                if task.follows.is_some() {
                    self.jobs[first].expected += 1;
                } else {
                    self.jobs[first].pending += 1;
                    self.choose(task.core);
                }
            }
            Recorded::Emit => self.use_port(first, Use::Emit, (instance, second))?,
            Recorded::Send => self.use_port(first, Use::Send, (instance, second))?,
            Recorded::Receive => self.use_port(first, Use::Receive, (instance, second))?,
            kind if self.jobs.get(first)?.started != (kind == Recorded::Start) => {
                if kind == Recorded::Return {
                    self.return_to(first, instance);
                }
                self.advance(first, kind, (second, third));
            }
            _ => {}
        }
        Some(())
    }

    fn use_port(
        &mut self,
        task: usize,
        action: Use,
        (instance, port): (usize, usize),
    ) -> Option<()> {
        self.plan.system.component_of(instance).ports.get(port)?;
        self.jobs.get(task).filter(|job| job.started)?;
        let end = End { instance, port };
        self.seen_running(task, true);
        self.log(task, Kind::Port(action, end));
        self.wake_followers(task, Some(end));
        Some(())
    }

    /// At an emit through `port`, or else at the end of the source's job.
    fn wake_followers(&mut self, source: usize, port: Option<End>) {
        for (job, task) in self.jobs.iter_mut().zip(&self.plan.tasks) {
            let event = task
                .event
                .filter(|_| task.follows == Some(source) && job.expected > 0);
            if event.is_some_and(|it| {
                port.is_none_or(|end| self.plan.events[it].emitters.contains(&end))
            }) {
                (job.expected, job.pending) = (job.expected - 1, job.pending + 1);
            }
        }
    }

    fn advance(&mut self, task: usize, kind: Recorded, call: (usize, usize)) {
        let was_running = matches!(
            kind,
            Recorded::Call | Recorded::Leave | Recorded::Complete | Recorded::Sleep
        );
        let core = self.core_of(task);
        let job = &mut self.jobs[task];
        (job.started, job.stopped) = (true, false);
        self.seen_running(task, was_running);
        match kind {
            Recorded::Start => {
                let job = &mut self.jobs[task];
                let count = if job.pending > 0 {
                    &mut job.pending
                } else {
                    &mut job.expected
                };
                *count = count.saturating_sub(1);
            }
            Recorded::Complete => {
                self.log(task, Kind::Complete);
                self.wake_followers(task, None);
                self.jobs[task].started = false;
                self.jobs[task].requests.clear();
                self.cores[core].running = None;
            }
            Recorded::Call => _ = self.call(task, call),
            Recorded::Queued => self.queue(task),
            Recorded::Enter => {
                self.jobs[task].spins_low = false;
                self.reach(task, Stage::Inside, Kind::Enter);
                return;
            }
            Recorded::Leave => {
                let left = self.reach(task, Stage::Left, Kind::Leave);
                // A waiter is about to take over, and will say so.
                if left.is_some_and(|interface| self.hands_over(interface)) {
                    return;
                }
            }
            Recorded::Return => self.log(task, Kind::Return),
            Recorded::Sleep => self.jobs[task].stopped = true,
            _ => {}
        }
        if !matches!(kind, Recorded::Start | Recorded::Wake | Recorded::Return) {
            self.choose(core);
        }
    }

    fn call(&mut self, task: usize, (link, method): (usize, usize)) -> Option<()> {
        let plan = self.plan;
        let own = &plan.tasks[task];
        let (instance, calls, flow) = match self.jobs[task].requests.last() {
            Some(request) => {
                let server = &plan.interfaces[request.interface];
                (
                    server.instance,
                    &server.calls,
                    plan.onward_flow(request.interface, request.flow),
                )
            }
            None => (own.instance, &own.calls, own.flow),
        };
        let (port, _) = plan.system.component_of(instance).links().nth(link)?;
        let interface = calls.iter().find(|call| call.port == port)?.interface;
        let callee = &plan.interfaces[interface];
        callee.methods.get(method)?;
        let is_busy = callee.protocol.has_one_thread() && self.has(interface, Stage::Inside);
        let stage = Stage::Sent;
        self.jobs[task].requests.push(Request {
            interface,
            flow,
            stage,
        });
        self.log(task, Kind::Call { interface, method });
        if is_busy {
            self.block(task, true);
        }
        Some(())
    }

    /// A server that faults never records that it left, nor the return of its own call.
    fn return_to(&mut self, task: usize, caller: usize) {
        while let Some(request) = self.jobs[task].requests.pop() {
            if request.stage != Stage::Left {
                self.jobs[task].spins_low = false;
                self.log(task, Kind::Leave);
            }
            let outer = self.jobs[task].requests.last();
            if outer.is_none_or(|it| self.plan.interfaces[it.interface].instance == caller) {
                return;
            }
        }
    }

    /// Moves the latest request on, and returns its interface.
    fn reach(&mut self, task: usize, stage: Stage, kind: Kind) -> Option<usize> {
        let request = self.jobs[task].requests.last_mut();
        let request =
            request.filter(|request| request.stage != stage && request.stage != Stage::Left)?;
        request.stage = stage;
        let interface = request.interface;
        self.log(task, kind);
        Some(interface)
    }

    fn block(&mut self, task: usize, suspends: bool) {
        self.reach(task, Stage::Waiting, Kind::Blocked);
        self.jobs[task].stopped = suspends;
    }

    fn queue(&mut self, task: usize) {
        let Some(&Request {
            interface, flow, ..
        }) = self.jobs[task].requests.last()
        else {
            return;
        };
        let protocol = self.plan.interfaces[interface].protocol;
        let spins_low =
            protocol.spins_preemptibly() && self.plan.flows[flow].priority < ABOVE_TASKS;
        self.jobs[task].spins_low = spins_low;
        self.block(task, !protocol.spins_in_turn() && !spins_low);
    }

    fn set_level(&mut self, lane: (usize, usize), level: Level) {
        let task = self.task_in(lane);
        let before = task.map(|task| self.highest_lane(task));
        self.levels.insert(lane, level);
        let Some(task) = task else {
            return;
        };
        if before < Some(level) {
            let flow = self.plan.flows.iter().find(|flow| flow.level == level);
            let priority = flow.map_or(ABOVE_TASKS, |flow| flow.priority);
            self.log(task, Kind::Boost { priority });
        }
        // A holder that drops its boost is in the middle of handing over.
        if before <= Some(level) {
            self.choose(self.core_of(task));
        }
    }

    fn fault(&mut self, instance: usize) {
        for task in 0..self.jobs.len() {
            let serving = self.jobs[task].requests.last();
            let serving = serving.map(|request| self.plan.interfaces[request.interface].instance);
            let is_own = self.plan.tasks[task].instance == instance;
            if self.jobs[task].started && (is_own || serving == Some(instance)) {
                self.log(task, Kind::Fault);
            }
            self.jobs[task].stopped |= serving == Some(instance);
            self.jobs[task].faulted |= is_own;
        }
        (0..self.cores.len()).for_each(|core| self.choose(core));
    }

    fn restart(&mut self, instance: usize) {
        for task in self.plan.visitors().swap_remove(instance) {
            if self.plan.tasks[task].instance == instance
                && std::mem::take(&mut self.jobs[task]).started
            {
                self.log(task, Kind::Abandon);
            }
            self.log(task, Kind::Restart);
        }
        // Nothing of the instance has been boosted yet.
        let interfaces = &self.plan.interfaces;
        self.levels
            .retain(|&(interface, _), _| interfaces[interface].instance != instance);
    }

    /// A job that ends a stretch of work has had its core since the record before.
    fn seen_running(&mut self, task: usize, since_last_record: bool) {
        let index = self.core_of(task);
        let core = &mut self.cores[index];
        let last_record = std::mem::replace(&mut core.last_record, self.now);
        if core.running != Some(task) {
            let time = if since_last_record {
                last_record
            } else {
                self.now
            };
            self.give(index, task, time);
        }
        self.jobs[task].last_ran = self.now;
    }

    fn give(&mut self, core: usize, task: usize, time: Nanos) {
        for other in &mut self.cores {
            other.running.take_if(|running| *running == task);
        }
        self.cores[core].running = Some(task);
        self.trace.push(time, task, Kind::Run { core });
    }

    /// Nobody has the core while it is on its way to a job that has yet to start.
    fn choose(&mut self, core: usize) {
        let ready = (0..self.jobs.len()).filter(|&task| {
            let job = &self.jobs[task];
            let is_dead = job.faulted && self.active_request(task).is_none();
            !job.stopped
                && !is_dead
                && (job.started || job.pending > 0)
                && self.core_of(task) == core
        });
        let top = ready.max_by_key(|&task| {
            let job = &self.jobs[task];
            (self.level_of(task), job.started, job.last_ran)
        });
        let chosen = top.filter(|&task| self.jobs[task].started);
        if chosen == self.cores[core].running {
            return;
        }
        self.vacate(core);
        if let Some(task) = chosen {
            self.give(core, task, self.now);
        }
    }

    fn vacate(&mut self, core: usize) {
        if let Some(task) = self.cores[core].running.take() {
            let stopped = self.jobs[task].stopped;
            self.log(
                task,
                if stopped {
                    Kind::Suspend
                } else {
                    Kind::Preempt
                },
            );
        }
    }

    fn active_request(&self, task: usize) -> Option<&Request> {
        self.jobs[task]
            .requests
            .iter()
            .rfind(|request| request.stage != Stage::Left)
    }

    fn core_of(&self, task: usize) -> usize {
        let plan = self.plan;
        self.active_request(task)
            .map_or(plan.tasks[task].core, |request| {
                plan.flows[plan.onward_flow(request.interface, request.flow)].core
            })
    }

    fn level_of(&self, task: usize) -> Level {
        let plan = self.plan;
        let Some(request) = self.active_request(task) else {
            return plan.flows[plan.tasks[task].flow].level;
        };
        let interface = &plan.interfaces[request.interface];
        match interface.protocol.runs_at() {
            RunsAt::Caller => self.highest_lane(task).max(plan.flows[request.flow].level),
            _ if self.jobs[task].spins_low => plan.flows[request.flow].level,
            RunsAt::Ceiling | RunsAt::GlobalCeiling | RunsAt::Top => interface.top_level,
        }
    }

    /// The highest level that any of a job's lanes has been given, or the task's own.
    fn highest_lane(&self, task: usize) -> Level {
        let lanes = self.jobs[task]
            .requests
            .iter()
            .filter(|request| request.stage != Stage::Left);
        let levels =
            lanes.filter_map(|request| self.levels.get(&(request.interface, request.flow)));
        levels.copied().fold(
            self.plan.flows[self.plan.tasks[task].flow].level,
            Level::max,
        )
    }

    /// The interface and flow of a lane.
    fn lane(&self, instance: usize, port: usize, lane: usize) -> Option<(usize, usize)> {
        let interfaces = &self.plan.interfaces;
        let index = interfaces
            .iter()
            .position(|it| (it.instance, it.port) == (instance, port))?;
        Some((index, *interfaces[index].flows.get(lane)?))
    }

    fn task_in(&self, lane: (usize, usize)) -> Option<usize> {
        self.jobs.iter().position(|job| {
            let mut requests = job
                .requests
                .iter()
                .filter(|request| request.stage != Stage::Left);
            requests.any(|request| (request.interface, request.flow) == lane)
        })
    }

    fn has(&self, interface: usize, stage: Stage) -> bool {
        let mut requests = self.jobs.iter().flat_map(|job| &job.requests);
        requests.any(|request| request.interface == interface && request.stage == stage)
    }

    fn hands_over(&self, interface: usize) -> bool {
        let is_local = !self.plan.interfaces[interface]
            .protocol
            .is_cross_core_lock();
        is_local && self.has(interface, Stage::Waiting)
    }

    fn log(&mut self, task: usize, kind: Kind) {
        self.trace.push(self.now, task, kind);
    }
}
