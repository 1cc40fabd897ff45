//! Values that stand for every number in a range, and what is known of them.

mod operation;
mod smt;
mod solver;
mod terms;
#[cfg(test)]
mod tests;

pub use operation::{Float, Kind, Operation};
pub use solver::Solver;
pub use terms::{Term, Terms, Value, Variables};

/// Where bytes can be open, each takes this many: a [`Byte`], lowest first.
pub const BYTE_WIDTH: usize = size_of::<Byte>();

/// A plain byte, or one of the eight of a term. Any other number without the top bit is plain too.
pub type Byte = u32;

const OPEN: Byte = 1 << 31;

pub fn open_byte(term: Term, index: u32) -> Byte {
    OPEN | term.0 << 3 | index
}

/// The term and the index of an open byte.
pub fn part_of(byte: Byte) -> Option<(Term, u32)> {
    (byte & OPEN != 0).then_some((Term((byte & !OPEN) >> 3), byte & 7))
}

pub fn encode(bytes: impl IntoIterator<Item = Byte>) -> crate::code::Bytes {
    bytes.into_iter().flat_map(Byte::to_le_bytes).collect()
}

pub fn decode(bytes: &[u8]) -> impl Iterator<Item = Byte> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&it| Byte::from_le_bytes(it))
}
