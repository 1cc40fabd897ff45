//! Estimates from many independent runs.
//!
//! A run gives each task one sample: the worst response among its measured jobs. By the
//! Dvoretzky-Kiefer-Wolfowitz inequality with Massart's constant, the chance that the share of `n`
//! samples within a bound strays by more than `e` from the true probability, *for any bound at
//! all*, is at most `2 exp(-2 n e²)`. That gives the number of runs. Since it covers all bounds
//! at once, the least bound may be picked after seeing the samples at no cost in confidence.
//!
//! Every run of a task measures the same number of jobs, so Hoeffding's inequality gives the
//! share of jobs within a stated bound the same precision and confidence.

mod counts;
mod question;

use std::num::NonZero;
use std::sync::atomic::{AtomicU64, Ordering};

use baton_planner::Nanos;
use baton_trace::Trace;
use serde::Serialize;

use crate::dice::{Dice, Variation};
use crate::engine::{Engine, Length};
use crate::{Bin, Simulator};
use counts::Counts;
pub use question::{BadQuestion, Question};

/// Runs that a thread takes at a time.
const BATCH: u64 = 64;
const HISTOGRAM_BINS: u64 = 48;
/// Latencies come from whole traces, which are slow to make, so from no more moves than this.
const MOVES_FOR_CHAINS: f64 = 2e6;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Study {
    pub runs: u64,
    pub seed: u64,
    pub precision: f64,
    pub confidence: f64,
    /// Each run measures the jobs released during this time.
    pub horizon_ns: Nanos,
    /// How much longer those jobs have to finish before they count as starved.
    pub patience_ns: Nanos,
    /// With which each `least_bound_ns` holds.
    pub least_bound_probability: f64,
    pub tasks: Vec<TaskEstimate>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct TaskEstimate {
    pub name: String,
    pub soft: bool,
    pub deadline_ns: Nanos,
    pub bound_ns: Nanos,
    /// That every job of a run responds within the bound.
    pub probability: Probability,
    /// That one job does.
    pub job_probability: Probability,
    /// `None` where the task starves too often to have one.
    pub least_bound_ns: Option<Nanos>,
    /// Of all runs. A starved job counts with the time that it waited.
    pub worst_response_ns: Nanos,
    pub jobs: u64,
    /// Jobs that missed the deadline.
    pub misses: u64,
    /// Runs in which a job starved.
    pub starved_runs: u64,
    /// Whether its backlog grows for ever, so that the estimates hold only for the horizon.
    pub overloaded: bool,
    /// Of the jobs that finished.
    pub histogram: Vec<Bin>,
    /// The first run with the worst response.
    #[serde(skip)]
    worst_run: u64,
}

/// An estimate, and the interval that holds the true value with the study's confidence.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Probability {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Probability {
    fn new(failures: u64, trials: u64, precision: f64) -> Self {
        let estimate = (trials - failures) as f64 / trials as f64;
        Self {
            estimate,
            low: (estimate - precision).max(0.0),
            high: (estimate + precision).min(1.0),
        }
    }
}

impl TaskEstimate {
    pub fn starves(&self) -> bool {
        self.starved_runs > 0 || self.overloaded
    }

    /// In a few words, for a table.
    pub fn starvation(&self) -> String {
        match (self.starved_runs, self.overloaded) {
            (0, false) => "no".to_owned(),
            (0, true) => "overloaded".to_owned(),
            (1, _) => "in 1 run".to_owned(),
            (runs, _) => format!("in {runs} runs"),
        }
    }

    /// Whether it starves, or is hard and was late.
    pub fn fails(&self) -> bool {
        self.starves() || (!self.soft && self.misses > 0)
    }
}

impl Study {
    /// A probability with one digit more than the precision. Only certainty shows as 0 or 1.
    pub fn show(&self, probability: f64) -> String {
        let digits = (-self.precision.log10()).ceil() as usize + 1;
        let least = 0.1f64.powi(digits as i32);
        let uncertain = 0.0 < probability && probability < 1.0;
        let shown = if uncertain {
            probability.clamp(least, 1.0 - least)
        } else {
            probability
        };
        format!("{shown:.digits$}")
    }

    fn length(&self) -> Length {
        Length::with_patience(self.horizon_ns, self.patience_ns)
    }
}

impl Simulator<'_> {
    /// The answer depends on the question alone, not on `threads`. `progress` is told how many
    /// more runs are done.
    pub fn study(
        &self,
        question: &Question,
        threads: NonZero<usize>,
        progress: impl Fn(u64) + Sync,
    ) -> Result<Study, BadQuestion> {
        let mut study = self.design(question)?;
        let limits = self.model.tasks.iter().enumerate();
        let empty = Counts::new(limits.map(|(task, timing)| {
            let bound = question.bounds.get(&task).copied();
            (timing.deadline, bound.unwrap_or(timing.deadline))
        }));

        let next_run = AtomicU64::new(0);
        let work = || {
            let mut engine = Engine::new(&self.workload, study.length());
            let mut counts = empty.clone();
            loop {
                let first = next_run.fetch_add(BATCH, Ordering::Relaxed);
                if first >= study.runs {
                    return counts;
                }
                let end = study.runs.min(first + BATCH);
                for run in first..end {
                    engine.run(
                        Dice::new(study.seed, run, Variation::default()),
                        &mut counts,
                    );
                    counts.end_run(run);
                }
                progress(end - first);
            }
        };
        let counts = std::thread::scope(|scope| {
            let others: Vec<_> = (1..threads.get()).map(|_| scope.spawn(work)).collect();
            let mut counts = work();
            for other in others {
                counts.merge(&other.join().expect("a simulation thread panicked"));
            }
            counts
        });
        study.tasks = self.estimates(&study, &counts);
        Ok(study)
    }

    /// The run in which `task` had its worst response.
    pub fn worst_run(&self, study: &Study, task: usize) -> Trace {
        let dice = Dice::new(
            study.seed,
            study.tasks[task].worst_run,
            Variation::default(),
        );
        self.record(Engine::new(&self.workload, study.length()), dice)
    }

    /// The longest latency of each chain in the study's first runs, each made long enough for a change
    /// to get through every chain.
    pub fn latencies(&self, study: &Study) -> Vec<Option<Nanos>> {
        let plan = self.model.plan;
        let span = |&task: &usize| {
            self.model.tasks[task]
                .period
                .saturating_add(self.model.tasks[task].deadline)
        };
        let spans = plan
            .chains
            .iter()
            .map(|chain| chain.tasks.iter().map(span).fold(0, Nanos::saturating_add));
        let Some(span) = spans.max() else {
            return Vec::new();
        };
        let affordable = (MOVES_FOR_CHAINS / self.moves_per_nanosecond()) as Nanos;
        let horizon = study
            .horizon_ns
            .saturating_add(span.saturating_mul(2))
            .min(affordable)
            .max(1);
        let mut longest = vec![None; plan.chains.len()];
        for run in 0..study.runs.min(affordable / horizon) {
            let engine = Engine::new(
                &self.workload,
                Length::with_patience(horizon, study.patience_ns),
            );
            let trace = self.record(engine, Dice::new(study.seed, run, Variation::default()));
            for (longest, seen) in longest.iter_mut().zip(trace.latencies(plan)) {
                *longest = seen.max(*longest);
            }
        }
        longest
    }

    fn estimates(&self, study: &Study, counts: &Counts) -> Vec<TaskEstimate> {
        // Where this many samples lie within a bound, its true probability is high enough.
        let share = study.least_bound_probability + study.precision;
        let needed = ((share * study.runs as f64).ceil() as u64).min(study.runs);
        let tasks = self
            .model
            .plan
            .tasks
            .iter()
            .zip(&counts.tasks)
            .zip(self.overloaded());
        tasks
            .map(|((task, counts), overloaded)| TaskEstimate {
                name: task.name.clone(),
                soft: task.soft,
                deadline_ns: counts.deadline,
                bound_ns: counts.bound,
                probability: Probability::new(counts.runs_over_bound, study.runs, study.precision),
                job_probability: Probability::new(counts.over_bound, counts.jobs, study.precision),
                least_bound_ns: counts.worst_of_runs.covering(needed),
                worst_response_ns: counts.worst.0,
                jobs: counts.jobs,
                misses: counts.misses,
                starved_runs: counts.starved_runs,
                overloaded,
                histogram: counts.responses.bins(HISTOGRAM_BINS),
                worst_run: counts.worst.1.0,
            })
            .collect()
    }
}
