//! The states in which a given number of jobs have begun, without those that others stand for.
//!
//! Of two states that differ only in their allowances, one with no smaller allowance can do all that
//! the other can, and so stands for it. Within a layer no move adds to the allowances, so taking the
//! most generous state first finds it before any that it stands for is explored.
//!
//! Two that differ only in their conditions become one, under either's conditions, unless one has been explored.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use foldhash::fast::FixedState;
use indexmap::IndexMap;

use crate::machine::{Slot, State};
use crate::store::{Map, Memory, Table};

/// The search's own number for how it reached a state.
pub type Trail = u32;

/// A state as numbers, which any thread can take.
#[derive(Clone)]
pub struct Packed {
    /// The memory, and then each slot.
    core: Box<[u32]>,
    allowances: u32,
    pub conditions: u32,
}

/// What those numbers stand for.
#[derive(Default)]
pub struct Parts {
    slots: Table<Slot>,
    allowances: Table<Box<[u32]>>,
}

/// One thread's way from a state to numbers and back.
pub struct Packer<'a> {
    parts: &'a Parts,
    slots: Map<u32, Rc<Slot>>,
}

impl<'a> Packer<'a> {
    pub fn new(parts: &'a Parts) -> Self {
        Self {
            parts,
            slots: Map::default(),
        }
    }

    /// What it shares with the state that it came `from` keeps its number.
    pub fn pack(&self, state: &State, from: Option<(&State, &Packed)>) -> Packed {
        let slot = |(at, slot): (usize, &Rc<Slot>)| match from {
            Some((state, packed)) if Rc::ptr_eq(&state.slots[at], slot) => packed.core[at + 1],
            _ => self.parts.slots.number(Slot::clone(slot)),
        };
        let allowances = match from {
            Some((from, packed)) if from.allowances == state.allowances => packed.allowances,
            _ => self.parts.allowances.number(state.allowances[..].into()),
        };
        let core = [state.memory.0]
            .into_iter()
            .chain(state.slots.iter().enumerate().map(slot));
        Packed {
            core: core.collect(),
            allowances,
            conditions: state.conditions,
        }
    }

    pub fn unpack(&mut self, packed: &Packed) -> State {
        let mut slot = |&number: &u32| {
            self.slots
                .entry(number)
                .or_insert_with(|| Rc::new(self.parts.slots[number].clone()))
                .clone()
        };
        State {
            memory: Memory(packed.core[0]),
            slots: packed.core[1..].iter().map(&mut slot).collect(),
            allowances: self.parts.allowances[packed.allowances][..].into(),
            conditions: packed.conditions,
        }
    }
}

#[derive(Default)]
pub struct Layer {
    /// To the latest entry that has it.
    cores: IndexMap<Box<[u32]>, Option<u32>, FixedState>,
    entries: Vec<Entry>,
    /// By the sum of the allowances, and then first come.
    queue: BinaryHeap<(u64, Reverse<u32>)>,
}

pub struct Entry {
    core: u32,
    allowances: u32,
    pub conditions: u32,
    pub trail: Trail,
    /// The entry before it with the same core.
    earlier: Option<u32>,
    /// Neither explored nor stood for.
    is_waiting: bool,
}

pub enum Kept<'a> {
    New,
    /// A state that is here already stands for it.
    Covered,
    /// The caller is to merge it into this one.
    Beside(&'a mut Entry),
}

fn covers(more: &[u32], less: &[u32]) -> bool {
    more.iter().zip(less).all(|(more, less)| more >= less)
}

impl Layer {
    /// How many states may be left to explore.
    pub fn left(&self) -> usize {
        self.queue.len()
    }

    pub fn keep(&mut self, parts: &Parts, state: Packed, trail: Trail, merging: bool) -> Kept<'_> {
        let core = self.cores.entry(state.core);
        let (core, latest) = (core.index() as u32, core.or_default());
        let (own, mut next, mut twin) = (
            &parts.allowances[state.allowances],
            latest.filter(|_| merging),
            None,
        );
        while let Some(index) = next {
            let other = &mut self.entries[index as usize];
            let allowances = &parts.allowances[other.allowances];
            if other.conditions == 0 || other.conditions == state.conditions {
                if other.allowances == state.allowances || covers(allowances, own) {
                    return Kept::Covered;
                }
                other.is_waiting &=
                    !(other.conditions == state.conditions && covers(own, allowances));
            } else if other.is_waiting && other.allowances == state.allowances {
                twin = Some(index);
            }
            next = other.earlier;
        }
        if let Some(twin) = twin {
            return Kept::Beside(&mut self.entries[twin as usize]);
        }
        let index = self.entries.len() as u32;
        let Packed {
            allowances,
            conditions,
            ..
        } = state;
        self.entries.push(Entry {
            core,
            allowances,
            conditions,
            trail,
            earlier: latest.replace(index),
            is_waiting: true,
        });
        self.queue
            .push((own.iter().map(|&it| u64::from(it)).sum(), Reverse(index)));
        Kept::New
    }

    /// The next state to explore.
    pub fn take(&mut self) -> Option<(Packed, Trail)> {
        let mut indexes =
            std::iter::from_fn(|| self.queue.pop()).map(|(_, Reverse(index))| index as usize);
        let index = indexes.find(|&index| std::mem::take(&mut self.entries[index].is_waiting))?;
        let Entry {
            core,
            allowances,
            conditions,
            trail,
            ..
        } = self.entries[index];
        Some((
            Packed {
                core: self.cores.get_index(core as usize)?.0.clone(),
                allowances,
                conditions,
            },
            trail,
        ))
    }
}
