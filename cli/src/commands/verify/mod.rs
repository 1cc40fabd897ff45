//! `baton verify`: the components' assertions, over every legal schedule.

mod explorer;
mod text;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use baton_builder::Form;
use baton_planner::{Nanos, Plan};
use baton_verify::{Failure, Model, Schedule, Verdict};
use explorer::Explorer;
use serde_json::json;

use super::build::TargetArgs;
use crate::output::{self, Answer, Output, Refusal};
use crate::reports;
use crate::spec::{self, SpecArgs};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    /// Cover the jobs released in this time [default: one hyperperiod]
    #[arg(long = "for", value_name = "DURATION", value_parser = spec::duration)]
    bound: Option<Nanos>,
    #[command(flatten)]
    target: TargetArgs,
    /// Charge no overheads, or those in a file from `baton bench --json`, instead of the kernel's
    #[arg(long, value_name = "none|FILE")]
    overheads: Option<PathBuf>,
    /// Give up after searching for this long
    #[arg(long, value_name = "DURATION", value_parser = spec::duration, default_value = "600s")]
    timeout: Nanos,
    /// Give up on using this many MiB
    #[arg(long, value_name = "MIB", default_value_t = 2048)]
    memory: u64,
    /// Run only the schedule in a file that an earlier failure left
    #[arg(long, value_name = "FILE", conflicts_with_all = ["bound", "no_reduction"])]
    replay: Option<PathBuf>,
    /// Write a failing schedule as a trace that Perfetto opens
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Try a preemption before every step, even where it cannot matter
    #[arg(long)]
    no_reduction: bool,
    /// Ignore release times: a job may begin whenever nothing higher is ready
    #[arg(long, conflicts_with = "replay")]
    any_order: bool,
    /// Spend this long on random schedules and inputs, instead of trying them all
    #[arg(long, value_name = "DURATION", value_parser = spec::duration, conflicts_with_all = ["replay", "timeout", "no_reduction"])]
    sample: Option<Nanos>,
    /// For --sample: the same seed tries the same schedules, in the same order
    #[arg(long, value_name = "N", default_value_t = 0, requires = "sample")]
    seed: u64,
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    output.set("verdict", "refused");
    args.trace.as_deref().map(reports::check_path).transpose()?;
    let schedule = args.replay.as_deref().map(read_schedule).transpose()?;
    let mut plan = args.spec.load(output)?;
    let mut options = args.target.options(args.spec.folder())?;
    options.features = args.spec.features.clone();
    Model::admit(&plan).map_err(refused)?;
    let (overheads, source) =
        crate::overheads::chosen(args.overheads.as_deref(), &args.target, plan.cores)?;
    let bound = schedule.as_ref().map(|it| it.bound_ns).or(args.bound);
    // What the spec alone rules out is said before anything is compiled.
    let bound = Model::new(&plan, &overheads, bound).map_err(refused)?.bound;
    output.extend(json!({"overheads": source, "bound_ns": bound}));

    let build = |plan: &mut Plan, form| {
        baton_builder::build_explorable(plan, &args.spec.folder(), form, &options)
    };
    // A build connects the board's devices, and each must start without them.
    let mut unconnected = plan.clone();
    let library = build(&mut plan, Form::Native)?;
    let mut model = Model::new(&plan, &overheads, Some(bound)).map_err(refused)?;
    model.timed = !args.any_order;
    if plan.has_guards() {
        output::note(
            "note: no body overruns here, and a panic is a failure, so nothing that follows a stop or a restart is explored",
        );
    }
    let explorer = Explorer {
        args: &args,
        model: &model,
        library: &library,
    };
    let (verdict, coverage) = match (&schedule, args.sample) {
        (Some(schedule), _) => (explorer.replay(schedule), None),
        (_, Some(time)) => {
            let (verdict, sampled) = explorer.sample(time);
            output.set("sampled", &sampled);
            let Some(verdict) = verdict else {
                output.set("verdict", "sampled");
                output.line(text::sampled(&model, &sampled));
                return Ok(Answer::Yes);
            };
            (verdict, None)
        }
        _ => match explorer.search(None) {
            (Verdict::NeedsOpenValues, _) => {
                let module = build(&mut unconnected, Form::WebAssembly);
                explorer.search(Some(&module.context(
                    "its open values need the components as WebAssembly; --sample does not",
                )?))
            }
            searched => searched,
        },
    };
    if let Some(coverage) = &coverage {
        output.set("tasks", text::tasks(&model, coverage));
        output.set("coverage", coverage);
    }
    match (verdict, coverage) {
        (Verdict::Pass, Some(coverage)) => {
            output.set("verdict", "pass");
            output.line(text::pass(&model, &coverage, &source));
        }
        (Verdict::Pass, None) => {
            output.set("verdict", "not_reproduced");
            output.line("That schedule does not fail. No other was tried.");
        }
        (Verdict::Fail(failure), coverage) => {
            output.set("verdict", "fail");
            output.set("failure", &failure);
            output.line(text::failure(
                &failure,
                coverage.as_ref(),
                schedule.is_some(),
            ));
            save(&args, &plan, &failure, output)?;
            return Ok(Answer::No);
        }
        (Verdict::Incomplete(reason), coverage) => {
            output.set("verdict", "incomplete");
            output.line(text::incomplete(coverage.as_ref()));
            bail!("the search is incomplete: {reason}");
        }
        (Verdict::NeedsOpenValues, _) => bail!(
            "cannot replay that schedule: the code now asks when a value was written; run verify without --replay"
        ),
        (Verdict::Refused(reason), _) => match &args.replay {
            Some(path) => bail!("cannot replay {}: {reason}", path.display()),
            None => bail!("cannot verify this system: {reason}"),
        },
    }
    if args.trace.is_some() {
        output::note("note: nothing failed, so no trace was written");
    }
    Ok(Answer::Yes)
}

fn refused(refusal: baton_verify::Refusal) -> anyhow::Error {
    match refusal {
        baton_verify::Refusal::Unschedulable(reason) => Refusal(reason).into(),
        baton_verify::Refusal::Unsupported(reason) => anyhow!(reason),
    }
}

fn read_schedule(path: &Path) -> Result<Schedule> {
    let read =
        || Schedule::from_json(&baton_builder::files::read_text(path)?).map_err(anyhow::Error::msg);
    read().with_context(|| format!("cannot replay {}", path.display()))
}

fn save(args: &Args, plan: &Plan, failure: &Failure, output: &mut Output) -> Result<()> {
    if args.replay.is_none() {
        let name = args.spec.path().with_extension("schedule.json");
        let folder = args.spec.folder().join("target/baton/verify");
        let path = folder.join(name.file_name().unwrap_or_default());
        let path = path.strip_prefix(".").unwrap_or(&path);
        baton_builder::files::write(path, failure.schedule.to_json())?;
        output.set("schedule", path.to_string_lossy());
        output.line(format_args!(
            "to run it again, add: --replay {}",
            path.display()
        ));
    }
    if let Some(path) = &args.trace {
        // The trace's times only count steps, so none of them can miss a deadline.
        let mut plan = plan.clone();
        plan.tasks.iter_mut().for_each(|task| task.deadline = None);
        File::create(path)
            .and_then(|file| baton_report::perfetto::write(&plan, &failure.trace, file))
            .with_context(|| format!("cannot write {}", path.display()))?;
        output.set("trace", path.to_string_lossy());
        output.line(format_args!("trace: {}", path.display()));
    }
    Ok(())
}
