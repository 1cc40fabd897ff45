//! Steps that take any value of a range: inputs, readings of the clock, and reads of devices.

use std::cell::RefCell;
use std::rc::Rc;

use baton_planner::plan::StreamKind;

use super::{Machine, State, Variable};
use crate::code::{Action, Answer, Halt, Number};
use crate::memo::{NodeId, Origin};
use crate::store::{self, Map, Set};
use crate::symbolic::{self, Kind, Solver, Term, Terms, Value, Variables};

/// Where such a value comes from.
pub enum Values<'a> {
    /// Nowhere: the search must begin again with open ones.
    Missing,
    /// It is the move's choice.
    Chosen,
    /// It stays open. Cells, times and answers then hold the numbers of terms.
    Open(Box<Symbols<'a>>),
}

pub struct Symbols<'a> {
    pub terms: Rc<RefCell<Terms>>,
    pub solver: Solver<'a>,
    /// Sets of conditions, of which a state has one. The first is empty.
    conditions: Set<Vec<Term>>,
    /// The variables that the locals at a node can depend on.
    seen: Map<NodeId, Rc<Variables>>,
}

impl<'a> Symbols<'a> {
    pub fn new(terms: Rc<RefCell<Terms>>, solver: Solver<'a>) -> Self {
        Self {
            terms,
            solver,
            conditions: Set::from_iter([Vec::new()]),
            seen: Map::default(),
        }
    }

    pub fn conditions(&self, number: u32) -> &[Term] {
        &self.conditions[number as usize]
    }

    fn number(&mut self, mut conditions: Vec<Term>) -> u32 {
        conditions.sort_unstable();
        conditions.dedup();
        store::number(&mut self.conditions, conditions)
    }

    fn allows(&mut self, known: &[Term], condition: Value) -> Result<bool, Halt> {
        match condition {
            Value::Known(number) => Ok(number != 0),
            Value::Open(term) => self.solver.allows(&self.terms.borrow(), known, &[term]),
        }
    }

    /// `known` with `condition`, unless they imply it. `None` if they rule it out.
    fn with(&mut self, mut known: Vec<Term>, condition: Value) -> Result<Option<u32>, Halt> {
        let opposite = self.terms.borrow_mut().not(condition);
        if self.allows(&known, opposite)? {
            if !self.allows(&known, condition)? {
                return Ok(None);
            }
            known.push(self.terms.borrow_mut().term(condition));
        }
        Ok(Some(self.number(known)))
    }

    /// Says whether it can hold.
    fn assume(&mut self, state: &mut State, condition: Value) -> Result<bool, Halt> {
        let conditions = self.with(self.conditions(state.conditions).to_vec(), condition)?;
        Ok(conditions.inspect(|&it| state.conditions = it).is_some())
    }

    /// Conditions that hold exactly where either of two sets does.
    pub fn either(&mut self, one: u32, other: u32) -> Result<u32, Halt> {
        let sets = [one, other].map(|it| self.conditions(it).to_vec());
        let common = Vec::from_iter(sets[0].iter().copied().filter(|it| sets[1].contains(it)));
        let mut terms = self.terms.borrow_mut();
        let [one, other] = sets.map(|set| {
            let own = set.into_iter().filter(|it| !common.contains(it));
            own.fold(Value::Known(1), |rest, it| {
                terms.choice(Value::Open(it), rest, Value::Known(0))
            })
        });
        let either = terms.wide(Kind::Or, one, other);
        drop(terms);
        Ok(self.with(common, either)?.expect("each set can hold"))
    }

    fn add_term(&self, number: u64, to: &mut Variables) {
        to.extend(self.terms.borrow().variables(Term(number as u32)));
    }

    fn add_bytes(&self, bytes: &[u8], to: &mut Variables) {
        for (term, _) in symbolic::decode(bytes).filter_map(symbolic::part_of) {
            self.add_term(term.0.into(), to);
        }
    }
}

impl<'a> Machine<'a> {
    pub fn symbols(&mut self) -> Option<&mut Symbols<'a>> {
        match &mut self.values {
            Values::Open(symbols) => Some(symbols),
            _ => None,
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self.values, Values::Open(_))
    }

    /// What the slot's next step takes a value from, if it takes one.
    pub fn wanted(&self, state: &State, slot: usize) -> Option<((u64, u64), Number)> {
        let node = state.slots[slot].top()?;
        let time = || {
            let (least, most) = self.times(state, slot);
            let last = if self.is_open() {
                0
            } else {
                self.get(state, Variable::LastTime)
            };
            ((least.max(last), most), Number::Time)
        };
        let (body, action) = (self.memo.node(node).body, &self.memo.node(node).action);
        match *action {
            Action::Input { range, number } => Some((range, number)),
            Action::Now => Some(time()),
            Action::Send { port, .. }
                if self.rules.stamped && state.slots[slot].parts_done == 0 =>
            {
                let (_, stream) = self.model.plan.stream_at(self.end_of(node, port))?;
                (stream.kind == StreamKind::Latest).then(time)
            }
            Action::Device {
                width,
                writes: false,
                ..
            } if self.model.device(body, action).is_none() => Some((
                (0, u64::MAX >> (64 - 8 * width)),
                Number::Integer { zero: 0 },
            )),
            _ => None,
        }
    }

    /// The value of a step that is [`Self::wanted`]. `None` if the schedule so far leaves it none.
    pub(super) fn take_value(
        &mut self,
        state: &mut State,
        slot: usize,
        choice: u64,
    ) -> Result<Option<u64>, Halt> {
        let ((least, most), number) = self.wanted(state, slot).expect("it takes a value");
        let last = self.get(state, Variable::LastTime);
        let value = match &mut self.values {
            Values::Missing => return Err(Halt::NeedsOpenValues),
            _ if least > most => return Ok(None),
            Values::Chosen => choice,
            Values::Open(symbols) => {
                let own = state.slot_mut(slot);
                let mut terms = symbols.terms.borrow_mut();
                let value =
                    terms.variable([slot as u32, own.begun, own.values_taken], (least, most));
                own.values_taken += 1;
                let last = terms.value(Term(if number == Number::Time {
                    last as u32
                } else {
                    0
                }));
                let goes_back = terms.wide(Kind::Less { is_signed: false }, value, last);
                let (goes_on, term) = (terms.not(goes_back), terms.term(value));
                drop(terms);
                if !symbols.assume(state, goes_on)? {
                    return Ok(None);
                }
                term.0.into()
            }
        };
        if number == Number::Time {
            self.set(state, Variable::LastTime, value);
        }
        Ok(Some(value))
    }

    /// With a value as cells and times are held.
    pub(super) fn answer_with(&self, value: u64) -> Answer {
        if self.is_open() {
            Answer::Open(Term(value as u32))
        } else {
            Answer::Number(value)
        }
    }

    /// Says whether the condition can be as `holds` says, and if so goes on with that.
    pub(super) fn branch(
        &mut self,
        state: &mut State,
        condition: Value,
        holds: bool,
    ) -> Result<bool, Halt> {
        let symbols = self.symbols().expect("only open values branch");
        let condition = if holds {
            condition
        } else {
            symbols.terms.borrow_mut().not(condition)
        };
        symbols.assume(state, condition)
    }

    /// Whether a cell that holds `found` holds `expected`. Two open values may go either way, which `choice` picks.
    pub(super) fn is_expected(
        &mut self,
        state: &mut State,
        pair: [u64; 2],
        choice: u64,
    ) -> Result<Option<bool>, Halt> {
        let Some(symbols) = self.symbols().filter(|_| pair[0] != pair[1]) else {
            return Ok(Some(pair[0] == pair[1]));
        };
        let [found, expected] = pair.map(|it| symbols.terms.borrow().value(Term(it as u32)));
        let is_equal = symbols
            .terms
            .borrow_mut()
            .wide(Kind::Equal, found, expected);
        Ok(self
            .branch(state, is_equal, choice == 1)?
            .then_some(choice == 1))
    }

    /// Drops the conditions on values that nothing in the state depends on. They can hold whatever the rest do.
    pub fn forget_conditions(&mut self, state: &mut State) {
        let Values::Open(mut symbols) = std::mem::replace(&mut self.values, Values::Missing) else {
            unreachable!("only open values have conditions");
        };
        // A reading that is earlier than any to come says nothing of those.
        let last = symbols
            .terms
            .borrow()
            .value(Term(self.get(state, Variable::LastTime) as u32));
        if self.rules.timed && symbols.terms.borrow().range(last).1 <= self.earliest(state) {
            self.set(state, Variable::LastTime, 0);
        }
        if state.conditions != 0 {
            let live = self.live(&mut symbols, state);
            let kept = symbols
                .terms
                .borrow()
                .bearing_on(live, symbols.conditions(state.conditions));
            state.conditions = symbols.number(kept);
        }
        self.values = Values::Open(symbols);
    }

    fn live(&self, symbols: &mut Symbols, state: &State) -> Variables {
        let (mut live, tables) = (Variables::new(), &self.tables);
        for (variable, value) in tables.memories.all(state.memory) {
            match tables.variables[variable as u32] {
                Variable::Cell(_) | Variable::LastTime | Variable::Stamp(_) => {
                    symbols.add_term(value, &mut live)
                }
                Variable::Word { .. } => symbols.add_bytes(&tables.words[value as u32], &mut live),
                Variable::Image(_) => symbols.add_bytes(self.memo.image(value as u32), &mut live),
                Variable::Stream(_) => self.add_contents(symbols, value as u32, &mut live),
                Variable::Event(_) | Variable::Count(_) | Variable::Note(..) => {}
            }
        }
        for slot in &state.slots {
            slot.frames
                .iter()
                .for_each(|&node| live.extend(self.seen(symbols, node).iter()));
            match slot.top().map(|node| &self.memo.node(node).action) {
                Some(Action::Read { .. }) => {
                    symbols.add_bytes(&self.bytes_of(slot.reading), &mut live)
                }
                _ => self.add_contents(symbols, slot.reading, &mut live),
            }
        }
        live
    }

    fn add_contents(&self, symbols: &Symbols, contents: u32, to: &mut Variables) {
        for item in self.items(contents) {
            symbols.add_bytes(&item.bytes, to);
            symbols.add_term(item.time, to);
        }
    }

    fn seen(&self, symbols: &mut Symbols, node: NodeId) -> Rc<Variables> {
        let unknown = Vec::from_iter(
            self.memo
                .history(node)
                .take_while(|it| !symbols.seen.contains_key(it)),
        );
        for node in unknown.into_iter().rev() {
            let mut seen = Variables::new();
            match &self.memo.node(node).origin {
                Origin::Begun(_, entry, image) => {
                    symbols.add_bytes(self.memo.image(*image), &mut seen);
                    symbols.add_bytes(entry.message(), &mut seen);
                }
                Origin::Answered(earlier, answer) => {
                    seen.extend(symbols.seen[earlier].iter());
                    match answer {
                        Answer::Open(term) => symbols.add_term(term.0.into(), &mut seen),
                        Answer::Bytes(bytes) => symbols.add_bytes(bytes, &mut seen),
                        Answer::Stamped(bytes, time) => {
                            symbols.add_bytes(bytes, &mut seen);
                            symbols.add_term(*time, &mut seen);
                        }
                        Answer::Number(_) | Answer::Error(_) => {}
                    }
                }
            }
            symbols.seen.insert(node, Rc::new(seen));
        }
        symbols.seen[&node].clone()
    }
}
