//! Values kept once and named by number, so that states are small and compare exactly.

use std::hash::Hash;

use foldhash::fast::FixedState;

pub type Map<K, V> = std::collections::HashMap<K, V, FixedState>;
pub type Set<T> = indexmap::IndexSet<T, FixedState>;

/// The number of `value` in `set`, to which it is added if new.
pub fn number<T: Hash + Eq>(set: &mut Set<T>, value: T) -> u32 {
    let index = set.insert_full(value).0;
    index.try_into().expect("memory runs out first")
}

/// One assignment of values to all variables. Equal assignments have equal numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Memory(pub u32);

/// Every [`Memory`] so far, as binary trees that share their equal parts. Variable 0 is at the
/// root, the odd ones to the left and the other even ones to the right.
pub struct Memories(Set<(u64, [Memory; 2])>);

impl Memories {
    /// The default memory is all zeros, and so its own subtree.
    pub fn new() -> Self {
        Self(Set::from_iter([Default::default()]))
    }

    pub fn get(&self, memory: Memory, variable: usize) -> u64 {
        let (value, below) = self.0[memory.0 as usize];
        match variable.checked_sub(1) {
            None => value,
            Some(rest) => self.get(below[rest % 2], rest / 2),
        }
    }

    pub fn with(&mut self, memory: Memory, variable: usize, new: u64) -> Memory {
        let (mut value, mut below) = self.0[memory.0 as usize];
        match variable.checked_sub(1) {
            None => value = new,
            Some(rest) => below[rest % 2] = self.with(below[rest % 2], rest / 2, new),
        }
        Memory(number(&mut self.0, (value, below)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memories_are_equal_exactly_when_their_values_are() {
        let mut memories = Memories::new();
        let mut fill = |writes: &[(usize, u64)]| {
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
    }
}
