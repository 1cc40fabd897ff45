//! Keeps a search within its time and memory, from another thread.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use baton_planner::format_duration;

use crate::code::Halt;
use crate::native::{self, Interrupter};
use crate::verdict::Verdict;

const LOOK_EVERY: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub time: Duration,
    /// Of the whole process.
    pub mebibytes: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub states: usize,
    /// How many jobs have begun in the states now being explored.
    pub jobs: usize,
    pub mebibytes: u64,
    pub elapsed: Duration,
}

/// What a search shares with its supervisor. The default never stops it.
#[derive(Default)]
pub struct Watch {
    states: AtomicUsize,
    jobs: AtomicUsize,
    limit_hit: OnceLock<String>,
}

impl Watch {
    pub(crate) fn count(&self, states: usize, jobs: usize) {
        self.jobs.store(jobs, Relaxed);
        self.states.store(states, Relaxed);
    }

    pub(crate) fn must_stop(&self) -> bool {
        self.limit_hit.get().is_some()
    }

    pub(crate) fn verdict(&self, halt: Halt) -> Verdict {
        let limit = self.limit_hit.get().map_or("it was stopped", |it| it);
        match halt {
            Halt::Unsupported(reason) => Verdict::Refused(reason),
            Halt::Endless(reason) | Halt::Undecided(reason) => Verdict::Incomplete(reason),
            Halt::NeedsOpenValues => Verdict::NeedsOpenValues,
            Halt::NeedsCode => unreachable!("a helper leaves that to the thread that has the code"),
            Halt::Stopped(None) => Verdict::Incomplete(limit.to_owned()),
            Halt::Stopped(Some(at)) => Verdict::Incomplete(format!("{limit} while running {at}")),
        }
    }
}

/// Runs `work` on so many threads of its own, and stops each at a limit or once one has ended, even inside a component's loop.
pub fn supervise<T: Send>(
    limits: Limits,
    threads: usize,
    mut show: impl FnMut(Progress),
    work: impl Fn(&Watch) -> T + Sync,
) -> Vec<T> {
    let (watch, work, start) = (&Watch::default(), &work, Instant::now());
    // Each worker sends once, and the channel closes when all have ended.
    let (sender, receiver) = mpsc::channel();
    std::thread::scope(|scope| {
        let workers = Vec::from_iter(std::iter::repeat_n(sender, threads).map(|sender| {
            scope.spawn(move || {
                let _ = sender.send(Interrupter::of_this_thread());
                work(watch)
            })
        }));
        let interrupters = Vec::from_iter(receiver.iter().take(threads));
        while let Err(RecvTimeoutError::Timeout) = receiver.recv_timeout(LOOK_EVERY) {
            let progress = Progress {
                states: watch.states.load(Relaxed),
                jobs: watch.jobs.load(Relaxed),
                mebibytes: native::resident_bytes() >> 20,
                elapsed: start.elapsed(),
            };
            show(progress);
            let has_ended = || {
                workers
                    .iter()
                    .any(|it| it.is_finished())
                    .then(|| "another thread has ended".to_owned())
            };
            if let Some(limit) = limits.exceeded_by(progress).or_else(has_ended) {
                let _ = watch.limit_hit.set(limit);
                interrupters.iter().for_each(|it| it.interrupt());
            }
        }
        let outcomes = workers.into_iter().map(|it| it.join());
        outcomes
            .map(|it| it.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

impl Limits {
    fn exceeded_by(&self, progress: Progress) -> Option<String> {
        if progress.elapsed >= self.time {
            let time = format_duration(self.time.as_nanos().try_into().unwrap_or(u64::MAX));
            Some(format!("the time limit of {time} was reached"))
        } else {
            let limit = self.mebibytes;
            (progress.mebibytes >= limit)
                .then(|| format!("the memory limit of {limit} MiB was reached"))
        }
    }
}
