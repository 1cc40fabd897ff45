//! Threads as cores, and a kernel of notifications.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Release};

use loom::sync::Notify;
use loom::sync::atomic::AtomicBool;
use loom::thread::{self, JoinHandle};

use crate::multicore::Scheduler;
use crate::word::Word;

/// Tries every execution with at most this many preemptions; `None` tries all.
pub fn explore(preemptions: Option<usize>, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = preemptions;
    builder.max_branches = 100_000;
    builder.check(move || {
        SPINS.set(0);
        model();
    });
}

/// Two spinning cores could take turns for ever, and `loom` would try every length of that. After
/// this many spins an execution runs on to its end under a fair schedule, without alternatives.
const SPINS_EXPLORED: usize = 4;

thread_local! {
    static SPINS: Cell<usize> = const { Cell::new(0) };
}

pub fn spin_loop() {
    if SPINS.replace(SPINS.get() + 1) == SPINS_EXPLORED {
        loom::skip_branch();
    }
    thread::yield_now();
}

pub fn several<T: Default>(count: usize) -> Vec<T> {
    (0..count).map(|_| T::default()).collect()
}

/// A lock's memory and what it guards. `loom` runs its threads on one host thread, so `Rc` and
/// `RefCell` serve, and add no ordering that could hide a missing one.
pub struct World<Memory> {
    pub memory: Memory,
    pub resources: Vec<Word>,
    /// The lanes, in the order in which they entered.
    pub entered: RefCell<Vec<usize>>,
    signals: Vec<Notify>,
    queued: Vec<Notify>,
    has_queued: Vec<AtomicBool>,
}

impl<Memory: 'static> World<Memory> {
    pub fn new(memory: Memory, lanes: usize) -> Rc<Self> {
        Rc::new(Self {
            memory,
            resources: several(4),
            entered: RefCell::default(),
            signals: several(lanes),
            queued: several(lanes),
            has_queued: several(lanes),
        })
    }

    pub fn spawn(self: &Rc<Self>, body: impl FnOnce(&Self) + 'static) -> JoinHandle<()> {
        let world = Rc::clone(self);
        thread::spawn(move || body(&world))
    }

    /// Runs `body` once for each lane, all at once.
    pub fn race(self: &Rc<Self>, body: impl Fn(&Self, usize) + Copy + 'static) {
        let others = (1..self.signals.len()).map(|lane| self.spawn(move |world| body(world, lane)));
        let others: Vec<_> = others.collect();
        body(self, 0);
        join(others);
    }

    pub fn scheduler(&self, lane: usize) -> impl Scheduler {
        Lane { world: self, lane }
    }

    /// A critical section. Capitals name resources that it adds one to; others it reads.
    pub fn section(&self, lane: usize, resources: &str) {
        self.entered.borrow_mut().push(lane);
        for letter in resources.bytes() {
            let resource = &self.resources[usize::from(letter.to_ascii_lowercase() - b'a')];
            let value = resource.get();
            if letter.is_ascii_uppercase() {
                resource.set(value + 1);
            }
        }
    }

    pub fn await_queued(&self, lane: usize) {
        while !self.has_queued[lane].load(Acquire) {
            self.queued[lane].wait();
        }
    }
}

pub fn join(threads: impl IntoIterator<Item = JoinHandle<()>>) {
    for thread in threads {
        thread.join().unwrap();
    }
}

struct Lane<'a, Memory> {
    world: &'a World<Memory>,
    lane: usize,
}

impl<Memory> Scheduler for Lane<'_, Memory> {
    fn queued(&self) {
        self.world.has_queued[self.lane].store(true, Release);
        self.world.queued[self.lane].notify();
    }

    fn wait(&self) {
        self.world.signals[self.lane].wait();
    }

    fn signal(&self, lane: usize) {
        self.world.signals[lane].notify();
    }

    fn yield_now(&self) {
        thread::yield_now();
    }
}
