//! Dataports.

use std::iter::successors;
use std::ops::Range;

use baton_wire::Error;

use super::{Effect, Machine, State, Variable};
use crate::code::{Action, Answer};
use crate::memo::NodeId;
use crate::symbolic::BYTE_WIDTH;

/// The runtime copies so many bytes at a time, from the lowest address.
const WORD: usize = 4;

pub type WideWord = [u8; WORD * BYTE_WIDTH];

/// A read or write of one of the plan's memories.
pub(super) struct Transfer {
    memory: usize,
    bytes: Range<usize>,
}

impl Transfer {
    /// The word that comes after `copied` bytes.
    pub fn word(&self, copied: usize) -> Variable {
        let (memory, index) = (self.memory, (self.bytes.start + copied) / WORD);
        Variable::Word { memory, index }
    }
}

impl Machine<'_> {
    /// How many of a message's bytes stand for one of the code's.
    fn width(&self) -> usize {
        if self.is_open() { BYTE_WIDTH } else { 1 }
    }

    fn word_of(&self, value: u32) -> WideWord {
        match self.is_open() {
            true => self.tables.words[value],
            false => u128::from(value).to_le_bytes(),
        }
    }

    fn value_of(&self, word: WideWord) -> u32 {
        match self.is_open() {
            true => self.tables.words.number(word),
            false => u128::from_le_bytes(word) as u32,
        }
    }

    pub(super) fn transfer(&self, node: NodeId) -> Result<Transfer, Error> {
        let (port, offset, length, writes) = match &self.memo.node(node).action {
            &Action::Read {
                port,
                offset,
                length,
            } => (port, offset, length, false),
            Action::Write {
                port,
                offset,
                bytes,
            } => (*port, *offset, bytes.len() / self.width(), true),
            _ => unreachable!("not a dataport's action"),
        };
        let found = self.model.memory_at(self.end_of(node, port));
        let (index, memory, writable) = found.ok_or(Error::Unconnected)?;
        if writes && !writable {
            return Err(Error::OutOfRange);
        } else if memory.physical.is_some() {
            return Err(Error::Unconnected);
        }
        let end = offset.checked_add(length);
        let end = end.filter(|&end| end as u64 <= memory.bytes);
        Ok(Transfer {
            memory: index,
            bytes: offset..end.ok_or(Error::OutOfRange)?,
        })
    }

    /// Copies one word, so a job can be preempted in the middle of a larger value.
    pub(super) fn copy(&mut self, state: &mut State, slot: usize, node: NodeId) -> Effect {
        let transfer = match self.transfer(node) {
            Ok(transfer) => transfer,
            Err(error) => return Effect::Answered(Answer::Error(error)),
        };
        let copied = state.slots[slot].parts_done;
        let (variable, first) = (transfer.word(copied), transfer.bytes.start + copied);
        let count = (WORD - first % WORD).min(transfer.bytes.end - first);
        let (value, width) = (self.get(state, variable) as u32, self.width());
        if let Action::Write { bytes, .. } = &self.memo.node(node).action {
            let mut word = self.word_of(value);
            word[first % WORD * width..][..count * width]
                .copy_from_slice(&bytes[copied * width..][..count * width]);
            self.set(state, variable, self.value_of(word).into());
        } else {
            state.slot_mut(slot).reading = self
                .tables
                .readings
                .number((state.slots[slot].reading, value))
                + 1;
        }
        let slot = state.slot_mut(slot);
        slot.parts_done += count;
        if slot.parts_done < transfer.bytes.len() {
            return Effect::Partial;
        }
        slot.parts_done = 0;
        Effect::Answered(match std::mem::take(&mut slot.reading) {
            0 => Answer::DONE,
            reading => {
                let bytes = &self.bytes_of(reading)[transfer.bytes.start % WORD * width..];
                Answer::Bytes(bytes[..transfer.bytes.len() * width].into())
            }
        })
    }

    pub(super) fn bytes_of(&self, reading: u32) -> Vec<u8> {
        let link = |reading: u32| Some(self.tables.readings[reading.checked_sub(1)?]);
        let links: Vec<_> = successors(link(reading), |&(earlier, _)| link(earlier)).collect();
        let words = links.iter().rev();
        words
            .flat_map(|&(_, value)| self.word_of(value).into_iter().take(WORD * self.width()))
            .collect()
    }
}
