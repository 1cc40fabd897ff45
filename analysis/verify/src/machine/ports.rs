//! Dataports and devices.

use std::iter::successors;
use std::ops::Range;

use baton_planner::plan::Memory;
use baton_planner::system::End;
use baton_wire::Error;

use super::{Effect, Machine, State, Variable};
use crate::code::{Action, Answer, Halt};
use crate::memo::NodeId;
use crate::store;

/// The runtime copies so many bytes at a time, from the lowest address.
const WORD: usize = 4;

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

impl<'a> Machine<'a> {
    /// The memory behind a port, and whether that end may write.
    fn memory_at(&self, end: End) -> Option<(usize, &'a Memory, bool)> {
        let mut memories = self.model.plan.memories.iter().enumerate();
        memories.find_map(|(index, memory)| {
            let &(_, writable) = memory.ends.iter().find(|(it, _)| *it == end)?;
            Some((index, memory, writable))
        })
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
            } => (*port, *offset, bytes.len(), true),
            _ => unreachable!("not a dataport's action"),
        };
        let found = self.memory_at(self.end_of(node, port));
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
        let mut word = (self.get(state, variable) as u32).to_le_bytes();
        if let Action::Write { bytes, .. } = &self.memo.node(node).action {
            word[first % WORD..][..count].copy_from_slice(&bytes[copied..][..count]);
            self.set(state, variable, u32::from_le_bytes(word).into());
        } else {
            let longer = (state.slots[slot].reading, u32::from_le_bytes(word));
            state.slot_mut(slot).reading = store::number(&mut self.readings, longer) + 1;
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
                let bytes = &self.bytes_of(reading)[transfer.bytes.start % WORD..];
                Answer::Bytes(bytes[..transfer.bytes.len()].into())
            }
        })
    }

    fn bytes_of(&self, reading: u32) -> Vec<u8> {
        let link = |reading: u32| Some(self.readings[reading.checked_sub(1)? as usize]);
        let links: Vec<_> = successors(link(reading), |&(earlier, _)| link(earlier)).collect();
        let words = links.iter().rev();
        words.flat_map(|(_, word)| word.to_le_bytes()).collect()
    }

    /// Nothing in the system sees a write to a device, and nothing says what a read would give.
    pub(super) fn use_device(&self, node: NodeId) -> Result<Effect, Halt> {
        let Action::Device {
            port,
            at,
            width,
            writes,
        } = self.memo.node(node).action
        else {
            unreachable!("not a device's action");
        };
        let (plan, end) = (self.model.plan, self.end_of(node, port));
        let (first, last) = (at as u64, at.saturating_add(width - 1) as u64);
        let io = plan.io_ports.iter().find(|io| io.user == end);
        let granted = match (io, self.memory_at(end)) {
            (Some(io), _) => {
                Some(first >= (*io.ports.start()).into() && last <= (*io.ports.end()).into())
            }
            (_, Some((_, memory, writable))) => memory.physical.map(|address| {
                let aligned = address.wrapping_add(first).is_multiple_of(width as u64);
                last < memory.bytes && aligned && (writable || !writes)
            }),
            _ => None,
        };
        Ok(Effect::Answered(match granted {
            None => Answer::Error(Error::Unconnected),
            Some(false) => Answer::Error(Error::OutOfRange),
            Some(true) if writes => Answer::DONE,
            Some(true) => {
                let name = plan.system.name_of(end);
                return Err(Halt::unsupported(
                    self.memo.source(node),
                    format_args!(
                        "this reads the device `{name}`, which could answer anything; \
                         give the values that matter with `baton::input`"
                    ),
                ));
            }
        }))
    }
}
