//! An instance's memory as one run sees it: the first state, with that run's changes on top.

use std::ops::Range;
use std::rc::Rc;

use crate::store::Map;
use crate::symbolic::{Byte, Kind, Terms, Value, open_byte, part_of};

const PAGE: usize = 256;

#[derive(Clone, Default)]
pub struct Memory {
    first: Rc<Vec<u8>>,
    changed: Map<usize, Box<[Byte; PAGE]>>,
    /// What no other run can reach, and so this one may write. All but the first, the stack, outlast it.
    pub private: Vec<Range<usize>>,
}

/// An access outside the memory, or a write to a shared part.
pub struct BadAccess;

impl Memory {
    pub fn new(first: Rc<Vec<u8>>, private: Vec<Range<usize>>) -> Self {
        Self {
            first,
            changed: Map::default(),
            private,
        }
    }

    pub fn is_private(&self, address: usize) -> bool {
        self.private.iter().any(|range| range.contains(&address))
    }

    pub fn byte(&self, address: usize) -> Result<Byte, BadAccess> {
        match self.changed.get(&(address / PAGE)) {
            Some(page) => Ok(page[address % PAGE]),
            None => self
                .first
                .get(address)
                .map(|&it| it.into())
                .ok_or(BadAccess),
        }
    }

    pub fn bytes(&self, address: usize, count: usize) -> Result<Vec<Byte>, BadAccess> {
        (address..address + count).map(|at| self.byte(at)).collect()
    }

    pub fn set_bytes(
        &mut self,
        address: usize,
        bytes: impl IntoIterator<Item = Byte>,
    ) -> Result<(), BadAccess> {
        for (address, byte) in (address..).zip(bytes) {
            if !self.is_private(address) {
                return Err(BadAccess);
            }
            let (first, start) = (&self.first, address - address % PAGE);
            let copy = || Box::new(std::array::from_fn(|at| first[start + at].into()));
            self.changed.entry(address / PAGE).or_insert_with(copy)[address % PAGE] = byte;
        }
        Ok(())
    }

    /// Neighbouring bytes of one term come back as one piece of it.
    pub fn load(&self, terms: &mut Terms, address: usize, count: u32) -> Result<Value, BadAccess> {
        let mut bytes = [0; 8];
        for (at, byte) in bytes[..count as usize].iter_mut().enumerate() {
            *byte = self.byte(address + at)?;
        }
        let mut value = Value::Known(u64::from_le_bytes(
            bytes.map(|it| u8::try_from(it).unwrap_or(0)),
        ));
        let mut at = 0;
        for run in
            bytes.chunk_by(|&one, &next| next == one + 1 && next % 8 != 0 && part_of(one).is_some())
        {
            if let Some((term, index)) = part_of(run[0]) {
                let piece = terms.wide(
                    Kind::ShiftRight { is_signed: false },
                    Value::Open(term),
                    Value::Known(8 * u64::from(index)),
                );
                let piece = terms.wide(
                    Kind::And,
                    piece,
                    Value::Known(u64::MAX >> (64 - 8 * run.len())),
                );
                let piece = terms.wide(Kind::ShiftLeft, piece, Value::Known(8 * at));
                value = terms.wide(Kind::Or, value, piece);
            }
            at += run.len() as u64;
        }
        Ok(value)
    }

    pub fn store(
        &mut self,
        terms: &Terms,
        address: usize,
        count: u32,
        value: Value,
    ) -> Result<(), BadAccess> {
        let most = terms.range(value).1;
        let byte = |index: u32| match value {
            Value::Open(term) if most >> (8 * index) != 0 => open_byte(term, index),
            _ => ((most >> (8 * index)) as u8).into(),
        };
        self.set_bytes(address, (0..count).map(byte))
    }

    /// The address and the value of each lasting byte that differs from the first state.
    pub fn image(&self) -> Vec<[Byte; 2]> {
        let mut image = Vec::new();
        for (page, bytes) in &self.changed {
            for (address, &byte) in (page * PAGE..).zip(bytes.iter()) {
                if byte != Byte::from(self.first[address])
                    && self.private[1..].iter().any(|it| it.contains(&address))
                {
                    image.push([address as Byte, byte]);
                }
            }
        }
        image.sort_unstable();
        image
    }
}
