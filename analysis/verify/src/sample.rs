//! Random schedules and values, where there are too many to try them all.
//!
//! After Burckhardt et al., *A Randomized Scheduler with Probabilistic Guarantees of Finding Bugs*: most races need only
//! one or two preemptions, each at just the right step. So a run lets a job go on, except at a few steps that are spread
//! evenly over all those where another could take over.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Dice;
use serde::Serialize;

use crate::code::{Code, Halt, Number, located};
use crate::limits::Watch;
use crate::machine::{Effect, Machine, Move, Rules, Values};
use crate::model::Model;
use crate::story;
use crate::verdict::Verdict;

const LONGEST_STEP: Duration = Duration::from_secs(1);

/// Serialised, it is the `sampled` of `baton verify --json`.
#[derive(Debug, Default, Serialize)]
pub struct Sampled {
    pub seed: u64,
    /// Those that ran to the end of the bound.
    pub schedules: u64,
    pub steps: u64,
}

/// Shared by the threads that sample. Each run follows from the seed and its own number.
pub struct Sampler<'a> {
    model: &'a Model<'a>,
    seed: u64,
    next_run: AtomicU64,
    tally: Mutex<Sampled>,
}

enum End {
    Failed(Vec<Move>),
    /// With how many steps could have been preempted.
    Passed(u64),
    BrokePromise,
}

impl<'a> Sampler<'a> {
    pub fn new(model: &'a Model<'a>, seed: u64) -> Self {
        Self {
            model,
            seed,
            next_run: AtomicU64::new(1),
            tally: Mutex::new(Sampled {
                seed,
                ..Sampled::default()
            }),
        }
    }

    pub fn tally(self) -> Sampled {
        self.tally.into_inner().expect("no thread has panicked")
    }

    /// Runs until something goes wrong, or until it is stopped, which gives `None`.
    pub fn run(&self, code: &mut dyn Code, watch: &Watch) -> Option<Verdict> {
        // The first run has no preemptions, and counts the places for them.
        let (mut run, mut places) = (0, 0);
        let mut rules = Rules {
            stamped: true,
            ..Rules::of(self.model)
        };
        loop {
            let mut machine = Machine::new(self.model, code, rules, Values::Chosen);
            match self.one(&mut machine, run, places, watch) {
                Err(Halt::Stopped(_)) => return None,
                Err(halt) => return Some(watch.verdict(halt)),
                // A limit that falls during the telling must not lose the failure.
                Ok(End::Failed(moves)) => {
                    return Some(story::verdict(&mut machine, &moves, &Watch::default()));
                }
                Ok(End::BrokePromise) => rules.limited = false,
                Ok(End::Passed(found)) => {
                    places = if run == 0 { found.max(1) } else { places };
                    (run, rules.limited) = (self.next_run.fetch_add(1, Relaxed), true);
                }
            }
        }
    }

    fn one(
        &self,
        machine: &mut Machine,
        run: u64,
        places: u64,
        watch: &Watch,
    ) -> Result<End, Halt> {
        let dice = &mut Dice::seed_from_u64(
            Dice::seed_from_u64(self.seed)
                .random::<u64>()
                .wrapping_add(run),
        );
        // Half of the runs have about one to three. A long schedule meets the same race often, so the rest have more.
        let preemptions = match dice.random() {
            true => dice.random_range(1..=3).into(),
            false => (places as f64).powf(dice.random()) / 2.0,
        };
        let chance = if places == 0 {
            0.0
        } else {
            (preemptions / places as f64).min(0.5)
        };
        let (mut state, mut made, mut contested) = (machine.first_state(), Vec::<Move>::new(), 0);
        loop {
            if watch.must_stop() {
                return Err(Halt::Stopped(None));
            }
            let mut moves = machine.moves(&state);
            let running = made
                .last()
                .map(|it| it.slot)
                .filter(|&it| state.slots[it as usize].is_ready());
            let (own, others): (Vec<_>, Vec<_>) =
                moves.iter().partition(|it| Some(it.slot) == running);
            if !own.is_empty() && !others.is_empty() {
                contested += 1;
                moves = if dice.random_bool(chance) {
                    others
                } else {
                    own
                };
            }
            let Some(&(mut chosen)) = moves.choose(dice) else {
                if story::is_stuck(&state) {
                    return Ok(End::Failed(made));
                }
                break;
            };
            if let Some((range, number)) = machine
                .wanted(&state, chosen.slot as usize)
                .filter(|(range, _)| range.0 <= range.1)
            {
                chosen.choice = draw(dice, range, number, || machine.next_tick(&state));
            }
            made.push(chosen);
            let start = Instant::now();
            let effect = machine.step(&mut state, chosen).map_err(|halt| match halt {
                Halt::Stopped(at) if start.elapsed() > LONGEST_STEP => Halt::Endless(located(
                    at.as_ref(),
                    "one step had run for over a second when the time was up; it may never end",
                )),
                other => other,
            });
            match effect? {
                Effect::Failed => return Ok(End::Failed(made)),
                Effect::Impossible => break,
                _ if machine.rules.limited && machine.broken_promise.is_some() => {
                    return Ok(End::BrokePromise);
                }
                _ => {}
            }
        }
        self.count(
            run,
            state.slots[state.end()].begun > 0 || machine.is_beyond(&state),
            made.len(),
            watch,
        );
        Ok(End::Passed(contested))
    }

    fn count(&self, run: u64, has_ended: bool, steps: usize, watch: &Watch) {
        let mut tally = self.tally.lock().expect("no thread has panicked");
        // Every thread makes the first run.
        if run > 0 {
            tally.schedules += u64::from(has_ended);
            tally.steps += steps as u64;
            watch.count(tally.schedules as usize, 0);
        }
    }
}

/// Favours the ends of a range, and numbers near zero.
fn draw(
    dice: &mut Dice,
    (least, most): (u64, u64),
    number: Number,
    next_tick: impl Fn() -> u64,
) -> u64 {
    let any = dice.random_range(least..=most);
    let value = match (number, dice.random_range(0..8)) {
        // A time past the next release can leave a later reading with none, which ends the run.
        (Number::Time, _) if dice.random_ratio(1, 4096) => any,
        (Number::Time, _) => {
            least
                + (dice.random_range(
                    0..=next_tick().clamp(least, most).min(least + (1 << 32)) - least,
                ) >> dice.random_range(0..8))
        }
        (_, 0) => least,
        (_, 1) => most,
        (Number::Integer { zero }, 2 | 3) => {
            let distance = dice
                .random::<u64>()
                .checked_shr(dice.random_range((most - least).leading_zeros()..=64))
                .unwrap_or(0);
            let zero = zero.clamp(least, most);
            if dice.random() {
                zero.saturating_add(distance)
            } else {
                zero.saturating_sub(distance)
            }
        }
        // Even among the bits is mostly near zero, or vast.
        (Number::Integer { .. }, _) | (_, 2 | 3) => any,
        (Number::Single | Number::Double, _) => {
            use baton_guest::Ranged;
            let share: f64 = dice.random();
            let between = |least: f64, most: f64| least * (1.0 - share) + most * share;
            match number {
                Number::Single => {
                    (between(f32::with_key(least).into(), f32::with_key(most).into()) as f32).key()
                }
                _ => between(f64::with_key(least), f64::with_key(most)).key(),
            }
        }
    };
    value.clamp(least, most)
}
