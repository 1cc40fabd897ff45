//! One run: the clock, releases, and the choice of who runs on each core.
//!
//! Within one instant, whatever ends does so first. Releases come next, and only then does a job
//! begin a call or a section. An engine keeps its buffers from run to run.

mod job;

use baton_planner::Nanos;
use baton_trace::{Kind, Trace};

use crate::dice::Dice;
use crate::gate::Gate;
use crate::workload::Workload;
use job::Job;

const NEVER: Nanos = Nanos::MAX;

/// How long a run lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Length {
    /// Jobs released before this are measured, and the run ends once they are complete.
    horizon: Nanos,
    /// No job is released from here on.
    last_release: Nanos,
    /// The run ends here at the latest.
    cutoff: Nanos,
}

impl Length {
    /// Releases stop at the horizon, and every job is allowed to finish.
    pub fn draining(horizon: Nanos) -> Self {
        Self {
            last_release: horizon,
            ..Self::with_patience(horizon, NEVER)
        }
    }

    /// Releases go on past the horizon, so that the last jobs meet the load that they really would.
    pub fn with_patience(horizon: Nanos, patience: Nanos) -> Self {
        let cutoff = horizon.saturating_add(patience).min(NEVER - 1);
        Self {
            horizon: horizon.min(cutoff),
            last_release: NEVER,
            cutoff,
        }
    }
}

/// Receives every measured job.
pub(crate) trait Tally {
    fn completed(&mut self, task: usize, response: Nanos);
    /// `jobs` were not complete at the cutoff, the oldest after waiting for `waited`.
    fn unfinished(&mut self, task: usize, jobs: u64, waited: Nanos);
}

#[derive(Clone, Debug, Default)]
struct Core {
    tasks: Vec<usize>,
    ready: Vec<usize>,
    running: Option<usize>,
    /// When the running job reaches its next move.
    finish: Nanos,
    next_release: Nanos,
}

pub(crate) struct Engine<'p> {
    workload: &'p Workload,
    length: Length,
    dice: Dice,
    now: Nanos,
    /// By task: its oldest job that is not complete.
    jobs: Vec<Job>,
    cores: Vec<Core>,
    gates: Vec<Gate>,
    /// A bit for each core whose choice of job may be out of date.
    stale: u64,
    /// Counts wake-ups and moves, to order jobs of one level.
    turn: u64,
    /// Tasks that still have a measured job to complete.
    measuring: usize,
    admitted: Vec<usize>,
    pub trace: Option<Trace>,
}

impl<'p> Engine<'p> {
    pub fn new(workload: &'p Workload, length: Length) -> Self {
        let mut cores = vec![Core::default(); workload.cores];
        for (index, task) in workload.tasks.iter().enumerate() {
            cores[workload.flows[task.flow].core].tasks.push(index);
        }
        Self {
            workload,
            length,
            dice: Dice::new(0, 0, Default::default()),
            now: 0,
            jobs: vec![Job::default(); workload.tasks.len()],
            cores,
            gates: workload.gates.clone(),
            stale: 0,
            turn: 0,
            measuring: 0,
            admitted: Vec::new(),
            trace: None,
        }
    }

    pub fn run(&mut self, dice: Dice, tally: &mut impl Tally) {
        self.reset(dice);
        while self.measuring > 0 {
            let (core, time) = self.next_event();
            if time > self.length.cutoff {
                self.now = self.length.cutoff;
                break;
            }
            self.now = time;
            match self.cores[core].running {
                Some(task) if self.cores[core].finish == time => self.make_move(task, tally),
                _ => self.release(core),
            }
            while self.stale != 0 {
                self.dispatch(self.stale.trailing_zeros() as usize);
                self.stale &= self.stale - 1;
            }
        }
        self.close(tally);
    }

    fn reset(&mut self, dice: Dice) {
        (self.dice, self.now, self.turn, self.measuring) = (dice, 0, 0, 0);
        for core in &mut self.cores {
            core.ready.clear();
            (core.running, core.finish, core.next_release) = (None, NEVER, NEVER);
        }
        for (task, spec) in self.workload.tasks.iter().enumerate() {
            for frame in self.jobs[task].frames.drain(..) {
                if let Some(interface) = frame.interface {
                    self.gates[interface].empty();
                }
            }
            if spec.follows.is_none() {
                let first = (spec.offset).saturating_add(self.dice.extra_offset(spec.period));
                self.expect_first(task, first);
            }
        }
    }

    fn expect_first(&mut self, task: usize, release: Nanos) {
        self.jobs[task].emitted.clear();
        self.measuring += usize::from(release < self.length.horizon);
        self.expect(task, release);
        for &follower in &self.workload.tasks[task].followers {
            self.expect_first(follower, release);
        }
    }

    /// Accounts for the jobs that the end of the run cuts off.
    fn close(&mut self, tally: &mut impl Tally) {
        for (task, job) in self.jobs.iter().enumerate() {
            let period = self.workload.tasks[task].period;
            if job.release < self.length.horizon {
                let jobs = (self.length.horizon - job.release).div_ceil(period);
                tally.unfinished(task, jobs, self.now - job.release);
            }
            if let Some(trace) = &mut self.trace {
                let end = self.now.min(self.length.last_release);
                let unlogged = (job.release..end).step_by(period as usize);
                for release in unlogged.skip(usize::from(!job.frames.is_empty())) {
                    trace.push(release, task, Kind::Release);
                }
            }
        }
        if let Some(trace) = &mut self.trace {
            // A release is logged when its job begins, which may be later.
            trace.events.sort_by_key(|event| event.time);
            trace.end = self.now;
        }
    }

    fn next_event(&self) -> (usize, Nanos) {
        let mut next = (0, NEVER);
        for (index, core) in self.cores.iter().enumerate() {
            let time = core.finish.min(core.next_release);
            if time < next.1 {
                next = (index, time);
            }
        }
        next
    }

    /// Makes the job released at `release` the task's next.
    fn expect(&mut self, task: usize, release: Nanos) {
        let spec = &self.workload.tasks[task];
        let job = &mut self.jobs[task];
        job.release = release;
        let asked = match spec.follows {
            Some(_) => job.emitted.pop_front().map(|(_, emitted)| emitted),
            None => Some(release).filter(|&release| release < self.length.last_release),
        };
        job.due = asked.map_or(NEVER, |time| {
            time.saturating_add(self.dice.jitter(spec.jitter))
        });
        if job.due < self.now {
            self.begin(task);
        } else {
            let core = &mut self.cores[self.workload.flows[spec.flow].core];
            core.next_release = core.next_release.min(job.due);
        }
    }

    fn release(&mut self, core: usize) {
        let mut next_release = NEVER;
        for index in 0..self.cores[core].tasks.len() {
            let task = self.cores[core].tasks[index];
            if self.jobs[task].due <= self.now {
                self.begin(task);
            }
            next_release = next_release.min(self.jobs[task].due);
        }
        self.cores[core].next_release = next_release;
    }

    fn complete(&mut self, task: usize, tally: &mut impl Tally) {
        self.log(task, Kind::Complete);
        self.unready(task);
        self.jobs[task].frames.clear();
        let (release, period) = (self.jobs[task].release, self.workload.tasks[task].period);
        let next = match self.workload.tasks[task].follows {
            Some(source) => {
                (self.jobs[task].emitted.front()).map_or(self.jobs[source].release, |it| it.0)
            }
            None => release.saturating_add(period.saturating_add(self.dice.extra_gap(period))),
        };
        if release < self.length.horizon {
            tally.completed(task, self.now - release);
            self.measuring -= usize::from(next >= self.length.horizon);
        }
        self.expect(task, next);
        for &follower in &self.workload.tasks[task].followers {
            let job = &mut self.jobs[follower];
            job.emitted.push_back((release, self.now));
            if job.frames.is_empty() && job.due == NEVER {
                self.expect(follower, release);
            }
        }
    }

    /// Puts a job that is not ready ahead of the others of its level on `core`.
    fn make_ready(&mut self, task: usize, core: usize) {
        self.cores[core].ready.push(task);
        self.jobs[task].core = core;
        self.bring_forward(task);
    }

    fn bring_forward(&mut self, task: usize) {
        self.turn += 1;
        self.jobs[task].turn = self.turn;
        self.stale |= 1 << self.jobs[task].core;
    }

    /// Takes a running job off its core.
    fn unready(&mut self, task: usize) {
        let index = self.jobs[task].core;
        let core = &mut self.cores[index];
        if let Some(position) = core.ready.iter().position(|&ready| ready == task) {
            core.ready.swap_remove(position);
        }
        (core.running, core.finish) = (None, NEVER);
        self.stale |= 1 << index;
    }

    /// Sets the processor time until a job's next move.
    fn work(&mut self, task: usize, time: Nanos) {
        let job = &mut self.jobs[task];
        job.remaining = time;
        let core = &mut self.cores[job.core];
        if core.running == Some(task) {
            core.finish = self.now.saturating_add(time);
        }
    }

    fn dispatch(&mut self, index: usize) {
        let chosen = self.choose(index);
        let core = &mut self.cores[index];
        let Some(task) = chosen.filter(|_| chosen != core.running) else {
            return;
        };
        if let Some(preempted) = core.running.replace(task) {
            self.jobs[preempted].remaining = core.finish - self.now;
        }
        core.finish = self.now.saturating_add(self.jobs[task].remaining);
        self.log(task, Kind::Run { core: index });
    }

    /// Of the ready jobs of the highest level, seL4 runs the one that was woken last.
    fn choose(&mut self, core: usize) -> Option<usize> {
        let (Core { ready, running, .. }, jobs) = (&self.cores[core], &self.jobs);
        let top =
            (ready.iter().copied()).max_by_key(|&task| (jobs[task].level, jobs[task].turn))?;
        if let Some(running) = *running
            && jobs[running].level == jobs[top].level
            && self.workload.non_preemptive.contains(&jobs[top].level)
        {
            return Some(running);
        }
        if !self.dice.variation.shuffled_equals {
            return Some(top);
        }
        let equals = || (ready.iter().copied()).filter(|&task| jobs[task].level == jobs[top].level);
        equals().nth(self.dice.up_to(equals().count() as u64 - 1) as usize)
    }

    #[inline]
    fn log(&mut self, task: usize, kind: Kind) {
        if let Some(trace) = &mut self.trace {
            trace.push(self.now, task, kind);
        }
    }
}
