//! The states that follow one, by the moves that need trying.

use crate::code::Halt;
use crate::layer::{Packed, Packer, Trail};
use crate::limits::Watch;
use crate::machine::{Effect, Machine, Move, State};
use crate::story;

/// How a state was reached: by one move, and then further steps of the same job.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub from: Trail,
    slot: u32,
    choice: u32,
    further: u32,
}

impl Arrival {
    pub fn moves(self) -> impl Iterator<Item = Move> {
        let choices = [self.choice]
            .into_iter()
            .chain((0..self.further).map(|_| 0));
        choices.map(move |choice| Move {
            slot: self.slot,
            choice: choice.into(),
        })
    }
}

pub struct Successor {
    pub arrival: Arrival,
    /// All its conditions, before any was dropped.
    pub conditions: u32,
    /// `None` if the last step failed.
    pub state: Option<Packed>,
    pub begins_job: bool,
}

#[derive(Default)]
pub struct Expansion {
    pub successors: Vec<Successor>,
    pub is_stuck: bool,
    pub is_ending: bool,
    pub steps: u64,
}

pub struct Expander<'a, 'm> {
    pub machine: &'a mut Machine<'m>,
    pub packer: Packer<'a>,
    pub partial_order: bool,
    pub watch: &'a Watch,
}

impl Expander<'_, '_> {
    fn moves(&mut self, state: &State) -> Vec<Move> {
        let mut moves = self.machine.moves(state);
        let has_rivals = moves.iter().any(|it| it.slot != moves[0].slot);
        if self.partial_order && has_rivals {
            let mut slots = moves.iter().filter(|it| it.choice == 0).map(|it| it.slot);
            if let Some(first) = slots.find(|&it| self.machine.can_go_first(state, it as usize)) {
                moves.retain(|it| it.slot == first);
            }
        }
        moves
    }

    pub fn expand(&mut self, packed: &Packed, from: Trail) -> Result<Expansion, Halt> {
        let before = self.packer.unpack(packed);
        let moves = self.moves(&before);
        let mut expansion = Expansion {
            is_stuck: moves.is_empty() && story::is_stuck(&before),
            ..Expansion::default()
        };
        for first in moves {
            let (slot, end) = (first.slot as usize, before.end());
            expansion.is_ending |= slot == end && before.slots[end].begun == 0;
            let mut arrival = Arrival {
                from,
                slot: first.slot,
                choice: first.choice as u32,
                further: 0,
            };
            let mut state = before.clone();
            let effect = self.advance(&mut state, &mut arrival)?;
            expansion.steps += u64::from(arrival.further) + 1;
            let conditions = state.conditions;
            let state = match effect {
                Effect::Impossible => continue,
                Effect::Failed => None,
                _ => {
                    if self.machine.is_open() {
                        self.machine.forget_conditions(&mut state);
                    }
                    Some(self.packer.pack(&state, Some((&before, packed))))
                }
            };
            let begins_job = slot != end && before.slots[slot].frames.is_empty();
            expansion.successors.push(Successor {
                arrival,
                conditions,
                state,
                begins_job,
            });
            if effect == Effect::Failed {
                break;
            }
        }
        Ok(expansion)
    }

    /// Makes the first move, and goes on while the same job has the only move worth trying.
    fn advance(&mut self, state: &mut State, arrival: &mut Arrival) -> Result<Effect, Halt> {
        let slot = arrival.slot;
        let (mut chosen, onward) = (
            Move {
                slot,
                choice: arrival.choice.into(),
            },
            Move { slot, choice: 0 },
        );
        loop {
            if self.watch.must_stop() {
                return Err(Halt::Stopped(None));
            }
            let effect = self.machine.step(state, chosen)?;
            // Most states merge between jobs, once the locals are gone.
            let is_between_jobs = effect == Effect::Ended && slot as usize != state.end();
            if matches!(effect, Effect::Failed | Effect::Impossible)
                || is_between_jobs
                || !self.partial_order
                || self.moves(state) != [onward]
            {
                return Ok(effect);
            }
            chosen = onward;
            arrival.further += 1;
        }
    }
}
