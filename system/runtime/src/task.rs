//! The loop of a thread that runs jobs, and the score that it keeps.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use baton_table::NONE;
use baton_table::instance::role;
use baton_table::ring::JOB_FAILED;
use baton_table::status::{Progress, activity};
use baton_table::trace::Kind;
use baton_wire::{Platform, Result};

use crate::{Boot, Thread, clock, instance, ports, trace};

impl Boot {
    /// Makes the task's state, then runs a job for each release.
    #[inline(always)]
    pub fn run_task<T>(
        self,
        new: impl FnOnce() -> T,
        job: impl Fn(&mut T, &Thread) -> Result,
    ) -> ! {
        let mut state = new();
        self.run_jobs(&mut |thread| job(&mut state, thread))
    }

    fn run_jobs(self, job: &mut dyn FnMut(&Thread) -> Result) -> ! {
        let spare = Default::default();
        let thread = &Thread::new(&self, &spare);
        let progress = thread.progress();
        let task = &self.record.task;
        // Nothing is released while an instance is down.
        let mut started = if self.argument.is_again() {
            progress.released.load(Acquire)
        } else {
            0
        };
        progress.started.store(started, Relaxed);
        self.ready();
        if self.record.role == role::HANDLER {
            loop {
                let release = self.next_event(progress);
                ports::handling(self.record.port as usize, || thread.run_job(release, job));
            }
        }
        let (is_steady, mut release) = (instance::vitals().is_none(), task.offset);
        loop {
            // Releases are counted, so a job that overruns loses none of the later ones.
            while progress.released.load(Acquire) == started {
                self.wait();
            }
            if !is_steady {
                release = progress.release_of(started, task.period);
            }
            started = started.wrapping_add(1);
            // In this order, so that the warden never sees a task with work as idle.
            progress.activity.store(activity::IN_JOB, Relaxed);
            progress.started.store(started, Release);
            thread.run_job(release, job);
            release = release.wrapping_add(task.period);
        }
    }

    fn next_event(&self, progress: &Progress) -> u64 {
        while progress.event_time.load(SeqCst) == 0 {
            self.wait();
        }
        // In this order, so that the console never sees a handler with work as idle.
        progress.activity.store(activity::IN_JOB, SeqCst);
        progress.event_time.swap(0, SeqCst) - 1
    }
}

impl Thread<'_> {
    /// The synthetic body's emit, which goes to the handlers that follow its task.
    pub fn release_followers(&self) {
        if self.record.followers > 0 {
            clock::Request::of_thread(self.index).release_handlers(self.record.followers);
        }
    }

    fn progress(&self) -> &'static Progress {
        instance::shared().progress(self.index)
    }

    fn run_job(&self, release: u64, job: &mut dyn FnMut(&Thread) -> Result) {
        self.release.set(release);
        trace::job_started(self, release);
        let outcome = self.watched(0, || job(self));
        let response = clock::now().saturating_sub(release);
        trace::record(self, Kind::Complete);

        // Only this thread writes its score.
        let Progress {
            jobs,
            misses,
            worst_response,
            errors,
            ..
        } = self.progress();
        if let Err(error) = outcome {
            errors.store(errors.load(Relaxed) + 1, Relaxed);
            // The console puts it into words, so that the tasks below do not pay for that.
            let record = [JOB_FAILED, error.label() as u8];
            instance::shared()
                .lines()
                .push(baton_board::counter(), &record);
        }
        let has_missed = response > self.record.task.deadline;
        if has_missed {
            misses.store(misses.load(Relaxed) + 1, Relaxed);
        }
        worst_response.store(worst_response.load(Relaxed).max(response), Relaxed);
        jobs.store(jobs.load(Relaxed) + 1, Release);
        if has_missed && instance::header().alerted > 0 {
            clock::Request::of_alerts().release_handlers(instance::header().alerted);
        }
        self.pause(activity::BETWEEN_JOBS, outcome.is_err());
    }

    /// Runs `wait`, marked so that a task which only ever waits does not hold up the end of a run.
    /// The longest is kept, so that a run can name it. A sleep has no `port`.
    pub(crate) fn waiting<T>(&self, port: Option<usize>, wait: impl FnOnce() -> T) -> T {
        let start = self.pause(activity::WAITING, false);
        let result = wait();
        let progress = self.progress();
        progress.activity.store(activity::IN_JOB, SeqCst);
        let waited = clock::now().saturating_sub(start);
        if waited > progress.longest_wait.load(Relaxed) {
            progress.longest_wait.store(waited, Relaxed);
            progress.waited_at[0].store(port.map_or(NONE, |port| port as u32), Relaxed);
            progress.waited_at[1].store(self.requestor() as u32, Relaxed);
        }
        result
    }

    /// Returns the time. Once releases are over, the console waits to hear of every pause.
    fn pause(&self, activity: u32, has_news: bool) -> u64 {
        self.progress().activity.store(activity, SeqCst);
        let now = clock::now();
        if has_news || now >= instance::header().duration {
            instance::tell_console();
        }
        now
    }
}
