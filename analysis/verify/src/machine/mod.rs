//! One core, as the explorer sees it: which moves a state allows, and what each one does.

mod calls;
mod jobs;
mod ports;
mod promises;
mod reduction;
mod signals;
mod state;
mod streams;
mod time;
mod values;

use std::rc::Rc;
use std::sync::{Arc, Mutex};

use baton_planner::plan::Level;
use baton_planner::system::End;

use state::Variable;
pub use state::{Slot, State, Waiting};
pub use values::{Symbols, Values};

use crate::code::{Action, Answer, Body, Code, Halt};
use crate::footprints::Footprints;
use crate::memo::{Memo, NodeId, Tree};
use crate::model::Model;
use crate::store::{Map, Memories, Set, Table};
use crate::symbolic::Value;

/// One step of the job in a slot, or its beginning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    pub slot: u32,
    /// Which way it goes, where it can go several, or the value that it takes.
    pub choice: u64,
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
    /// No values, or no time, fit this schedule.
    Impossible,
}

/// Which schedules are legal.
#[derive(Clone, Copy)]
pub struct Rules {
    /// Whether the analysis is trusted to limit preemptions.
    pub limited: bool,
    /// Whether releases order the jobs of different tasks.
    pub timed: bool,
    /// Whether the write of a latest value reads the clock.
    pub stamped: bool,
    /// Whether an emit is one step, as in schedules of version 1.
    pub emits_at_once: bool,
}

impl Rules {
    pub fn of(model: &Model) -> Self {
        Self {
            limited: true,
            timed: model.timed,
            stamped: false,
            emits_at_once: false,
        }
    }
}

pub struct Machine<'a> {
    pub model: &'a Model<'a>,
    pub memo: Memo<'a>,
    pub footprints: Footprints,
    pub rules: Rules,
    /// The first thing seen that the analysis does not cover.
    pub broken_promise: Option<String>,
    values: Values<'a>,
    tables: Arc<Tables>,
    promises_checked: Set<NodeId>,
}

/// What the numbers in a state stand for.
struct Tables {
    memories: Memories,
    variables: Table<Variable>,
    /// Each is an earlier reading, or zero, and a further word.
    readings: Table<(u32, u32)>,
    /// Each is what a stream holds at some time.
    contents: Table<Vec<streams::Item>>,
    /// Those of dataports, where bytes can be open.
    words: Table<ports::WideWord>,
    /// For each port that takes one thread at a time, who has used it.
    users: Mutex<Map<End, Vec<(usize, Body)>>>,
}

/// What another thread needs for a machine of its own, which knows only the steps that have been run.
pub struct Helper<'a>(&'a Model<'a>, Arc<Tree>, Arc<Tables>, Rules, Footprints);

/// What such a machine has found out.
pub struct Lessons(Footprints, Option<String>);

impl<'a> Helper<'a> {
    pub fn machine(self) -> Machine<'a> {
        let Self(model, tree, tables, rules, footprints) = self;
        let (memo, values) = (Memo::of(tree), Values::Missing);
        Machine {
            model,
            memo,
            footprints,
            rules,
            broken_promise: None,
            values,
            tables,
            promises_checked: Set::default(),
        }
    }
}

impl<'a> Machine<'a> {
    pub fn new(
        model: &'a Model<'a>,
        code: &'a mut dyn Code,
        rules: Rules,
        values: Values<'a>,
    ) -> Self {
        let tables = Tables {
            memories: Memories::new(),
            variables: Table::default(),
            readings: Table::default(),
            contents: Table::default(),
            words: Table::with_default(),
            users: Mutex::default(),
        };
        let blank = Helper(
            model,
            Arc::default(),
            Arc::new(tables),
            rules,
            Footprints::default(),
        );
        Self {
            memo: Memo::new(code),
            values,
            ..blank.machine()
        }
    }

    pub fn helper(&self) -> Helper<'a> {
        Helper(
            self.model,
            self.memo.tree.clone(),
            self.tables.clone(),
            self.rules,
            self.footprints.clone(),
        )
    }

    pub fn lessons(&self) -> Lessons {
        Lessons(self.footprints.clone(), self.broken_promise.clone())
    }

    pub fn learn(&mut self, Lessons(footprints, broken_promise): Lessons) {
        self.footprints.merge(&footprints);
        self.broken_promise = self.broken_promise.take().or(broken_promise);
    }

    pub fn first_state(&self) -> State {
        let slots = (0..=self.model.jobs.len()).map(|_| Rc::default());
        State {
            memory: Default::default(),
            slots: slots.collect(),
            allowances: vec![0; self.model.jobs.len().pow(2)].into(),
            conditions: 0,
        }
    }

    /// Every legal move. Jobs at the highest level run in any order. One may begin, or wake, whenever nothing higher
    /// is ready and the time allows. A step that takes a value is one move, whichever value that is.
    pub fn moves(&self, state: &State) -> Vec<Move> {
        let clock = self.clock(state);
        let top = self
            .top_level(state)
            .max(clock.as_ref().map_or(0, |it| it.level_at(it.earliest)));
        let mut moves = Vec::new();
        for (index, slot) in state.slots.iter().enumerate() {
            let level = self.level(state, index);
            let is_too_soon = || {
                index != state.end()
                    && clock
                        .as_ref()
                        .is_some_and(|it| !it.allows(self.next_release(state, index), level))
            };
            let choices = match (slot.top(), slot.waiting) {
                _ if level < top => 0,
                (None, _) if is_too_soon() => 0,
                (None, _) => self.ways_to_begin(state, index),
                (_, Waiting::Queued { .. }) => 0,
                (Some(node), _) => self.ways_to_act(state, index, node),
            };
            let slot = index as u32;
            moves.extend((0..choices.into()).map(|choice| Move { slot, choice }));
        }
        moves
    }

    pub fn is_legal(&self, state: &State, chosen: Move) -> bool {
        let wanted = self.wanted(state, chosen.slot as usize);
        let listed = if wanted.is_some() {
            Move {
                choice: 0,
                ..chosen
            }
        } else {
            chosen
        };
        self.moves(state).contains(&listed)
            && wanted.is_none_or(|((least, most), _)| (least..=most).contains(&chosen.choice))
    }

    fn top_level(&self, state: &State) -> Level {
        let ready = (0..state.slots.len()).filter(|&slot| state.slots[slot].is_ready());
        ready.map(|slot| self.level(state, slot)).max().unwrap_or(0)
    }

    fn ways_to_act(&self, state: &State, slot: usize, node: NodeId) -> u32 {
        match self.memo.node(node).action {
            Action::Choose(count) => count,
            Action::Branch(_) => 2,
            Action::Replace { cell, expected, .. } if self.is_open() => {
                1 + u32::from(self.get(state, Variable::Cell(cell)) != expected)
            }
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
        let effect = self
            .act(state, slot, node, choice)
            .map_err(|halt| match halt {
                Halt::Undecided(why) => Halt::Undecided(self.undecided(node, &why)),
                other => other,
            })?;
        if slot != state.end() {
            self.check_promises(slot, node, &effect);
        }
        if let Effect::Answered(answer) = &effect {
            self.answer(state, slot, answer.clone())?;
        }
        Ok(effect)
    }

    /// A branch has no line of its own.
    fn undecided(&self, node: NodeId, why: &str) -> String {
        let name = self.model.name(self.memo.node(node).body);
        let after = self
            .memo
            .history(node)
            .find_map(|it| self.memo.source(it))
            .map(|it| format!(" after {it}"));
        format!(
            "the solver cannot decide a condition in `{name}`{}: {why}",
            after.unwrap_or_default()
        )
    }

    fn act(
        &mut self,
        state: &mut State,
        slot: usize,
        node: NodeId,
        choice: u64,
    ) -> Result<Effect, Halt> {
        if let Some((variable, writes)) = self.access(state, slot, node)
            && slot != state.end()
        {
            let variable = self.number(variable);
            self.footprints.record(slot, variable, writes);
        }
        let value = match self.wanted(state, slot) {
            Some(_) => match self.take_value(state, slot, choice)? {
                None => return Ok(Effect::Impossible),
                value => value,
            },
            None => None,
        };
        let taken = Effect::Answered(self.answer_with(value.unwrap_or(0)));
        let (body, action) = (
            self.memo.node(node).body,
            self.memo.node(node).action.clone(),
        );
        let number = match action {
            Action::Input { .. } | Action::Now => return Ok(taken),
            Action::Stamp if !self.rules.stamped => return Err(Halt::NeedsOpenValues),
            Action::Branch(condition) => {
                match self.branch(state, Value::Open(condition), choice == 1)? {
                    true => choice,
                    false => return Ok(Effect::Impossible),
                }
            }
            Action::Load { cell } => {
                return Ok(Effect::Answered(
                    self.answer_with(self.get(state, Variable::Cell(cell))),
                ));
            }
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
                match self.is_expected(state, [found, expected], choice)? {
                    None => return Ok(Effect::Impossible),
                    Some(true) => self.set(state, Variable::Cell(cell), value),
                    Some(false) => {}
                }
                return Ok(Effect::Answered(self.answer_with(found)));
            }
            Action::Read { .. } | Action::Write { .. } => return Ok(self.copy(state, slot, node)),
            Action::Send { .. } | Action::Receive { .. } => {
                return self.use_stream(state, slot, node, value);
            }
            Action::Device { .. } | Action::Hertz { .. } => {
                return Ok(self
                    .model
                    .device(body, &action)
                    .map_or(taken, Effect::Answered));
            }
            Action::Call { .. } => return self.call(state, slot, node),
            Action::Return { reply, .. } => return self.leave(state, (slot, choice), reply),
            Action::Poll { .. } | Action::Wait { .. } | Action::Acquire { .. } | Action::Sleep => {
                return self.take_turn(state, slot, node, choice);
            }
            Action::Emit { port } => return Ok(self.emit(state, slot, self.end_of(node, port))),
            Action::Post { port } => {
                self.post(state, self.end_of(node, port));
                0
            }
            Action::Choose(_) => choice,
            Action::Priority => self.priorities(state, slot)[choice as usize].into(),
            Action::Requestor => self.requestor(state, slot) as u64,
            Action::Release => self.release(state, slot, node)?,
            Action::Stamp | Action::Spend(_) | Action::Chosen(_) | Action::Print(_) => 0,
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

    fn number(&self, variable: Variable) -> usize {
        self.tables.variables.number(variable) as usize
    }

    fn get(&self, state: &State, variable: Variable) -> u64 {
        self.tables
            .memories
            .get(state.memory, self.number(variable))
    }

    fn set(&mut self, state: &mut State, variable: Variable, value: u64) {
        let (memories, number) = (&self.tables.memories, self.number(variable));
        if memories.get(state.memory, number) != value {
            state.memory = memories.with(state.memory, number, value);
        }
    }
}
