//! Everything on which the rest of a schedule depends.

use std::rc::Rc;

use baton_planner::system::End;

use crate::code::Body;
use crate::memo::NodeId;
use crate::store::Memory;

#[derive(Clone)]
pub struct State {
    pub memory: Memory,
    /// One for each task, and a last one whose "jobs" are the bodies' `at_end`.
    pub slots: Vec<Rc<Slot>>,
    /// For each task's job in progress, how many more jobs of each task may begin during it.
    pub allowances: Rc<[u32]>,
    /// The number of what is known of its open values. Zero: nothing.
    pub conditions: u32,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Slot {
    /// How many jobs have begun.
    pub begun: u32,
    /// The job in progress, then the requests that it is inside. Empty between jobs.
    pub frames: Vec<NodeId>,
    pub waiting: Waiting,
    /// How far the current action has come: the bytes of a copy, or the parts of another.
    pub parts_done: usize,
    /// What it has read so far: one more than an index into the machine's `readings` or `contents`.
    pub reading: u32,
    /// How many open values its job has taken.
    pub values_taken: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Waiting {
    #[default]
    No,
    /// For an exclusive interface, behind so many that came earlier.
    Queued { interface: usize, place: usize },
    /// For a time, an event, a mutex or a semaphore.
    Asleep,
}

/// What [`Memory`] gives a value to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Variable {
    Cell(usize),
    /// Four bytes of one of the plan's memories.
    Word {
        memory: usize,
        index: usize,
    },
    /// What one of the plan's streams holds: one more than an index into the machine's `contents`.
    Stream(usize),
    /// How many deliveries of one of the plan's events are pending.
    Event(usize),
    /// The bits in which a mutex's or semaphore's count differs from its first.
    Count(End),
    /// The number of its image. For an interface it also stands for the lock.
    Image(Body),
    /// For a handler.
    Note(usize, super::time::Note),
    /// The last reading of the clock.
    LastTime,
    /// That of a slot which has yet to publish a latest value.
    Stamp(usize),
}

impl State {
    pub fn slot_mut(&mut self, slot: usize) -> &mut Slot {
        Rc::make_mut(&mut self.slots[slot])
    }

    /// The slot of the end checks.
    pub fn end(&self) -> usize {
        self.slots.len() - 1
    }

    /// Zero between jobs, and for the end checks.
    pub fn allowance(&self, slot: usize, of: usize) -> u32 {
        let allowance = self.allowances.get(slot * self.end() + of);
        allowance.copied().unwrap_or(0)
    }

    pub fn allowances_mut(&mut self, task: usize) -> &mut [u32] {
        let tasks = self.end();
        &mut Rc::make_mut(&mut self.allowances)[task * tasks..][..tasks]
    }

    /// The tasks that wait for `interface`, each with its place.
    pub fn queue(&self, interface: usize) -> impl Iterator<Item = (usize, usize)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(move |(task, slot)| match slot.waiting {
            Waiting::Queued {
                interface: at,
                place,
            } if at == interface => Some((task, place)),
            _ => None,
        })
    }
}

impl Slot {
    pub fn top(&self) -> Option<NodeId> {
        self.frames.last().copied()
    }

    pub fn is_ready(&self) -> bool {
        !self.frames.is_empty() && self.waiting == Waiting::No
    }
}
