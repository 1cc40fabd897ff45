//! Turns ordinary connector functions into something that can be paused and copied.
//!
//! A function is deterministic, so the results of its operations so far say where it is. To find
//! its next operation, run it again on those results and unwind when they run out. The answers form
//! a tree, and a paused function is one node of it.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use baton_planner::plan::Level;

use crate::checks::Violation;
use crate::layout::{Interface, NestCap, ThreadId};
use crate::variants::Variant;

/// A function that takes more operations than this counts as unbounded.
const MOST_OPERATIONS: usize = 250;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Routine {
    Lock,
    Unlock,
    BeginCall(usize),
    EndCall,
    Nest {
        lender: u8,
        limit: Level,
        level: Level,
        /// The `nest` thread's component is down.
        is_stopped: bool,
    },
    WithdrawAll,
    Drain,
    Rejoin,
}

/// One call into the connectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Job {
    pub interface: usize,
    pub lane: usize,
    pub routine: Routine,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    Get(usize),
    Set(usize, u32),
    Replace(usize, u32, u32),
    SetLevel(ThreadId, Level),
    Wait,
    Signal(ThreadId),
    /// Spins for as long as this word has the value just read.
    Yield(usize, u32),
    Nest(NestCap, Level),
    Flush(ThreadId),
}

/// What the connectors' trace says happened along with the last operation.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Note {
    Blocked(ThreadId),
    Acquired(ThreadId),
}

#[derive(Default)]
struct Replay {
    /// Last first.
    results: Vec<u32>,
    next_word: usize,
    last_read: (usize, u32),
    notes: Vec<Note>,
}

thread_local!(static REPLAY: RefCell<Replay> = RefCell::default());

pub(crate) fn perform(operation: Operation) -> u32 {
    let result = REPLAY.with_borrow_mut(|replay| {
        let result = replay.results.pop()?;
        replay.notes.clear();
        if let Operation::Get(word) = operation {
            replay.last_read = (word, result);
        }
        Some(result)
    });
    result.unwrap_or_else(|| resume_unwind(Box::new(operation)))
}

pub(crate) fn yield_now() {
    let (word, value) = REPLAY.with_borrow(|replay| replay.last_read);
    perform(Operation::Yield(word, value));
}

pub(crate) fn note(note: Note) {
    REPLAY.with_borrow_mut(|replay| replay.notes.push(note));
}

pub(crate) fn words<T: Default>(count: usize) -> Vec<T> {
    (0..count).map(|_| T::default()).collect()
}

/// Stands in for the connectors' atomic word: an index into the machine's memory.
#[derive(Debug)]
pub(crate) struct Word(usize);

impl Default for Word {
    fn default() -> Self {
        REPLAY.with_borrow_mut(|replay| {
            replay.next_word += 1;
            Self(replay.next_word - 1)
        })
    }
}

impl Word {
    pub fn get(&self) -> u32 {
        perform(Operation::Get(self.0))
    }

    pub fn set(&self, value: u32) {
        perform(Operation::Set(self.0, value));
    }

    pub fn replace(&self, old: u32, new: u32) -> bool {
        perform(Operation::Replace(self.0, old, new)) != 0
    }
}

pub(crate) type NodeId = u32;

pub(crate) struct Node {
    job: Job,
    results: Vec<u32>,
    children: Vec<(u32, NodeId)>,
    pub notes: Vec<Note>,
    /// `None` once the function has returned.
    pub next: Option<Operation>,
}

/// Every point that any function has reached so far.
pub(crate) struct Tree<'a> {
    variant: Variant,
    interfaces: &'a [Interface],
    roots: Vec<(Job, NodeId)>,
    nodes: Vec<Node>,
}

impl<'a> Tree<'a> {
    pub fn new(variant: Variant, interfaces: &'a [Interface]) -> Self {
        Self {
            variant,
            interfaces,
            roots: Vec::new(),
            nodes: Vec::new(),
        }
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    pub fn start(&mut self, job: Job) -> Result<NodeId, Violation> {
        if let Some(&(_, root)) = self.roots.iter().find(|(known, _)| *known == job) {
            return Ok(root);
        }
        let root = self.grow(job, Vec::new())?;
        self.roots.push((job, root));
        Ok(root)
    }

    /// Where the function at `id` gets to when its next operation gives `result`.
    pub fn resume(&mut self, id: NodeId, result: u32) -> Result<NodeId, Violation> {
        let node = self.node(id);
        if let Some(&(_, child)) = node.children.iter().find(|(known, _)| *known == result) {
            return Ok(child);
        }
        let child = self.grow(node.job, [&[result], &node.results[..]].concat())?;
        self.nodes[id as usize].children.push((result, child));
        Ok(child)
    }

    fn grow(&mut self, job: Job, results: Vec<u32>) -> Result<NodeId, Violation> {
        if results.len() > MOST_OPERATIONS {
            return Err(Violation::UnboundedStep);
        }
        let interface = &self.interfaces[job.interface];
        REPLAY.set(Replay {
            results: results.clone(),
            next_word: interface.first_word,
            ..Replay::default()
        });
        let next = match catch_unwind(AssertUnwindSafe(|| self.variant.0(interface, job))) {
            Ok(()) => None,
            Err(payload) => Some(*payload.downcast().map_err(|_| Violation::Crash)?),
        };
        let Replay {
            notes, next_word, ..
        } = REPLAY.take();
        assert!(
            next_word <= interface.first_word + interface.words(),
            "the connectors' state has grown"
        );
        self.nodes.push(Node {
            job,
            results,
            children: Vec::new(),
            notes,
            next,
        });
        Ok(self.nodes.len() as NodeId - 1)
    }
}
