//! Whether each task is done, and how it did.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::SeqCst;

use baton_runtime::memory::{self, Shared};
use baton_table::console::{COUNTED, Task};
use baton_table::status::{Progress, activity};

use crate::Console;
use crate::output::Text;

impl Console {
    fn tasks(&self) -> &'static [Task] {
        memory::list(self.header.tasks)
    }

    fn progress(&self, task: &Task) -> &'static Progress {
        Shared(&self.clients[task.client as usize].status).progress(task.thread as usize)
    }

    /// How many jobs the clock has had for it, and how many of those a stop has taken.
    fn due(&self, task: &Task) -> (u64, u64) {
        let Progress { due, lost, .. } = self.progress(task);
        match task.jobs {
            COUNTED => (due.load(SeqCst), lost.load(SeqCst)),
            jobs => (jobs, 0),
        }
    }

    /// Meaningful once releases are over.
    fn is_finished(&self, task: &Task) -> bool {
        let progress = self.progress(task);
        let has_event = progress.event_time.load(SeqCst) != 0;
        let (due, lost) = self.due(task);
        let finished = match progress.activity.load(SeqCst) {
            activity::BETWEEN_JOBS => {
                !has_event && progress.jobs.load(SeqCst).wrapping_add(lost) >= due
            }
            // One endless job that serves events is a usual shape for a component.
            activity::WAITING => task.runs_once != 0 && task.has_deadline == 0,
            _ => false,
        };
        finished || !self.life(&self.clients[task.client as usize]).is_up()
    }

    pub fn all_finished(&self) -> bool {
        self.tasks().iter().all(|task| self.is_finished(task))
    }

    /// `gave_up`: the run ended without every task having been seen finished.
    pub fn print_scores(&mut self, gave_up: bool) {
        for (index, task) in self.tasks().iter().enumerate() {
            let progress = self.progress(task);
            let jobs = progress.jobs.load(SeqCst);
            // A job that was released and never completed has missed its deadline too.
            let abandoned = self.due(task).0.saturating_sub(jobs) * u64::from(task.has_deadline);
            let misses = progress.misses.load(SeqCst).saturating_add(abandoned);
            let unfinished = u8::from(gave_up && !self.is_finished(task));
            self.output.line(format_args!(
                "#baton task {index} {jobs} {misses} {} {unfinished} {}",
                progress.worst_response.load(SeqCst),
                Text(memory::list(task.name)),
            ));
            let errors = progress.errors.load(SeqCst);
            if errors > 0 {
                self.output
                    .line(format_args!("#baton errors {index} {errors}"));
            }
            if let [jobs @ 1..=u64::MAX, longest] =
                progress.put_off.each_ref().map(|it| it.load(SeqCst))
            {
                self.output
                    .line(format_args!("#baton put-off {index} {jobs} {longest}"));
            }
        }
    }

    pub fn print_lost_items(&mut self) {
        for client in self.clients {
            let counts = memory::atomics::<AtomicU64>(client.status.lost_items).iter();
            for (port, count) in counts
                .map(|it| it.load(SeqCst))
                .enumerate()
                .filter(|it| it.1 > 0)
            {
                self.output.line(format_args!(
                    "#baton items {} {port} {count}",
                    client.instance
                ));
            }
        }
    }

    /// The longest wait of each thread that has waited.
    pub fn print_waits(&mut self) {
        for client in self.clients {
            for progress in memory::atomics::<Progress>(client.status.threads) {
                let [port, task] = progress.waited_at.each_ref().map(|it| it.load(SeqCst));
                let (instance, time) = (client.instance, progress.longest_wait.load(SeqCst));
                if time > 0 {
                    let port = port as i32;
                    self.output
                        .line(format_args!("#baton wait {task} {instance} {port} {time}"));
                }
            }
        }
    }
}
