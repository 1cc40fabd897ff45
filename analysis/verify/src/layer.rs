//! The states in which a given number of jobs have begun, without those that others stand for.
//!
//! Of two states that differ only in their allowances, one with no smaller allowance can do all that
//! the other can, and so stands for it. Within a layer no move adds to the allowances, so taking the
//! most generous state first finds it before any that it stands for is explored.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use foldhash::fast::FixedState;
use indexmap::IndexMap;

use crate::machine::{Slot, State};
use crate::store::{self, Memory, Set};

/// The search's own number for how it reached a state.
pub type Trail = u32;

#[derive(Default)]
pub struct Layer {
    slots: Set<Rc<Slot>>,
    allowances: Set<Rc<[u32]>>,
    /// From the memory and each slot's number to the latest entry that has them.
    cores: IndexMap<Box<[u32]>, Option<u32>, FixedState>,
    entries: Vec<Entry>,
    /// By the sum of the allowances, and then first come.
    queue: BinaryHeap<(u64, Reverse<u32>)>,
}

struct Entry {
    core: u32,
    allowances: u32,
    trail: Trail,
    /// The entry before it with the same core.
    earlier: Option<u32>,
    is_superseded: bool,
}

fn covers(more: &[u32], less: &[u32]) -> bool {
    more.iter().zip(less).all(|(more, less)| more >= less)
}

impl Layer {
    pub fn is_explored(&self) -> bool {
        self.queue.is_empty()
    }

    /// Returns false if a state that is here already stands for this one.
    pub fn keep(&mut self, state: &State, trail: Trail, merging: bool) -> bool {
        let slots = state.slots.iter();
        let slots = slots.map(|slot| store::number(&mut self.slots, slot.clone()));
        let packed = [state.memory.0].into_iter().chain(slots);
        let core = self.cores.entry(packed.collect());
        let (core, latest) = (core.index() as u32, core.or_default());
        let mut next = latest.filter(|_| merging);
        while let Some(index) = next {
            let other = &mut self.entries[index as usize];
            let allowances = &self.allowances[other.allowances as usize];
            if covers(allowances, &state.allowances) {
                return false;
            }
            other.is_superseded |= covers(&state.allowances, allowances);
            next = other.earlier;
        }
        let index = self.entries.len() as u32;
        self.entries.push(Entry {
            core,
            allowances: store::number(&mut self.allowances, state.allowances.clone()),
            trail,
            earlier: latest.replace(index),
            is_superseded: false,
        });
        let sum = state.allowances.iter().map(|&it| u64::from(it)).sum();
        self.queue.push((sum, Reverse(index)));
        true
    }

    /// The next state to explore.
    pub fn take(&mut self) -> Option<(State, Trail)> {
        let indexes = std::iter::from_fn(|| self.queue.pop());
        let mut entries = indexes.map(|(_, Reverse(index))| &self.entries[index as usize]);
        let entry = entries.find(|entry| !entry.is_superseded)?;
        let (packed, _) = self.cores.get_index(entry.core as usize)?;
        let slots = packed[1..].iter();
        let state = State {
            memory: Memory(packed[0]),
            slots: slots.map(|&it| self.slots[it as usize].clone()).collect(),
            allowances: self.allowances[entry.allowances as usize].clone(),
        };
        Some((state, entry.trail))
    }
}
