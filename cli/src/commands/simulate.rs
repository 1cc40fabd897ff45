//! `baton simulate`: estimates from many simulated runs of the spec.

use std::collections::BTreeMap;
use std::num::NonZero;

use anyhow::Context;
use baton_bounds::Overheads;
use baton_planner::{Nanos, Plan};
use baton_report::Trace;
use baton_report::page::{self, Evidence, Report};
use baton_simulator::{Question, Simulator, Study, TaskEstimate};
use indicatif::{ProgressBar, ProgressStyle};

use crate::chains::{self, Seen};
use crate::output::{self, Answer, Output, Refusal};
use crate::reports::{self, ReportArgs};
use crate::spec::{self, SpecArgs};
use crate::table::{Table, time};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    /// How far an estimate may be from the true probability
    #[arg(long, default_value_t = Question::default().precision)]
    precision: f64,
    /// The chance that it is no further
    #[arg(long, default_value_t = Question::default().confidence)]
    confidence: f64,
    /// The response time to stay within, for one task or for all [default: each task's deadline]
    #[arg(long, value_name = "[TASK=]DURATION", value_parser = bound)]
    bound: Vec<(Option<String>, Nanos)>,
    /// The probability with which the least bound must hold [default: 1 less twice the precision]
    #[arg(long)]
    probability: Option<f64>,
    /// The length of each run [default: a hyperperiod after the last offset]
    #[arg(long = "for", value_name = "DURATION", value_parser = spec::duration)]
    horizon: Option<Nanos>,
    /// The same seed gives the same results
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    reports: ReportArgs,
}

pub fn run(args: Args, output: &mut Output) -> anyhow::Result<Answer> {
    args.reports.check()?;
    let plan = args.spec.load(output)?;
    if plan.tasks.is_empty() {
        return Err(Refusal("the system has no task to simulate".to_owned()).into());
    }
    let simulator = Simulator::new(&plan).map_err(|refusal| Refusal(refusal.to_string()))?;
    let question = Question {
        precision: args.precision,
        confidence: args.confidence,
        seed: args.seed,
        horizon: args.horizon,
        bounds: bounds_by_task(&plan, &args.bound)?,
        probability: args.probability,
    };
    let style = ProgressStyle::with_template("simulating {bar:30} {pos}/{len} runs, {eta} left")?;
    let progress = ProgressBar::new(simulator.runs(&question)).with_style(style);
    let threads = std::thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN);
    let study = simulator.study(&question, threads, |runs| progress.inc(runs));
    progress.finish_and_clear();
    let study = study?;

    if !simulator.is_random() {
        output::note(
            "note: one run is enough, since the spec sets no `bcet`, `jitter` or probability",
        );
    }
    if plan.has_guards() {
        output::note(
            "note: no simulated body overruns or faults, and no supervisor pauses, slows or restarts anything",
        );
    }
    let warnings: Vec<_> = study
        .tasks
        .iter()
        .filter_map(|task| warning(&study, task))
        .collect();
    print(&study, &warnings, output);
    let is_needed = args.reports.wanted() || !plan.chains.is_empty();
    let analysis = is_needed
        .then(|| baton_bounds::analyze(&plan, &Overheads::none()).ok())
        .flatten();
    let chains = chains::seen(&plan, &simulator.latencies(&study), analysis.as_ref());
    chains::print(&chains, output);
    if args.reports.wanted() {
        let worst_runs = worst_runs(&simulator, &study);
        let report = Report {
            title: &reports::title(&args.spec.path()),
            plan: &plan,
            bounds: &reports::bounds(&plan, analysis.as_ref()),
            evidence: Evidence::Simulation {
                study: &study,
                worst_runs: &worst_runs,
            },
            warnings: &warnings,
        };
        args.reports.write(&report, output)?;
    }
    let fails = study.tasks.iter().any(TaskEstimate::fails) || chains.iter().any(Seen::is_late);
    Ok((!fails).into())
}

fn bound(text: &str) -> Result<(Option<String>, Nanos), String> {
    match text.split_once('=') {
        Some((task, duration)) => Ok((Some(task.trim().to_owned()), spec::duration(duration)?)),
        None => Ok((None, spec::duration(text)?)),
    }
}

/// A bound for one task overrides a bound for all.
fn bounds_by_task(
    plan: &Plan,
    given: &[(Option<String>, Nanos)],
) -> anyhow::Result<BTreeMap<usize, Nanos>> {
    let mut bounds = BTreeMap::new();
    if let Some(&(_, bound)) = given.iter().rfind(|(task, _)| task.is_none()) {
        bounds.extend((0..plan.tasks.len()).map(|task| (task, bound)));
    }
    let names = || plan.tasks.iter().map(|task| task.name.as_str());
    for (name, bound) in given {
        if let Some(name) = name {
            let task = names().position(|task| task == name).with_context(|| {
                let known: Vec<_> = names().collect();
                format!(
                    "--bound names `{name}`, but the tasks are {}",
                    known.join(", ")
                )
            })?;
            bounds.insert(task, *bound);
        }
    }
    Ok(bounds)
}

fn print(study: &Study, warnings: &[String], output: &mut Output) {
    output.extend(study);
    let mut table = Table::new([
        "task",
        "kind",
        ">within",
        ">P(every job)",
        ">P(one job)",
        ">least bound",
        ">worst seen",
        "starves",
    ]);
    for task in &study.tasks {
        table.row([
            task.name.clone(),
            if task.soft { "soft" } else { "hard" }.to_owned(),
            time(task.bound_ns),
            study.show(task.probability.estimate),
            study.show(task.job_probability.estimate),
            task.least_bound_ns.map_or("none".to_owned(), time),
            time(task.worst_response_ns),
            task.starvation(),
        ]);
    }
    output.line(table);
    output.line(format_args!(
        "\n{} of {}, without overheads. Each probability is within {} of the true one, with \
         confidence {}.\nA least bound holds for every job of a run with a probability of at \
         least {}.",
        count_runs(study.runs),
        time(study.horizon_ns),
        study.precision,
        study.confidence,
        study.show(study.least_bound_probability),
    ));
    warnings.iter().for_each(|warning| output.line(warning));
}

fn count_runs(runs: u64) -> String {
    format!("{runs} run{}", if runs == 1 { "" } else { "s" })
}

fn warning(study: &Study, task: &TaskEstimate) -> Option<String> {
    let name = &task.name;
    if task.starved_runs > 0 {
        let (runs, patience) = (count_runs(task.starved_runs), time(study.patience_ns));
        Some(format!(
            "{name} starves: in {runs} a job was unfinished {patience} after the run's end."
        ))
    } else if task.overloaded {
        Some(format!(
            "{name} falls ever further behind: with the tasks at and above its priority, it needs \
             more than its whole core on average."
        ))
    } else {
        let (misses, jobs) = (task.misses, task.jobs);
        task.fails()
            .then(|| format!("{name} is hard, and missed {misses} of {jobs} deadlines."))
    }
}

fn worst_runs(simulator: &Simulator, study: &Study) -> Vec<(usize, Trace)> {
    let responses = study
        .tasks
        .iter()
        .map(|task| (task.worst_response_ns, Some(task.deadline_ns)));
    let tasks = page::nearest_to_deadline(responses).into_iter();
    tasks
        .map(|task| (task, simulator.worst_run(study, task)))
        .collect()
}
