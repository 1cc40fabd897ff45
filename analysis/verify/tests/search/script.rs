//! Bodies as lists of operations. Each keeps what it has seen as the digits of one number.

use std::collections::{BTreeMap, BTreeSet};

use baton_verify::code::{Action, Answer, Body, Code, Entry, Next};

pub const CELLS: usize = 3;
/// Every component has these ports, and the first task's also has `EVENT`.
const MEMORY: usize = 0;
const EMITTER: usize = 1;
const MUTEX: usize = 2;
const EVENT: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Load(usize),
    Store(usize, u64),
    /// Stores one more than the last digit seen.
    StoreNext(usize),
    /// Sees the first byte of each of two words.
    Read,
    Write(u8),
    /// By the sketch's count of interfaces. It sees the last digit that the callee has seen.
    Call(usize),
    Choose,
    Priority,
    Requestor,
    /// Stores 9 in the cell that the last digit seen names.
    Mark,
    Emit,
    Poll,
    Wait,
    Lock,
    Unlock,
    Sleep,
    /// Panics if the last digit seen is this.
    Forbid(u64),
    /// Stores all the digits seen.
    Publish(usize),
}

/// The shared cells, then all that each task has seen.
pub type Ending = Vec<u64>;

#[derive(Clone)]
pub struct Run {
    ops: Vec<Op>,
    next: usize,
    pub seen: u64,
    keeps_state: bool,
}

impl Run {
    pub fn new(ops: &[Op], keeps_state: bool) -> Self {
        Self {
            ops: ops.to_vec(),
            next: 0,
            seen: 0,
            keeps_state,
        }
    }

    pub fn with_image(&self, image: &[u8]) -> Self {
        let seen = image.try_into().map_or(0, u64::from_le_bytes);
        Self {
            seen,
            ..self.clone()
        }
    }

    pub fn op(&self) -> Option<Op> {
        self.ops.get(self.next).copied()
    }

    pub fn action(&self) -> Action {
        let Some(op) = self.op() else {
            let has_image = self.keeps_state && self.seen != 0;
            return Action::Return {
                reply: Ok([(self.seen % 10) as u8].into()),
                image: self.seen.to_le_bytes()[..if has_image { 8 } else { 0 }].into(),
            };
        };
        let store = |cell, value| Action::Store { cell, value };
        let (port, offset) = (MEMORY, 0);
        match op {
            Op::Load(cell) => Action::Load { cell },
            Op::Store(cell, value) => store(cell, value),
            Op::StoreNext(cell) => store(cell, (self.seen + 1) % 10),
            Op::Publish(cell) => store(cell, self.seen),
            Op::Read => Action::Read {
                port,
                offset,
                length: 8,
            },
            Op::Write(byte) => Action::Write {
                port,
                offset,
                bytes: [byte; 8].into(),
            },
            Op::Call(callee) => Action::Call {
                link: callees(&self.ops).range(..callee).count(),
                method: 0,
                message: [].into(),
            },
            Op::Choose => Action::Choose(2),
            Op::Priority => Action::Priority,
            Op::Requestor => Action::Requestor,
            Op::Mark => store(self.seen as usize % 10 % CELLS, 9),
            Op::Emit => Action::Emit { port: EMITTER },
            Op::Poll => Action::Poll { port: EVENT },
            Op::Wait => Action::Wait {
                port: EVENT,
                timed: false,
            },
            Op::Lock => Action::Acquire {
                port: MUTEX,
                blocks: true,
            },
            Op::Unlock => Action::Post { port: MUTEX },
            Op::Sleep => Action::Sleep,
            Op::Forbid(digit) if self.seen % 10 == digit => Action::Panic("forbidden".into()),
            Op::Forbid(_) => Action::Spend(0),
        }
    }

    pub fn answer(&mut self, answer: &Answer) {
        let digits = match (self.op(), answer) {
            (
                Some(Op::Load(_) | Op::Choose | Op::Priority | Op::Requestor | Op::Poll),
                Answer::Number(it),
            ) => {
                vec![*it]
            }
            (_, Answer::Bytes(bytes)) => bytes.iter().step_by(4).map(|&it| it.into()).collect(),
            _ => Vec::new(),
        };
        for digit in digits {
            self.seen = (self.seen * 10 + digit % 10) % 1_000_000_000_000;
        }
        self.next += 1;
    }
}

pub fn callees(ops: &[Op]) -> BTreeSet<usize> {
    let callee = |op: &Op| match op {
        Op::Call(callee) => Some(*callee),
        _ => None,
    };
    ops.iter().filter_map(callee).collect()
}

/// The first task's `at_end` loads every cell, and so collects the outcomes.
pub struct Scripts {
    bodies: BTreeMap<Body, Run>,
    runs: BTreeMap<Body, Run>,
    cells: usize,
    loaded: Option<Ending>,
    pub outcomes: BTreeSet<Ending>,
}

impl Scripts {
    pub fn new(bodies: BTreeMap<Body, Run>, cells: usize) -> Self {
        Self {
            bodies,
            runs: BTreeMap::new(),
            cells,
            loaded: None,
            outcomes: BTreeSet::new(),
        }
    }
}

impl Code for Scripts {
    fn begin(&mut self, body: Body, entry: &Entry, image: &[u8]) -> Next {
        let collects = body == Body::Task(0) && *entry == Entry::AtEnd;
        if body == Body::Task(0) {
            self.loaded = collects.then(Vec::new);
        }
        let loads = (0..self.cells).filter(|_| collects).map(Op::Load);
        let run = match entry {
            Entry::AtEnd => Run::new(&loads.collect::<Vec<_>>(), false),
            _ => self.bodies[&body].with_image(image),
        };
        let action = run.action();
        self.runs.insert(body, run);
        Ok((action, None))
    }

    fn resume(&mut self, body: Body, answer: &Answer) -> Next {
        if let (Body::Task(0), Some(loaded), Answer::Number(value)) =
            (body, &mut self.loaded, answer)
        {
            loaded.push(*value);
            if loaded.len() == self.cells {
                self.outcomes.insert(loaded.clone());
            }
        }
        let run = self.runs.get_mut(&body).unwrap();
        run.answer(answer);
        Ok((run.action(), None))
    }

    fn describe(&self, cell: usize, value: u64) -> (String, String) {
        (format!("cell {cell}"), value.to_string())
    }
}
