//! The search of the machine's states.
//!
//! States come in layers, by how many jobs have begun. No move leads to an earlier layer, so only
//! two need to be kept, and the first failure found has the fewest jobs that any has.

use std::iter::successors;

use crate::code::{Code, Halt};
use crate::coverage::Coverage;
use crate::layer::{Layer, Trail};
use crate::limits::Watch;
use crate::machine::{Effect, Machine, Move, State};
use crate::model::Model;
use crate::story;
use crate::verdict::Verdict;

/// Neither changes a verdict.
#[derive(Clone, Copy, Debug)]
pub struct Reductions {
    /// Try no preemption before a step that commutes with it.
    pub partial_order: bool,
    /// Explore equal states once, and none that has only fewer preemptions left than another.
    pub merging: bool,
}

pub fn search(
    model: &Model,
    code: &mut dyn Code,
    reductions: Reductions,
    watch: &Watch,
) -> (Verdict, Coverage) {
    let mut search = Search {
        machine: Machine::new(model, code),
        reductions,
        watch,
        layers: Default::default(),
        arrivals: Vec::new(),
        steps: 0,
        endings: 0,
    };
    let verdict = match search.run() {
        Ok(None) => Verdict::Pass,
        Ok(Some(moves)) => story::tell(&mut search.machine, &moves)
            .map_or_else(|halt| watch.verdict(halt), Verdict::Fail),
        Err(halt) => watch.verdict(halt),
    };
    let coverage = Coverage {
        states: search.arrivals.len() as u64 + 1,
        steps: search.steps,
        endings: search.endings,
        ..Coverage::of_code(&search.machine)
    };
    (verdict, coverage)
}

/// How a state was first reached: by one move, and then further steps of the same job.
#[derive(Clone, Copy)]
struct Arrival {
    from: Trail,
    first: Move,
    further: u32,
}

struct Search<'a> {
    machine: Machine<'a>,
    reductions: Reductions,
    watch: &'a Watch,
    /// The one being explored, and the next.
    layers: [Layer; 2],
    /// A trail is one more than an index into these. The first state has none, and so zero.
    arrivals: Vec<Arrival>,
    steps: u64,
    endings: u64,
}

impl Search<'_> {
    /// Returns the moves of a failing schedule, if there is one.
    fn run(&mut self) -> Result<Option<Vec<Move>>, Halt> {
        self.begin_again();
        // A search that is cut short is twice as long as the last, which bounds the waste.
        let (mut next_restart, mut jobs) = (0, 0);
        loop {
            if let Some((state, trail)) = self.layers[0].take() {
                if let Some(failure) = self.expand(&state, trail)? {
                    return Ok(Some(failure));
                }
            } else {
                self.layers = [std::mem::take(&mut self.layers[1]), Layer::default()];
                jobs += 1;
            }
            let states = self.arrivals.len();
            let is_over = self.layers.iter().all(Layer::is_explored);
            self.watch.count(states, jobs);
            let machine = &mut self.machine;
            if machine.limited && machine.broken_promise.is_some() {
                machine.limited = false;
            } else if machine.footprints.misjudged() && (is_over || states >= next_restart) {
                next_restart = next_restart.max(2 * states);
            } else if is_over {
                return Ok(None);
            } else {
                continue;
            }
            self.begin_again();
            jobs = 0;
        }
    }

    fn begin_again(&mut self) {
        self.machine.footprints.forget_decisions();
        self.layers = Default::default();
        self.layers[0].keep(&self.machine.first_state(), 0, self.reductions.merging);
        self.arrivals.clear();
        (self.steps, self.endings) = (0, 0);
    }

    /// The moves that need trying.
    fn moves(&mut self, state: &State) -> Vec<Move> {
        let mut moves = self.machine.moves(state);
        let has_rivals = moves.iter().any(|it| it.slot != moves[0].slot);
        if self.reductions.partial_order && has_rivals {
            let mut slots = moves.iter().filter(|it| it.choice == 0).map(|it| it.slot);
            if let Some(first) = slots.find(|&it| self.machine.can_go_first(state, it as usize)) {
                moves.retain(|it| it.slot == first);
            }
        }
        moves
    }

    fn expand(&mut self, state: &State, from: Trail) -> Result<Option<Vec<Move>>, Halt> {
        let moves = self.moves(state);
        if moves.is_empty() && story::is_stuck(state) {
            return Ok(Some(self.path(self.arrival(from))));
        }
        for first in moves {
            let (slot, end) = (first.slot as usize, state.end());
            self.endings += u64::from(slot == end && state.slots[end].begun == 0);
            let begins_job = slot != end && state.slots[slot].frames.is_empty();
            let mut arrival = Arrival {
                from,
                first,
                further: 0,
            };
            let mut state = state.clone();
            if self.advance(&mut state, &mut arrival)? == Effect::Failed {
                return Ok(Some(self.path(Some(arrival))));
            }
            let trail = Trail::try_from(self.arrivals.len() + 1).expect("memory runs out first");
            if self.layers[usize::from(begins_job)].keep(&state, trail, self.reductions.merging) {
                self.arrivals.push(arrival);
            }
        }
        Ok(None)
    }

    /// Makes the first move, and goes on while the same job has the only move worth trying.
    fn advance(&mut self, state: &mut State, arrival: &mut Arrival) -> Result<Effect, Halt> {
        let slot = arrival.first.slot;
        let (mut chosen, onward) = (arrival.first, Move { slot, choice: 0 });
        loop {
            if self.watch.must_stop() {
                return Err(Halt::Stopped(None));
            }
            self.steps += 1;
            let effect = self.machine.step(state, chosen)?;
            // Most states merge between jobs, once the locals are gone.
            let is_between_jobs = effect == Effect::Ended && slot as usize != state.end();
            if effect == Effect::Failed
                || is_between_jobs
                || !self.reductions.partial_order
                || self.moves(state) != [onward]
            {
                return Ok(effect);
            }
            chosen = onward;
            arrival.further += 1;
        }
    }

    fn arrival(&self, trail: Trail) -> Option<Arrival> {
        Some(self.arrivals[trail.checked_sub(1)? as usize])
    }

    fn path(&self, last: Option<Arrival>) -> Vec<Move> {
        let arrivals: Vec<_> = successors(last, |it| self.arrival(it.from)).collect();
        let moves = |&Arrival { first, further, .. }| {
            let onward = (0..further).map(move |_| Move { choice: 0, ..first });
            [first].into_iter().chain(onward)
        };
        arrivals.iter().rev().flat_map(moves).collect()
    }
}
