//! Runs a sketch by a clock, with real releases and random execution times. It takes nothing from
//! the planner, the analysis or the search.

use baton_verify::code::{Action, Answer};
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::script::{CELLS, Ending, Op, Run, callees};
use crate::sketch::Sketch;

/// To a millisecond.
const TICKS: u64 = 4;

#[derive(Clone, Default)]
struct Thread {
    /// When each job that has not begun becomes ready.
    releases: Vec<u64>,
    /// The job, then each request with its interface.
    stack: Vec<(Option<usize>, Run)>,
    ticks_left: u64,
    queued_for: Option<usize>,
    sleeps_until: u64,
    /// The first word of a copy, once that is done.
    half: Option<u8>,
    image: Vec<u8>,
}

#[derive(Clone, Default)]
struct Server {
    ceiling: u32,
    is_held: bool,
    queue: Vec<usize>,
    is_locked: bool,
    image: Vec<u8>,
}

struct World<'a> {
    sketch: &'a Sketch,
    threads: Vec<Thread>,
    servers: Vec<Server>,
    cells: Ending,
    words: [u8; 2],
    now: u64,
    is_pending: bool,
    /// When the handler's next release is due, if an event awaits one, and the earliest that it can be.
    alarm: (Option<u64>, u64),
}

pub fn run(sketch: &Sketch, rng: &mut impl Rng) -> Ending {
    let mut world = World::new(sketch, rng);
    // All steps at their longest make the most preemptions.
    let shortest = *[1, TICKS].choose(rng).unwrap();
    loop {
        world.ring();
        let ready = (0..world.threads.len()).filter(|&task| world.is_ready(task));
        let ready: Vec<_> = ready.map(|task| (task, world.rank(task))).collect();
        let top = ready.iter().map(|it| it.1).max();
        let equals: Vec<_> = ready.iter().filter(|it| Some(it.1) == top).collect();
        if let Some(&&(task, _)) = equals.choose(rng) {
            let thread = &mut world.threads[task];
            if thread.stack.is_empty() {
                thread.releases.remove(0);
                let run = Run::new(&sketch.tasks[task].ops, true).with_image(&thread.image);
                thread.stack.push((None, run));
            }
            if thread.ticks_left == 0 {
                thread.ticks_left = rng.random_range(shortest..=TICKS);
            }
            thread.ticks_left -= 1;
            if thread.ticks_left == 0 {
                world.act(task, rng);
            }
        } else if world.alarm.0.is_none()
            && (world.threads.iter()).all(|it| it.releases.is_empty() && it.stack.is_empty())
        {
            return world.cells;
        }
        world.now += 1;
        assert!(world.now < 100_000, "it hangs: {sketch:?}");
    }
}

impl<'a> World<'a> {
    fn new(sketch: &'a Sketch, rng: &mut impl Rng) -> Self {
        let mut threads = vec![Thread::default(); sketch.tasks.len()];
        let mut servers = vec![Server::default(); sketch.interfaces.len()];
        let raise = |servers: &mut [Server], ops: &[Op], priority: u32| {
            for callee in callees(ops) {
                servers[callee].ceiling = servers[callee].ceiling.max(priority);
            }
        };
        for (thread, task) in threads.iter_mut().zip(&sketch.tasks) {
            raise(&mut servers, &task.ops, task.priority.into());
            let times = (task.offset..sketch.bound).step_by(task.period as usize);
            let late = |time| (time + task.jitter * rng.random_range(0..2)) * TICKS;
            thread.releases = times.filter(|_| !task.is_handler).map(late).collect();
        }
        for (index, (protocol, ops)) in sketch.interfaces.iter().enumerate() {
            if *protocol == "nonpreemptive" && servers[index].ceiling > 0 {
                servers[index].ceiling = 256;
            }
            let ceiling = servers[index].ceiling;
            raise(&mut servers, ops, ceiling);
        }
        Self {
            sketch,
            threads,
            servers,
            cells: vec![0; CELLS + sketch.tasks.len()],
            words: [0; 2],
            now: 0,
            is_pending: false,
            alarm: (None, 0),
        }
    }

    fn handler(&self) -> Option<usize> {
        self.sketch.tasks.iter().position(|task| task.is_handler)
    }

    fn ring(&mut self) {
        if let (Some(time), Some(handler)) = (self.alarm.0, self.handler())
            && time <= self.now
        {
            self.alarm = (None, time + self.sketch.tasks[handler].period * TICKS);
            self.threads[handler].releases = vec![time];
        }
    }

    fn is_ready(&self, task: usize) -> bool {
        let thread = &self.threads[task];
        match thread.stack.last() {
            None => thread
                .releases
                .first()
                .is_some_and(|&time| time <= self.now),
            Some((Some(at), run))
                if run.op() == Some(Op::Lock) && thread.sleeps_until == u64::MAX =>
            {
                !self.servers[*at].is_locked
            }
            Some(_) => thread.queued_for.is_none() && thread.sleeps_until <= self.now,
        }
    }

    /// Twice the priority, and one more at a ceiling.
    fn rank(&self, task: usize) -> u32 {
        self.rank_within(task, self.threads[task].stack.len())
    }

    fn rank_within(&self, task: usize, depth: usize) -> u32 {
        let inside = self.threads[task].stack[..depth]
            .iter()
            .filter_map(|it| it.0);
        let ranks = inside.flat_map(|at| match self.sketch.interfaces[at].0 {
            "propagated" => None,
            "inherited" => self.servers[at].queue.iter().map(|&it| self.rank(it)).max(),
            _ => Some(2 * self.servers[at].ceiling + 1),
        });
        ranks.fold(2 * u32::from(self.sketch.tasks[task].priority), u32::max)
    }

    fn has_one_thread(&self, at: usize) -> bool {
        matches!(self.sketch.interfaces[at].0, "fixed" | "nonpreemptive")
    }

    fn enter(&mut self, task: usize, at: usize) {
        let (protocol, ops) = &self.sketch.interfaces[at];
        let is_exclusive = *protocol != "propagated";
        self.servers[at].is_held = is_exclusive;
        let run = Run::new(ops, is_exclusive).with_image(&self.servers[at].image);
        self.threads[task].queued_for = None;
        self.threads[task].stack.push((Some(at), run));
    }

    fn leave(&mut self, at: usize, image: &[u8]) {
        (self.servers[at].image, self.servers[at].is_held) = (image.to_vec(), false);
        let queue = self.servers[at].queue.iter().enumerate();
        let rank = |task| {
            if self.has_one_thread(at) {
                0
            } else {
                self.rank(task)
            }
        };
        if let Some((place, _)) = queue.rev().max_by_key(|&(_, &task)| rank(task)) {
            let next = self.servers[at].queue.remove(place);
            self.enter(next, at);
        }
    }

    fn act(&mut self, task: usize, rng: &mut impl Rng) {
        let (place, run) = self.threads[task].stack.last().unwrap().clone();
        let thread = &mut self.threads[task];
        let mut answer = Answer::DONE;
        match (run.op(), run.action()) {
            (_, Action::Load { cell }) => answer = Answer::Number(self.cells[cell]),
            (_, Action::Store { cell, value }) => self.cells[cell] = value,
            (Some(Op::Read), _) => match thread.half.take() {
                None => return thread.half = Some(self.words[0]),
                Some(first) => answer = Answer::Bytes([first, 0, 0, 0, self.words[1]].into()),
            },
            (Some(Op::Write(byte)), _) => match thread.half.take() {
                None => return (self.words[0], thread.half) = (byte, Some(byte)),
                Some(_) => self.words[1] = byte,
            },
            (Some(Op::Call(at)), _) if self.servers[at].is_held => {
                thread.queued_for = Some(at);
                return self.servers[at].queue.push(task);
            }
            (Some(Op::Call(at)), _) => return self.enter(task, at),
            (_, Action::Return { reply, image }) => {
                thread.stack.pop();
                let Some(at) = place else {
                    return thread.image = image.to_vec();
                };
                answer = Answer::Bytes(reply.unwrap());
                self.leave(at, &image);
            }
            (Some(Op::Requestor), _) => answer = Answer::Number(task as u64),
            (Some(Op::Choose), _) => answer = Answer::Number(rng.random_range(0..2)),
            (Some(Op::Priority), _) => {
                let depth = thread.stack.len();
                let is_carried = place.is_some_and(|at| self.has_one_thread(at));
                let rank = self.rank_within(task, depth - usize::from(is_carried));
                answer = Answer::Number((rank / 2).into());
            }
            (Some(Op::Emit), _) => {
                self.is_pending = true;
                let time = self.alarm.1.max(self.now + 1);
                if self.handler().is_some() && time < self.sketch.bound * TICKS {
                    self.alarm.0.get_or_insert(time);
                }
            }
            (Some(Op::Poll), _) => {
                answer = Answer::Number(std::mem::take(&mut self.is_pending).into())
            }
            (Some(Op::Lock), _) => {
                let was_locked =
                    std::mem::replace(&mut self.servers[place.unwrap()].is_locked, true);
                thread.sleeps_until = if was_locked { u64::MAX } else { 0 };
                if was_locked {
                    return;
                }
            }
            (Some(Op::Unlock), _) => self.servers[place.unwrap()].is_locked = false,
            (Some(Op::Sleep), _) => {
                thread.sleeps_until = self.now + rng.random_range(0..20 * TICKS)
            }
            other => unreachable!("{other:?}"),
        }
        self.threads[task]
            .stack
            .last_mut()
            .unwrap()
            .1
            .answer(&answer);
    }
}
