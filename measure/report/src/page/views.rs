//! Chooses the stretches of a trace that are worth drawing.

use std::cmp::Reverse;

use baton_planner::{Nanos, Plan};

use super::axis::Axis;
use super::picture::Picture;
use crate::timeline::{History, Job, Timeline};
use crate::{Trace, time};

/// A browser draws this many bars in one picture without lag.
const MOST_SPANS: usize = 2000;
const MOST_WORST_JOBS: usize = 12;

/// From each task's worst response and deadline, the tasks whose worst jobs are worth a picture.
pub fn nearest_to_deadline(tasks: impl Iterator<Item = (Nanos, Option<Nanos>)>) -> Vec<usize> {
    let share = |(response, deadline): (Nanos, Option<Nanos>)| {
        (u128::from(response) << 32) / u128::from(deadline.unwrap_or(Nanos::MAX).max(1))
    };
    let mut shares: Vec<_> = tasks.map(share).enumerate().collect();
    shares.sort_by_key(|&(_, share)| Reverse(share));
    shares
        .into_iter()
        .take(MOST_WORST_JOBS)
        .map(|(task, _)| task)
        .collect()
}

pub fn of_run<'a>(plan: &'a Plan, trace: &Trace, timeline: &Timeline) -> Vec<Picture<'a>> {
    let responses = timeline
        .tasks
        .iter()
        .zip(&plan.tasks)
        .map(|(history, task)| {
            let response = worst(history, timeline).map_or(0, |job| job.response(timeline.end));
            (response, task.deadline)
        });
    let tasks = nearest_to_deadline(responses);
    let worst_jobs = tasks
        .into_iter()
        .filter_map(|task| worst_job(plan, trace, timeline, task));
    [overview(plan, trace, timeline)]
        .into_iter()
        .chain(worst_jobs)
        .collect()
}

pub fn overview<'a>(plan: &'a Plan, trace: &Trace, timeline: &Timeline) -> Picture<'a> {
    let whole = Axis::around(0, timeline.end);
    let axis = shortened(timeline, whole);
    let (name, extent) = if axis.end == whole.end {
        ("whole trace", "All")
    } else {
        ("start", "The first")
    };
    let caption = format!(
        "{extent} {} of the trace.",
        time(axis.end.min(timeline.end))
    );
    Picture::new(plan, trace, timeline, axis, None).named(name, caption)
}

pub fn worst_job<'a>(
    plan: &'a Plan,
    trace: &Trace,
    timeline: &Timeline,
    task: usize,
) -> Option<Picture<'a>> {
    let job = worst(&timeline.tasks[task], timeline)?;
    let end = job.completion.unwrap_or(timeline.end);
    let whole = Axis::around(job.release, end);
    let axis = shortened(timeline, whole);
    let (name, response) = (&plan.tasks[task].name, time(job.response(timeline.end)));
    let outcome = match job.completion {
        Some(_) => format!("complete {response} later"),
        None => format!("still unfinished {response} later"),
    };
    let cut = if axis.end == whole.end {
        ""
    } else {
        " Only its start is drawn."
    };
    let release = time(job.release);
    let caption = format!("The worst job of {name}: released at {release}, {outcome}.{cut}");
    let picture = Picture::new(plan, trace, timeline, axis, Some(task));
    Some(picture.named(&format!("worst {name}"), caption))
}

fn worst<'a>(history: &'a History, timeline: &Timeline) -> Option<&'a Job> {
    history
        .jobs
        .iter()
        .rev()
        .max_by_key(|job| job.response(timeline.end))
}

/// The start of `axis`, as far as it holds no more than `MOST_SPANS`.
fn shortened(timeline: &Timeline, axis: Axis) -> Axis {
    let spans = timeline.tasks.iter().flat_map(|history| &history.spans);
    let starts = spans
        .map(|span| span.start)
        .filter(|&start| axis.start < start && start < axis.end);
    let mut starts: Vec<_> = starts.collect();
    if starts.len() <= MOST_SPANS {
        return axis;
    }
    Axis {
        end: *starts.select_nth_unstable(MOST_SPANS).1,
        ..axis
    }
}
