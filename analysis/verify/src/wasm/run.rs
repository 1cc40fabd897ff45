//! Interprets one run of a body. It stops where it needs to know something, and then tries that instruction again.

use super::memory::{BadAccess, Memory};
use super::module::{Instruction, Module};
use crate::limits::Watch;
use crate::store::Map;
use crate::symbolic::{Kind, Term, Terms, Value};

const DEEPEST: usize = 100_000;

pub enum Pause {
    /// It has called the explorer, whose arguments are on the stack.
    Asked,
    /// It needs to know whether this holds.
    Branch(Term),
    Trapped,
    Stopped,
}

impl From<BadAccess> for Pause {
    fn from(_: BadAccess) -> Self {
        Self::Trapped
    }
}

#[derive(Clone)]
struct Frame {
    function: usize,
    next: usize,
    /// Where its locals and its labels start.
    locals: usize,
    labels: usize,
}

#[derive(Clone, Copy)]
struct Label {
    target: usize,
    height: usize,
    results: usize,
}

#[derive(Clone, Default)]
pub struct Run {
    pub memory: Memory,
    /// Locals and operands.
    pub stack: Vec<Value>,
    /// What it has been told of each branch.
    pub facts: Map<Term, bool>,
    globals: Vec<Value>,
    frames: Vec<Frame>,
    labels: Vec<Label>,
}

impl Run {
    pub fn new(module: &Module, memory: Memory, argument: u64) -> Self {
        let globals = module.globals.iter().map(|&it| Value::Known(it)).collect();
        let mut run = Self {
            memory,
            stack: vec![Value::Known(argument)],
            globals,
            ..Self::default()
        };
        run.enter(module, module.entry as usize);
        run
    }

    fn enter(&mut self, module: &Module, index: usize) {
        let function = &module.functions[index];
        let (locals, labels) = (self.stack.len() - function.parameters, self.labels.len());
        self.frames.push(Frame {
            function: index,
            next: 0,
            locals,
            labels,
        });
        self.stack
            .resize(self.stack.len() + function.locals, Value::Known(0));
    }

    /// Ends the call to the explorer.
    pub fn answer(&mut self, result: u64) {
        let frame = self.frames.pop().expect("it has asked");
        self.stack.truncate(frame.locals);
        self.stack.push(Value::Known(result));
    }

    pub fn peek(&self, depth: usize) -> Value {
        self.stack[self.stack.len() - 1 - depth]
    }

    fn pop(&mut self) -> Value {
        self.stack.pop().expect("the module is valid")
    }

    fn holds(&self, terms: &Terms, condition: Value) -> Result<bool, Pause> {
        match (condition, terms.range(condition).0) {
            (Value::Open(term), 0) => self.facts.get(&term).copied().ok_or(Pause::Branch(term)),
            (_, least) => Ok(least != 0),
        }
    }

    /// Branches until one value is left, as for an address.
    pub fn pin_down(&self, terms: &mut Terms, value: Value) -> Result<u64, Pause> {
        let (mut least, mut most) = terms.range(value);
        while least < most {
            let middle = least + (most - least).div_ceil(2);
            let is_less = terms.wide(Kind::Less { is_signed: false }, value, Value::Known(middle));
            match self.holds(terms, is_less)? {
                true => most = middle - 1,
                false => least = middle,
            }
        }
        Ok(least)
    }

    pub fn go_on(&mut self, module: &Module, terms: &mut Terms, watch: &Watch) -> Pause {
        while !watch.must_stop() {
            if let Err(pause) = (0..4096).try_for_each(|_| self.step(module, terms)) {
                return pause;
            }
        }
        Pause::Stopped
    }

    /// It changes nothing before it is sure to go through.
    fn step(&mut self, module: &Module, terms: &mut Terms) -> Result<(), Pause> {
        let depth = self.frames.len() - 1;
        let Frame {
            function,
            next,
            locals,
            ..
        } = self.frames[depth];
        let instruction = module.functions[function]
            .code
            .get(next)
            .ok_or(Pause::Asked)?;
        let (mut onward, height) = (next + 1, self.stack.len());
        match *instruction {
            Instruction::Trap => return Err(Pause::Trapped),
            Instruction::Block { end, results } => self.labels.push(Label {
                target: end,
                height,
                results,
            }),
            Instruction::Loop => self.labels.push(Label {
                target: next,
                height,
                results: 0,
            }),
            Instruction::If {
                otherwise,
                end,
                results,
            } => {
                if !self.take_condition(terms)? {
                    onward = otherwise;
                }
                self.labels.push(Label {
                    target: end,
                    height: height - 1,
                    results,
                });
            }
            Instruction::End => drop(self.labels.pop()),
            Instruction::Break(levels) => return self.leave(module, levels),
            Instruction::BreakIf(levels) => {
                if self.take_condition(terms)? {
                    return self.leave(module, levels);
                }
            }
            Instruction::BreakBy(ref targets) => {
                let (index, last) = (self.peek(0), targets.len() as u64 - 1);
                let is_listed =
                    terms.wide(Kind::Less { is_signed: false }, index, Value::Known(last));
                let index = if self.holds(terms, is_listed)? {
                    self.pin_down(terms, index)?
                } else {
                    last
                };
                self.pop();
                return self.leave(module, targets[index as usize]);
            }
            Instruction::Return => return self.leave(module, u32::MAX),
            Instruction::Call(_) | Instruction::CallIndirect if depth > DEEPEST => {
                return Err(Pause::Trapped);
            }
            Instruction::Call(callee) => self.enter(module, callee as usize),
            Instruction::CallIndirect => {
                let callee = *module
                    .table
                    .get(&self.pin_down(terms, self.peek(0))?)
                    .ok_or(Pause::Trapped)?;
                self.pop();
                self.enter(module, callee as usize);
            }
            Instruction::Drop => drop(self.pop()),
            Instruction::Select => {
                let [condition, otherwise, then] = [(); 3].map(|()| self.pop());
                self.stack.push(terms.choice(condition, then, otherwise));
            }
            Instruction::Get(local) => self.stack.push(self.stack[locals + local as usize]),
            Instruction::Set { local, keeps } => {
                self.stack[locals + local as usize] = self.peek(0);
                self.stack.truncate(height - usize::from(!keeps));
            }
            Instruction::GetGlobal(global) => self.stack.push(self.globals[global as usize]),
            Instruction::SetGlobal(global) => self.globals[global as usize] = self.pop(),
            Instruction::Load {
                offset,
                bytes,
                extend_to,
            } => {
                let address = self.pin_down(terms, self.peek(0))? + u64::from(offset);
                let mut value = self.memory.load(terms, address as usize, bytes)?;
                if let Some(is_wide) = extend_to {
                    let shift =
                        Value::Known((Kind::ShiftLeft.on(is_wide).bits() - 8 * bytes).into());
                    value = terms.apply(Kind::ShiftLeft.on(is_wide), value, shift);
                    value = terms.apply(
                        Kind::ShiftRight { is_signed: true }.on(is_wide),
                        value,
                        shift,
                    );
                }
                self.stack[height - 1] = value;
            }
            Instruction::Store { offset, bytes } => {
                let address = self.pin_down(terms, self.peek(1))? + u64::from(offset);
                self.memory
                    .store(terms, address as usize, bytes, self.peek(0))?;
                self.stack.truncate(height - 2);
            }
            Instruction::Constant(number) => self.stack.push(Value::Known(number)),
            Instruction::Apply(operation) => {
                let second = self.pop();
                self.stack[height - 2] = terms.apply(operation, self.peek(0), second);
            }
            Instruction::Swap => self.stack.swap(height - 1, height - 2),
        }
        self.frames[depth].next = onward;
        Ok(())
    }

    fn take_condition(&mut self, terms: &Terms) -> Result<bool, Pause> {
        let holds = self.holds(terms, self.peek(0))?;
        self.pop();
        Ok(holds)
    }

    /// Leaves one more block than `levels`, or the function if it has no more.
    fn leave(&mut self, module: &Module, levels: u32) -> Result<(), Pause> {
        let frame = self.frames.last_mut().expect("a function is running");
        let (labels, height, results) =
            match (self.labels.len() - frame.labels).checked_sub(levels as usize + 1) {
                Some(index) => {
                    let label = self.labels[frame.labels + index];
                    frame.next = label.target;
                    (frame.labels + index, label.height, label.results)
                }
                None => {
                    let left = (
                        frame.labels,
                        frame.locals,
                        module.functions[frame.function].results,
                    );
                    self.frames.pop();
                    left
                }
            };
        self.labels.truncate(labels);
        self.stack.drain(height..self.stack.len() - results);
        // The entry never returns.
        if self.frames.is_empty() {
            Err(Pause::Trapped)
        } else {
            Ok(())
        }
    }
}
