//! What the search needs of the components.

use std::fmt;
use std::sync::Arc;

use baton_planner::Nanos;
use baton_wire::Error;
use serde::Serialize;

use crate::symbolic::Term;

/// Code with a state of its own. The index is the plan's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Body {
    Task(usize),
    Interface(usize),
}

pub type Bytes = Arc<[u8]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    Job,
    Request { method: usize, message: Bytes },
    AtEnd,
}

impl Entry {
    pub(crate) fn message(&self) -> &[u8] {
        match self {
            Self::Request { message, .. } => message,
            _ => &[],
        }
    }
}

/// What the values of a range stand for. Those of an input are its keys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer { zero: u64 },
    Single,
    Double,
    Time,
}

/// What a body does next. Ports and links are its component's. Cells are numbered by the [`Code`],
/// and all start as zero.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Load {
        cell: usize,
    },
    Store {
        cell: usize,
        value: u64,
    },
    /// Stores only if the cell holds `expected`. The answer is what it held.
    Replace {
        cell: usize,
        value: u64,
        expected: u64,
    },
    Read {
        port: usize,
        offset: usize,
        length: usize,
    },
    Write {
        port: usize,
        offset: usize,
        bytes: Bytes,
    },
    Device {
        port: usize,
        at: usize,
        width: usize,
        writes: bool,
    },
    Call {
        link: usize,
        method: usize,
        message: Bytes,
    },
    Send {
        port: usize,
        bytes: Bytes,
    },
    Receive {
        port: usize,
    },
    Emit {
        port: usize,
    },
    Poll {
        port: usize,
    },
    Wait {
        port: usize,
        timed: bool,
    },
    Acquire {
        port: usize,
        blocks: bool,
    },
    Post {
        port: usize,
    },
    Sleep,
    Spend(Nanos),
    /// The answer is below this count, which is not zero.
    Choose(u32),
    /// The answer is any value from the first to the second.
    Input {
        range: (u64, u64),
        number: Number,
    },
    /// The answer is whether this holds of the open values.
    Branch(Term),
    Now,
    /// It uses the time of an [`Answer::Stamped`].
    Stamp,
    Hertz {
        port: usize,
    },
    Chosen(Arc<str>),
    Print(Arc<str>),
    Priority,
    Requestor,
    Release,
    /// The body ends, and leaves its state as `image`.
    Return {
        reply: Result<Bytes, Error>,
        image: Bytes,
    },
    Panic(Arc<str>),
    /// As a bad access or a stack overflow.
    Fault(Arc<str>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Answer {
    Number(u64),
    Open(Term),
    Bytes(Bytes),
    /// A latest value, and when it was written.
    Stamped(Bytes, u64),
    Error(Error),
}

impl Answer {
    pub const DONE: Self = Self::Number(0);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
pub struct Source {
    pub file: String,
    pub line: u32,
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}:{}", self.file, self.line)
    }
}

pub type Next = Result<(Action, Option<Source>), Halt>;

/// Why a search cannot go on.
#[derive(Clone, Debug, PartialEq)]
pub enum Halt {
    /// The components do something that cannot be explored.
    Unsupported(String),
    /// A limit was hit, perhaps while this line ran.
    Stopped(Option<Source>),
    /// A body seems never to end.
    Endless(String),
    /// The solver cannot say whether a schedule goes on.
    Undecided(String),
    /// A step takes any value of a range, and this search has only those that moves choose.
    NeedsOpenValues,
    /// Only the thread that runs the code can go on from here.
    NeedsCode,
}

impl Halt {
    pub fn unsupported(source: Option<&Source>, reason: impl fmt::Display) -> Self {
        Self::Unsupported(located(source, reason))
    }
}

pub(crate) fn located(source: Option<&Source>, text: impl fmt::Display) -> String {
    match source {
        Some(source) => format!("{source}: {text}"),
        None => text.to_string(),
    }
}

/// Runs bodies one step at a time. What a body does must follow from its entry, its image and the
/// answers that it has had, and from nothing else.
pub trait Code {
    /// Abandons the body's current run and begins another. The first state has the empty image.
    fn begin(&mut self, body: Body, entry: &Entry, image: &[u8]) -> Next;

    /// Answers the last action of the body's current run.
    fn resume(&mut self, body: Body, answer: &Answer) -> Next;

    /// A cell's name, and `value` as its type shows it.
    fn describe(&self, cell: usize, value: u64) -> (String, String);
}
