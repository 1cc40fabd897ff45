//! The search of the machine's states.
//!
//! States come in layers, by how many jobs have begun. No move leads to an earlier layer, so only
//! two need to be kept, and the first failure found has few jobs.

mod expand;
mod witness;

use std::cell::RefCell;
use std::iter::successors;
use std::rc::Rc;

use expand::{Arrival, Expander, Expansion};

use crate::code::{Code, Halt};
use crate::coverage::Coverage;
use crate::layer::{Kept, Layer, Packed, Packer, Parts, Trail};
use crate::limits::Watch;
use crate::machine::{Machine, Move, Rules, Symbols, Values};
use crate::model::Model;
use crate::story;
use crate::symbolic::Solver;
use crate::verdict::Verdict;
use crate::wasm::Wasm;

/// Threads share the work once a layer has so many states left for each, and then take up to the most at a time.
const LEAST_SHARE: usize = 128;
const MOST_SHARE: usize = 2048;

/// None changes a verdict.
#[derive(Clone, Copy, Debug)]
pub struct Reductions {
    /// Try no preemption before a step that commutes with it.
    pub partial_order: bool,
    /// Explore equal states once, and none that has only fewer preemptions left than another.
    pub merging: bool,
    /// How many share the work.
    pub threads: usize,
}

/// It gives [`Verdict::NeedsOpenValues`] at the first step that takes any value of a range.
pub fn search(
    model: &Model,
    code: &mut dyn Code,
    reductions: Reductions,
    watch: &Watch,
) -> (Verdict, Coverage) {
    let mut search = Search::new(
        Machine::new(model, code, Rules::of(model), Values::Missing),
        reductions,
        watch,
    );
    let verdict = match search.run() {
        Ok(None) => Verdict::Pass,
        Ok(Some(moves)) => story::verdict(&mut search.machine, &moves, watch),
        Err(halt) => watch.verdict(halt),
    };
    (verdict, search.coverage())
}

/// Keeps those values open. `module` has the same components as `code`, which tells the story of a failure.
pub fn search_open(
    model: &Model,
    (code, module): (&mut dyn Code, &[u8]),
    reductions: Reductions,
    watch: &Watch,
) -> (Verdict, Coverage) {
    let mut rules = Rules::of(model);
    loop {
        let terms = Rc::new(RefCell::default());
        let mut wasm = match Wasm::load(model, module, terms.clone(), watch) {
            Ok(wasm) => wasm,
            Err(halt) => return (watch.verdict(halt), Coverage::default()),
        };
        let values = Values::Open(Box::new(Symbols::new(terms, Solver::new(watch))));
        let mut search = Search::new(
            Machine::new(model, &mut wasm, rules, values),
            Reductions {
                threads: 1,
                ..reductions
            },
            watch,
        );
        let verdict = match search.run() {
            Ok(None) => Verdict::Pass,
            Ok(Some(moves)) => match story::verdict(
                &mut Machine::new(model, code, search.machine.rules, Values::Chosen),
                &moves,
                watch,
            ) {
                Verdict::Pass => Verdict::Incomplete(story::ONLY_NARROW.to_owned()),
                verdict => verdict,
            },
            // Only code that asks when a value was written pays for that.
            Err(Halt::NeedsOpenValues) if !rules.stamped => {
                rules.stamped = true;
                continue;
            }
            Err(halt) => watch.verdict(halt),
        };
        let coverage = search.coverage();
        drop(search);
        return (
            verdict,
            Coverage {
                unformatted: wasm.unformatted.into_iter().collect(),
                ..coverage
            },
        );
    }
}

struct Search<'a> {
    machine: Machine<'a>,
    reductions: Reductions,
    watch: &'a Watch,
    /// The one being explored, and the next.
    layers: [Layer; 2],
    /// A trail is one more than an index into these. The first state has none, and so zero.
    arrivals: Vec<Arrival>,
    /// Only where values are open.
    ways: witness::Ways,
    steps: u64,
    endings: u64,
}

impl<'a> Search<'a> {
    fn new(machine: Machine<'a>, reductions: Reductions, watch: &'a Watch) -> Self {
        let (layers, arrivals, ways) = Default::default();
        Self {
            machine,
            reductions,
            watch,
            layers,
            arrivals,
            ways,
            steps: 0,
            endings: 0,
        }
    }

    fn coverage(&mut self) -> Coverage {
        Coverage {
            states: self.arrivals.len() as u64 + 1,
            steps: self.steps,
            endings: self.endings,
            solver_questions: self.machine.symbols().map(|it| it.solver.questions),
            ..Coverage::of_code(&self.machine)
        }
    }

    /// Returns the moves of a failing schedule, if there is one.
    fn run(&mut self) -> Result<Option<Vec<Move>>, Halt> {
        let parts = &Parts::default();
        self.begin_again(parts);
        // A search that is cut short is twice as long as the last, which bounds the waste.
        let (mut next_restart, mut jobs) = (0, 0);
        loop {
            let threads = self.reductions.threads;
            let count = match self.layers[0].left() / threads {
                share @ LEAST_SHARE.. if threads > 1 => threads * share.min(MOST_SHARE),
                _ => 1,
            };
            let batch = Vec::from_iter(std::iter::from_fn(|| self.layers[0].take()).take(count));
            if batch.is_empty() {
                self.layers = [std::mem::take(&mut self.layers[1]), Layer::default()];
                jobs += 1;
            }
            for ((state, trail), expansion) in batch.iter().zip(self.expand(parts, &batch)?) {
                if let Some(failure) = self.take_in(parts, (state, *trail), expansion)? {
                    return Ok(Some(failure));
                }
            }
            let states = self.arrivals.len();
            let is_over = self.layers.iter().all(|it| it.left() == 0);
            self.watch.count(states, jobs);
            let machine = &mut self.machine;
            if machine.rules.limited && machine.broken_promise.is_some() {
                machine.rules.limited = false;
            } else if machine.footprints.misjudged() && (is_over || states >= next_restart) {
                next_restart = next_restart.max(2 * states);
            } else if is_over {
                return Ok(None);
            } else {
                continue;
            }
            self.begin_again(parts);
            jobs = 0;
        }
    }

    fn begin_again(&mut self, parts: &Parts) {
        self.machine.footprints.forget_decisions();
        (
            self.layers,
            self.arrivals,
            self.ways,
            self.steps,
            self.endings,
        ) = Default::default();
        let first = Packer::new(parts).pack(&self.machine.first_state(), None);
        self.layers[0].keep(parts, first, 0, self.reductions.merging);
    }

    /// Helpers take equal shares, and only this thread runs code. So the result does not depend on who is faster.
    fn expand(&mut self, parts: &Parts, batch: &[(Packed, Trail)]) -> Result<Vec<Expansion>, Halt> {
        let (partial_order, watch) = (self.reductions.partial_order, self.watch);
        let mut known = Vec::new();
        if batch.len() > 1 {
            let shares = batch.chunks(batch.len().div_ceil(self.reductions.threads));
            let help = |share: &[(Packed, Trail)], helper: crate::machine::Helper<'a>| {
                let machine = &mut helper.machine();
                let mut expander = Expander {
                    machine,
                    packer: Packer::new(parts),
                    partial_order,
                    watch,
                };
                let expansions = Vec::from_iter(
                    share
                        .iter()
                        .map(|(state, trail)| expander.expand(state, *trail).ok()),
                );
                (expansions, machine.lessons())
            };
            let results = std::thread::scope(|scope| {
                let helpers = Vec::from_iter(
                    shares
                        .map(|share| (share, self.machine.helper()))
                        .map(|(share, it)| scope.spawn(move || help(share, it))),
                );
                Vec::from_iter(helpers.into_iter().map(|it| {
                    it.join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }))
            });
            for (expansions, lessons) in results {
                known.extend(expansions);
                self.machine.learn(lessons);
            }
        }
        known.resize_with(batch.len(), || None);
        let mut expander = Expander {
            machine: &mut self.machine,
            packer: Packer::new(parts),
            partial_order,
            watch,
        };
        let rest = known.into_iter().zip(batch);
        rest.map(|(known, (state, trail))| known.map_or_else(|| expander.expand(state, *trail), Ok))
            .collect()
    }

    fn take_in(
        &mut self,
        parts: &Parts,
        (from, trail): (&Packed, Trail),
        expansion: Expansion,
    ) -> Result<Option<Vec<Move>>, Halt> {
        self.steps += expansion.steps;
        self.endings += u64::from(expansion.is_ending);
        if expansion.is_stuck {
            return self.path(trail, None, from.conditions).map(Some);
        }
        for successor in expansion.successors {
            let way = (successor.arrival, successor.conditions);
            let Some(state) = successor.state else {
                return self.path(trail, Some(way.0), way.1).map(Some);
            };
            let (next, conditions) = (
                Trail::try_from(self.arrivals.len() + 1).expect("memory runs out first"),
                state.conditions,
            );
            match (
                self.layers[usize::from(successor.begins_job)].keep(
                    parts,
                    state,
                    next,
                    self.reductions.merging,
                ),
                self.machine.symbols(),
            ) {
                (Kept::New, symbols) => {
                    self.arrivals.push(way.0);
                    self.ways.extend(symbols.map(|_| (next, vec![way])));
                }
                (Kept::Beside(twin), Some(symbols)) => {
                    twin.conditions = symbols.either(twin.conditions, conditions)?;
                    self.ways.entry(twin.trail).or_default().push(way);
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// To the state at `trail`, and on by `last`. At its end `conditions` hold.
    fn path(
        &mut self,
        trail: Trail,
        last: Option<Arrival>,
        conditions: u32,
    ) -> Result<Vec<Move>, Halt> {
        let moves = |backwards: Vec<Arrival>| {
            Vec::from_iter(
                backwards
                    .into_iter()
                    .rev()
                    .chain(last)
                    .flat_map(Arrival::moves),
            )
        };
        if self.machine.is_open() {
            let (arrivals, conditions) =
                witness::path(&mut self.machine, &self.ways, trail, conditions)?;
            return witness::with_values(&mut self.machine, &moves(arrivals), &conditions);
        }
        let arrival = |trail: Trail| Some(self.arrivals[trail.checked_sub(1)? as usize]);
        Ok(moves(
            successors(arrival(trail), |it| arrival(it.from)).collect(),
        ))
    }
}
