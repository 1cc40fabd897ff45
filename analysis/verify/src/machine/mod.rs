//! One core, as the explorer sees it: which moves a state allows, and what each one does.

mod calls;
mod jobs;
mod ports;
mod promises;
mod reduction;
mod signals;
mod state;
mod streams;

use std::rc::Rc;

use baton_planner::plan::Level;
use baton_planner::system::End;

use state::Variable;
pub use state::{Slot, State, Waiting};

use crate::code::{Action, Answer, Body, Code, Halt};
use crate::footprints::Footprints;
use crate::memo::{Memo, NodeId};
use crate::model::Model;
use crate::store::{self, Map, Memories, Set};

/// One step of the job in a slot, or its beginning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    pub slot: u32,
    /// Which way it goes, where it can go several.
    pub choice: u32,
}

/// What came of a move.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Began,
    Answered(Answer),
    /// A part of a copy, an emit or the use of a stream, after which there is more.
    Partial,
    Entered,
    Queued {
        holder: usize,
    },
    Left {
        successor: Option<usize>,
    },
    Slept,
    Ended,
    /// A panic, a fault, or an error from `at_end`. The state is as it was.
    Failed,
}

pub struct Machine<'a> {
    pub model: &'a Model<'a>,
    pub memo: Memo<'a>,
    pub footprints: Footprints,
    /// Whether the analysis is trusted to limit preemptions.
    pub limited: bool,
    /// Whether an emit is one step, as in schedules of version 1.
    pub emits_at_once: bool,
    /// The first thing seen that the analysis does not cover.
    pub broken_promise: Option<String>,
    memories: Memories,
    variables: Set<Variable>,
    /// Each is an earlier reading, or zero, and a further word.
    readings: Set<(u32, u32)>,
    promises_checked: Set<NodeId>,
    /// Each is what a stream holds at some time.
    contents: Set<Vec<streams::Item>>,
    /// For each port that takes one thread at a time, who has used it.
    users: Map<End, Vec<(usize, Body)>>,
}

impl<'a> Machine<'a> {
    pub fn new(model: &'a Model<'a>, code: &'a mut dyn Code) -> Self {
        Self {
            model,
            memo: Memo::new(code),
            footprints: Footprints::default(),
            limited: true,
            emits_at_once: false,
            broken_promise: None,
            memories: Memories::new(),
            variables: Set::default(),
            readings: Set::default(),
            promises_checked: Set::default(),
            contents: Set::default(),
            users: Map::default(),
        }
    }

    pub fn first_state(&self) -> State {
        let slots = (0..=self.model.jobs.len()).map(|_| Rc::default());
        State {
            memory: Default::default(),
            slots: slots.collect(),
            allowances: vec![0; self.model.jobs.len().pow(2)].into(),
        }
    }

    /// Every legal move. Jobs at the highest level run in any order. The abstraction has no clock,
    /// so a job may begin, or wake, whenever nothing higher is ready, and never has to before.
    pub fn moves(&self, state: &State) -> Vec<Move> {
        let top = self.top_level(state);
        let mut moves = Vec::new();
        for (index, slot) in state.slots.iter().enumerate() {
            if self.level(state, index) < top {
                continue;
            }
            let choices = match (slot.top(), slot.waiting) {
                (None, _) => self.ways_to_begin(state, index),
                (_, Waiting::Queued { .. }) => 0,
                (Some(node), _) => self.ways_to_act(state, index, node),
            };
            let slot = index as u32;
            moves.extend((0..choices).map(|choice| Move { slot, choice }));
        }
        moves
    }

    fn top_level(&self, state: &State) -> Level {
        let ready = (0..state.slots.len()).filter(|&slot| state.slots[slot].is_ready());
        ready.map(|slot| self.level(state, slot)).max().unwrap_or(0)
    }

    fn ways_to_act(&self, state: &State, slot: usize, node: NodeId) -> u32 {
        match self.memo.node(node).action {
            Action::Choose(count) => count,
            Action::Return { .. } => self.successors(state, node).len().max(1) as u32,
            Action::Priority => self.priorities(state, slot).len() as u32,
            Action::Poll { .. } | Action::Wait { .. } | Action::Acquire { .. } | Action::Sleep => {
                self.turns(state, slot, node).len() as u32
            }
            _ => 1,
        }
    }

    /// Makes one of [`Self::moves`].
    pub fn step(&mut self, state: &mut State, chosen: Move) -> Result<Effect, Halt> {
        let (slot, choice) = (chosen.slot as usize, chosen.choice);
        let Some(node) = state.slots[slot].top() else {
            return self.begin_job(state, slot, choice);
        };
        let effect = self.act(state, slot, node, choice)?;
        if slot != state.end() {
            self.check_promises(slot, node, &effect);
        }
        if let Effect::Answered(answer) = &effect {
            self.answer(state, slot, answer.clone())?;
        }
        Ok(effect)
    }

    fn act(
        &mut self,
        state: &mut State,
        slot: usize,
        node: NodeId,
        choice: u32,
    ) -> Result<Effect, Halt> {
        if let Some((variable, writes)) = self.access(state, slot, node)
            && slot != state.end()
        {
            let variable = self.number(variable);
            self.footprints.record(slot, variable, writes);
        }
        let number = match self.memo.node(node).action.clone() {
            Action::Load { cell } => self.get(state, Variable::Cell(cell)),
            Action::Store { cell, value } => {
                self.set(state, Variable::Cell(cell), value);
                0
            }
            Action::Replace {
                cell,
                value,
                expected,
            } => {
                let found = self.get(state, Variable::Cell(cell));
                if found == expected {
                    self.set(state, Variable::Cell(cell), value);
                }
                found
            }
            Action::Read { .. } | Action::Write { .. } => return Ok(self.copy(state, slot, node)),
            Action::Send { .. } | Action::Receive { .. } => {
                return self.use_stream(state, slot, node);
            }
            Action::Device { .. } => return self.use_device(node),
            Action::Call { .. } => return self.call(state, slot, node),
            Action::Return { reply, image } => {
                return self.leave(state, (slot, choice), reply, image);
            }
            Action::Poll { .. } | Action::Wait { .. } | Action::Acquire { .. } | Action::Sleep => {
                return self.take_turn(state, slot, node, choice);
            }
            Action::Emit { port } => return Ok(self.emit(state, slot, self.end_of(node, port))),
            Action::Post { port } => {
                self.post(state, self.end_of(node, port));
                0
            }
            Action::Choose(_) => choice.into(),
            Action::Priority => self.priorities(state, slot)[choice as usize].into(),
            Action::Requestor => self.requestor(state, slot) as u64,
            Action::Release => self.release(state, slot, node)?,
            Action::Spend(_) | Action::Chosen(_) | Action::Print(_) => 0,
            Action::Panic(_) | Action::Fault(_) => return Ok(Effect::Failed),
        };
        Ok(Effect::Answered(Answer::Number(number)))
    }

    /// Moves the innermost frame on to its next action.
    fn answer(&mut self, state: &mut State, slot: usize, answer: Answer) -> Result<(), Halt> {
        let top = state.slot_mut(slot).frames.last_mut();
        let top = top.expect("only a job in progress is answered");
        *top = self.memo.answer(*top, answer)?;
        Ok(())
    }

    /// A port of the instance in which `node` runs.
    pub fn end_of(&self, node: NodeId, port: usize) -> End {
        let instance = self.model.instance(self.memo.node(node).body);
        End { instance, port }
    }

    fn number(&mut self, variable: Variable) -> usize {
        store::number(&mut self.variables, variable) as usize
    }

    fn get(&self, state: &State, variable: Variable) -> u64 {
        let number = self.variables.get_index_of(&variable);
        number.map_or(0, |number| self.memories.get(state.memory, number))
    }

    fn set(&mut self, state: &mut State, variable: Variable, value: u64) {
        let number = self.number(variable);
        state.memory = self.memories.with(state.memory, number, value);
    }
}
