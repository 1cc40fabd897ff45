//! Values kept once and named by number, so that states are small and compare exactly.

use std::hash::{BuildHasher, Hash};
use std::ops::Index;
use std::sync::Mutex;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

use foldhash::fast::FixedState;
use hashbrown::HashTable;

pub type Map<K, V> = std::collections::HashMap<K, V, FixedState>;
pub type Set<T> = indexmap::IndexSet<T, FixedState>;

/// The number of `value` in `set`, to which it is added if new.
pub fn number<T: Hash + Eq>(set: &mut Set<T>, value: T) -> u32 {
    let index = set.insert_full(value).0;
    index.try_into().expect("memory runs out first")
}

/// As a [`Set`], to which several threads can add.
pub struct Table<T> {
    values: boxcar::Vec<T>,
    /// By some bits of the hash.
    shards: Box<[Mutex<HashTable<u32>>]>,
    /// By others: the number last asked for. Most requests end here, without a lock.
    recent: Box<[AtomicU32]>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self {
            values: boxcar::Vec::new(),
            shards: (0..32).map(|_| Mutex::default()).collect(),
            recent: (0..1024).map(|_| AtomicU32::new(0)).collect(),
        }
    }
}

impl<T: Hash + Eq> Table<T> {
    /// In which the default value is number zero.
    pub fn with_default() -> Self
    where
        T: Default,
    {
        let table = Self::default();
        table.number(T::default());
        table
    }

    pub fn number(&self, value: T) -> u32 {
        let hash = |value: &T| FixedState::default().hash_one(value);
        let own = hash(&value);
        let recent = &self.recent[(own >> 32) as usize % self.recent.len()];
        let guess = recent.load(Acquire);
        if self.values.get(guess as usize) == Some(&value) {
            return guess;
        }
        let mut shard = self.shards[(own >> 48) as usize % self.shards.len()]
            .lock()
            .expect("no thread has panicked");
        let entry = shard.entry(own, |&it| self[it] == value, |&it| hash(&self[it]));
        let number = *entry
            .or_insert_with(|| {
                self.values
                    .push(value)
                    .try_into()
                    .expect("memory runs out first")
            })
            .get();
        recent.store(number, Release);
        number
    }
}

impl<T> Index<u32> for Table<T> {
    type Output = T;

    fn index(&self, number: u32) -> &T {
        &self.values[number as usize]
    }
}

/// One assignment of values to all variables. Equal assignments have equal numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Memory(pub u32);

/// Every [`Memory`] so far, as binary trees that share their equal parts. Variable 0 is at the
/// root, the odd ones to the left and the other even ones to the right.
pub struct Memories(Table<(u64, [Memory; 2])>);

impl Memories {
    /// The default memory is all zeros, and so its own subtree.
    pub fn new() -> Self {
        Self(Table::with_default())
    }

    pub fn get(&self, memory: Memory, variable: usize) -> u64 {
        let (value, below) = self.0[memory.0];
        match variable.checked_sub(1) {
            None => value,
            Some(rest) => self.get(below[rest % 2], rest / 2),
        }
    }

    pub fn with(&self, memory: Memory, variable: usize, new: u64) -> Memory {
        let (mut value, mut below) = self.0[memory.0];
        match variable.checked_sub(1) {
            None => value = new,
            Some(rest) => below[rest % 2] = self.with(below[rest % 2], rest / 2, new),
        }
        Memory(self.0.number((value, below)))
    }

    /// Each variable that is not zero, with its value.
    pub fn all(&self, memory: Memory) -> Vec<(usize, u64)> {
        let (mut all, mut pending) = (Vec::new(), vec![(memory, 0, 1)]);
        while let Some((memory, variable, stride)) = pending.pop() {
            if memory != Memory::default() {
                let (value, [left, right]) = self.0[memory.0];
                all.extend((value != 0).then_some((variable, value)));
                pending.extend([
                    (left, variable + stride, 2 * stride),
                    (right, variable + 2 * stride, 2 * stride),
                ]);
            }
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memories_are_equal_exactly_when_their_values_are() {
        let memories = Memories::new();
        let fill = |writes: &[(usize, u64)]| {
            let write = |memory, &(variable, value): &_| memories.with(memory, variable, value);
            writes.iter().fold(Memory::default(), write)
        };
        let one = fill(&[(0, 1), (5, 2), (1000, 3)]);
        assert_eq!(one, fill(&[(1000, 3), (77, 9), (5, 2), (0, 1), (77, 0)]));
        assert_ne!(one, fill(&[(0, 1), (6, 2), (1000, 3)]));
        assert_eq!(fill(&[(40, 1), (40, 0)]), Memory::default());
        let values = (0..2000).map(|variable| (variable, memories.get(one, variable)));
        let set: Vec<_> = values.filter(|&(_, value)| value != 0).collect();
        assert_eq!(set, [(0, 1), (5, 2), (1000, 3)]);
        let mut all = memories.all(one);
        all.sort_unstable();
        assert_eq!(all, set);
    }
}
