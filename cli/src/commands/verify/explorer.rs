//! Runs a search, a sampling or a replay within its limits, and shows its progress.

use std::time::Duration;

use baton_planner::Nanos;
use baton_verify::native::Native;
use baton_verify::{
    Coverage, Limits, Model, Progress, Reductions, Sampled, Sampler, Schedule, Verdict, Watch,
};
use indicatif::ProgressBar;

use super::{Args, text};
use crate::output;

/// How often progress is printed where no terminal can show it in place.
const NOTE_EVERY: Duration = Duration::from_secs(5);

pub struct Explorer<'a> {
    pub args: &'a Args,
    pub model: &'a Model<'a>,
    pub library: &'a [u8],
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Explorer<'_> {
    /// With a `module`, values stay open. There is coverage only where there was a search.
    pub fn search(&self, module: Option<&[u8]>) -> (Verdict, Option<Coverage>) {
        let reductions = Reductions {
            partial_order: !self.args.no_reduction,
            merging: true,
            threads: cores(),
        };
        let mut outcomes = self.run(self.args.timeout, 1, |code, watch| {
            let (verdict, coverage) = match module {
                None => baton_verify::search(self.model, code, reductions, watch),
                Some(module) => {
                    baton_verify::search_open(self.model, (code, module), reductions, watch)
                }
            };
            (
                verdict,
                Coverage {
                    read_as_zero: code.read_as_zero.iter().cloned().collect(),
                    ..coverage
                },
            )
        });
        outcomes.remove(0).map_or_else(
            |verdict| (verdict, None),
            |(verdict, coverage)| (verdict, Some(coverage)),
        )
    }

    pub fn replay(&self, schedule: &Schedule) -> Verdict {
        let mut outcomes = self.run(self.args.timeout, 1, |code, watch| {
            baton_verify::replay(self.model, code, schedule, watch)
        });
        outcomes.remove(0).unwrap_or_else(|verdict| verdict)
    }

    /// There is no verdict where nothing went wrong.
    pub fn sample(&self, time: Nanos) -> (Option<Verdict>, Sampled) {
        let sampler = Sampler::new(self.model, self.args.seed);
        let outcomes = self.run(time, cores(), |code, watch| sampler.run(code, watch));
        let verdicts = outcomes
            .into_iter()
            .filter_map(|it| it.unwrap_or_else(Some));
        let (verdict, tally) = (
            verdicts.min_by_key(|it| matches!(it, Verdict::Incomplete(_))),
            sampler.tally(),
        );
        let none_ended =
            || Verdict::Incomplete("no schedule ran to its end in that time".to_owned());
        (
            verdict.or_else(|| (tally.schedules == 0).then(none_ended)),
            tally,
        )
    }

    fn run<T: Send>(
        &self,
        time: Nanos,
        threads: usize,
        work: impl Fn(&mut Native, &Watch) -> T + Sync,
    ) -> Vec<Result<T, Verdict>> {
        let limits = Limits {
            time: Duration::from_nanos(time),
            mebibytes: self.args.memory,
        };
        output::note("Exploring schedules");
        let (spinner, mut next_note) = (ProgressBar::new_spinner(), NOTE_EVERY);
        let show = |progress: Progress| {
            let message = text::progress(self.model, progress, self.args.sample.is_some());
            if spinner.is_hidden() && progress.elapsed >= next_note {
                output::note(&message);
                next_note += NOTE_EVERY;
            }
            spinner.set_message(message);
        };
        let load = |watch: &Watch| {
            Ok(work(
                &mut Native::load(self.model, self.library, watch)?,
                watch,
            ))
        };
        let outcomes = baton_verify::supervise(limits, threads, show, load);
        spinner.finish_and_clear();
        outcomes
    }
}
