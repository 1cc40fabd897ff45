//! What `baton verify` has to say.

use baton_verify::{Coverage, Failure, Model, Progress, Sampled};
use serde::Serialize;

use crate::table::{Table, time};

/// A search prints no more of a schedule than its end.
const STEPS_SHOWN: usize = 60;

#[derive(Serialize)]
pub struct Task<'a> {
    name: &'a str,
    jobs: u32,
    preempted_by: Vec<Preemptor<'a>>,
}

#[derive(Serialize)]
struct Preemptor<'a> {
    name: &'a str,
    /// In one job.
    most_jobs: u64,
}

pub fn tasks<'a>(model: &Model<'a>, coverage: &Coverage) -> Vec<Task<'a>> {
    let tasks = &model.plan.tasks;
    let preemptor = |task: usize, by: usize| {
        let limit = match coverage.unlimited_because {
            Some(_) if task != by => None,
            _ => model.preemption_limit(task, by),
        };
        let most_jobs = limit.unwrap_or(u64::MAX).min(model.jobs[by].into());
        let name = &tasks[by].name;
        (most_jobs > 0).then_some(Preemptor { name, most_jobs })
    };
    let task = |task: usize| Task {
        name: &tasks[task].name,
        jobs: model.jobs[task],
        preempted_by: (0..tasks.len())
            .filter_map(|by| preemptor(task, by))
            .collect(),
    };
    (0..tasks.len()).map(task).collect()
}

pub fn progress(model: &Model, progress: Progress, is_sampling: bool) -> String {
    let (states, memory) = (progress.states, progress.mebibytes);
    let seconds = progress.elapsed.as_secs();
    if is_sampling {
        return format!("{states} schedules, {seconds} s");
    }
    let all: usize = model.jobs.iter().map(|&jobs| jobs as usize).sum();
    let jobs = progress.jobs.min(all);
    format!("{jobs} of {all} jobs deep: {states} states, {memory} MiB, {seconds} s")
}

fn unlimited(coverage: &Coverage) -> Option<String> {
    let reason = coverage.unlimited_because.as_ref()?;
    Some(format!(
        "Response times did not limit preemptions: {reason}."
    ))
}

pub fn pass(model: &Model, coverage: &Coverage, overheads: &str) -> String {
    let mut table = Table::new(["task", ">jobs", "most jobs that begin during one"]);
    for (task, planned) in tasks(model, coverage).iter().zip(&model.plan.tasks) {
        let others = task.preempted_by.iter();
        let others = others.map(|by| format!("{} of {}", by.most_jobs, by.name));
        let up_to = if planned.event.is_some() {
            "up to "
        } else {
            ""
        };
        table.row([
            task.name.to_owned(),
            format!("{up_to}{}", task.jobs),
            others.collect::<Vec<_>>().join(", "),
        ]);
    }
    let mut lines = vec![
        format!(
            "pass: no assertion fails in any legal schedule of the jobs released in {}{}\n",
            time(model.bound),
            if coverage.any_order {
                ", in any order"
            } else {
                ""
            }
        ),
        format!("{table}\n"),
        format!(
            "Explored {} states in {} steps, with {} at the end of the bound. Overheads: {overheads}.",
            coverage.states, coverage.steps, coverage.endings
        ),
    ];
    let inputs = coverage.inputs.iter().map(|input| match &input.source {
        Some(source) => format!("{} choices at {source}", input.choices),
        None => format!("{} choices", input.choices),
    });
    let lists = [
        ("Inputs", &inputs.collect()),
        (
            "Every value of its range at",
            &coverage
                .open_inputs
                .iter()
                .map(ToString::to_string)
                .collect(),
        ),
        (
            "Not formatted, so not checked, for printing such a value",
            &coverage
                .unformatted
                .iter()
                .map(ToString::to_string)
                .collect(),
        ),
        (
            "Read before the first job, and checked only as zero",
            &coverage.read_as_zero,
        ),
        ("Never run, so not checked", &coverage.never_run),
        ("A job can end with an error in", &coverage.erring_tasks),
    ];
    let lists = lists.iter().filter(|(_, items)| !items.is_empty());
    lines.extend(lists.map(|(what, items)| format!("{what}: {}.", items.join(", "))));
    lines.extend(
        coverage
            .solver_questions
            .map(|_| "The code ran as WebAssembly, where `usize` has 32 bits.".to_owned()),
    );
    lines.extend(unlimited(coverage));
    lines.join("\n")
}

pub fn sampled(
    model: &Model,
    Sampled {
        seed,
        schedules,
        steps,
    }: &Sampled,
) -> String {
    format!(
        "sampled: nothing failed in {schedules} random schedules of the jobs released in {}, with {steps} steps in all, \
         from seed {seed}.\nThis proves nothing about any other schedule or input.",
        time(model.bound)
    )
}

pub fn failure(failure: &Failure, coverage: Option<&Coverage>, is_replay: bool) -> String {
    let shown = if is_replay { usize::MAX } else { STEPS_SHOWN };
    let skipped = failure.steps.len().saturating_sub(shown);
    let mut table = Table::new([">step", "job", "source", "action"]);
    for (index, step) in failure.steps.iter().enumerate().skip(skipped) {
        let job = match step.job {
            Some(job) => format!("{} #{job}", step.task),
            None => format!("{} at end", step.task),
        };
        let source = step.source.as_ref().map(ToString::to_string);
        let (number, action) = ((index + 1).to_string(), step.action.clone());
        table.row([number, job, source.unwrap_or_default(), action]);
    }
    let place = failure.source.as_ref().map(|it| format!("\n  at {it}"));
    let mut lines = vec![format!(
        "fail: {}{}\n",
        failure.message,
        place.unwrap_or_default()
    )];
    if skipped > 0 {
        lines.push(format!("A replay also shows the first {skipped} steps."));
    }
    lines.push(match failure.steps.is_empty() {
        true => "It happens in `new`, before the first job.".to_owned(),
        false => format!("{table}\n"),
    });
    lines.extend(coverage.and_then(unlimited));
    lines.join("\n")
}

pub fn incomplete(coverage: Option<&Coverage>) -> String {
    let states = coverage.map_or(0, |coverage| coverage.states);
    format!(
        "incomplete: nothing failed in the first {states} states, which proves nothing about the \
         rest.\nTry a shorter --for or fewer choices, or raise --timeout or --memory. --sample tries random schedules."
    )
}
