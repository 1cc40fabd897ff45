//! A depth-first search of every state that a scenario can reach.

use std::collections::HashSet;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use baton_planner::plan::Plan;

use crate::checks::Violation;
use crate::layout::Layout;
use crate::machine::{Machine, Move, State};
use crate::replay::{Operation, Tree};
use crate::variants::{Variant, shipped};

/// What goes wrong, besides unlucky timing. Numbers are the plan's interfaces.
#[derive(Clone, Copy)]
pub enum Disturbance {
    None,
    /// This interface's component faults at any moment.
    Fault(usize),
    /// It faults so many times, at any moments, and is restarted after each. Jobs can be released between
    /// any two steps of a restart, and it can fault again there.
    Restart {
        interface: usize,
        faults: u8,
    },
    /// This interface's component also sends `nest` messages of its own, at any moment.
    StrayNest {
        from: usize,
        messages: u8,
    },
    /// An interface's threads share one place for the reply capability, as in CAmkES.
    SharedReplySlot,
}

pub struct Scenario {
    pub plan: Plan,
    pub connectors: Variant,
    /// How many jobs each task releases, each at any moment.
    pub jobs: u8,
    pub disturbance: Disturbance,
    /// Whether to check who runs and who gets a lock, besides exclusion and progress.
    pub check_priorities: bool,
}

/// What a search met, so that a test can tell that it reached the case it is about.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    /// States in which more than one thing could happen.
    pub branches: usize,
    pub system_calls: u64,
    pub hand_offs: u64,
    /// Boosts that came before their request or after its reply.
    pub nests_to_idle_lanes: u64,
    /// Steps that had to wait for another at the same level.
    pub yields: u64,
    /// Stopped lanes that waited for a call of theirs.
    pub flushes: u64,
    /// Work that an interface did after a restart.
    pub served_again: u64,
}

impl Coverage {
    pub(crate) fn count(&mut self, operation: Operation) {
        match operation {
            Operation::Get(..) | Operation::Set(..) | Operation::Replace(..) => return,
            Operation::Signal(_) => self.hand_offs += 1,
            Operation::Yield(..) => self.yields += 1,
            Operation::Flush(_) => self.flushes += 1,
            Operation::SetLevel(..) | Operation::Wait | Operation::Nest(..) => {}
        }
        self.system_calls += 1;
    }
}

pub struct Counterexample {
    pub violation: Violation,
    /// The moves that lead to it, without the memory accesses.
    pub schedule: Vec<String>,
}

impl fmt::Debug for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{:?} after\n{}",
            self.violation,
            self.schedule.join("\n")
        )
    }
}

impl Scenario {
    pub fn new(plan: Plan) -> Self {
        Self {
            plan,
            connectors: shipped::CONNECTORS,
            jobs: 1,
            disturbance: Disturbance::None,
            check_priorities: true,
        }
    }

    pub fn explore(&self) -> Result<Coverage, Counterexample> {
        let restarted = match self.disturbance {
            Disturbance::Restart { interface, .. } => Some(interface),
            _ => None,
        };
        let layout = Layout::new(&self.plan, restarted);
        let mut search = Search {
            machine: Machine {
                scenario: self,
                layout: &layout,
                tree: Tree::new(self.connectors, &layout.interfaces),
                coverage: Coverage::default(),
            },
            seen: HashSet::new(),
            path: Vec::new(),
            bytes: Bytes::default(),
        };
        match search.from(State::new(&layout, self)) {
            Ok(()) => Ok(Coverage {
                branches: search.seen.len(),
                ..search.machine.coverage
            }),
            Err(violation) => Err(Counterexample {
                violation,
                schedule: search
                    .path
                    .iter()
                    .filter_map(|&step| describe(&layout, step))
                    .collect(),
            }),
        }
    }
}

struct Search<'a> {
    machine: Machine<'a>,
    /// 64-bit fingerprints: a million states collide with a chance of 3 in 100 million.
    seen: HashSet<u64>,
    path: Vec<Move>,
    bytes: Bytes,
}

/// Gathers a state's fields, since hashing them in one piece is several times faster.
#[derive(Default)]
struct Bytes(Vec<u8>);

impl Bytes {
    fn fingerprint(&mut self, state: &State) -> u64 {
        self.0.clear();
        state.hash(self);
        self.finish()
    }
}

impl Hasher for Bytes {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        hasher.write(&self.0);
        hasher.finish()
    }
}

impl Search<'_> {
    fn from(&mut self, mut state: State) -> Result<(), Violation> {
        loop {
            let mut moves = self.machine.moves(&state);
            let Some(last) = moves.pop() else {
                return self.machine.check_end(&state);
            };
            if !moves.is_empty() && !self.seen.insert(self.bytes.fingerprint(&state)) {
                return Ok(());
            }
            for other in moves {
                let (mut branch, depth) = (state.clone(), self.path.len());
                self.step(&mut branch, other)?;
                self.from(branch)?;
                self.path.truncate(depth);
            }
            self.step(&mut state, last)?;
        }
    }

    fn step(&mut self, state: &mut State, next: Move) -> Result<(), Violation> {
        self.path.push(next);
        self.machine.apply(state, next)
    }
}

fn describe(layout: &Layout, step: Move) -> Option<String> {
    let name = |id| &layout.threads[usize::from(id)].name;
    Some(match step {
        Move::Operate(_, Operation::Get(..) | Operation::Set(..)) => return None,
        Move::Operate(id, Operation::SetLevel(thread, level)) => {
            format!("{}: sets {} to level {level}", name(id), name(thread))
        }
        Move::Operate(id, operation) => format!("{}: {operation:?}", name(id)),
        Move::Act(id, action) => format!("{}: {action:?}", name(id)),
        Move::Release(id) => format!("{} is released", name(id)),
        Move::SendAgain(id, _) => format!("{}: sends again", name(id)),
        Move::Fault(_) | Move::StrayNest(..) => format!("{step:?}"),
    })
}
