//! `baton analyze`: whether every deadline holds, and why not.

mod text;

use std::path::PathBuf;

use anyhow::Result;
use baton_bounds::{Analysis, Assignment, Overheads};
use baton_planner::plan::Task;
use baton_planner::{Plan, limits};
use indicatif::{ProgressFinish, ProgressIterator, ProgressStyle};
use serde_json::json;

use super::build::TargetArgs;
use crate::output::{Answer, Output, Refusal, note};
use crate::spec::SpecArgs;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    spec: SpecArgs,
    #[command(flatten)]
    target: TargetArgs,
    /// Charge no overheads, or those in a file from `baton bench --json`, instead of the kernel's
    #[arg(long, value_name = "none|FILE")]
    overheads: Option<PathBuf>,
    /// Show each task's bound under every protocol that would serve each shared interface
    #[arg(long)]
    compare: bool,
    /// Propose `_affinity` settings for N cores, and analyse the system with them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=limits::CORES as i64))]
    assign: Option<u16>,
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    // A refusal still gives a document with the promised fields.
    output.extend(json!({"schedulable": false, "tasks": [], "interfaces": []}));
    let mut plan = args.spec.load(output)?;
    // What the spec lacks is the answer, whether or not there is a table.
    baton_bounds::Model::new(&plan).map_err(refused)?;
    if !plan.named_devices.is_empty() && args.overheads.is_none() {
        let mut board = baton_builder::board::Board::named(&args.target.board)?;
        board
            .connect_devices(&mut plan.clone())
            .map_err(|error| Refusal(error.to_string()))?;
    }
    if !plan.unknown_types().is_empty() {
        ask_compiler(&mut plan, &args)?;
    }
    let cores = args.assign.map_or(plan.cores, usize::from);
    let (overheads, source) =
        crate::overheads::chosen(args.overheads.as_deref(), &args.target, cores)?;
    output.set("overheads", &source);

    let analysis = match args.assign {
        Some(cores) => {
            let assignment =
                baton_bounds::assign(&plan, &overheads, cores.into()).map_err(refused)?;
            propose(&assignment, output);
            plan = assignment.plan;
            Ok(assignment.analysis)
        }
        None => baton_bounds::analyze(&plan, &overheads),
    };
    // The alternatives matter most where the spec's own choice is refused.
    if args.compare {
        compare(&plan, &overheads, output)?;
    }
    let analysis = analysis.map_err(refused)?;
    report(&analysis, &source, output);
    Ok(analysis.schedulable.into())
}

/// Without a project, the analysis says what it takes the types for.
fn ask_compiler(plan: &mut Plan, args: &Args) -> Result<()> {
    let folder = args.spec.folder();
    let is_free = args
        .overheads
        .as_ref()
        .is_some_and(|it| it.as_os_str() == "none");
    if is_free || !folder.join("Cargo.toml").exists() {
        return Ok(());
    }
    let mut options = args.target.options(PathBuf::new())?;
    options.features = args.spec.features.clone();
    baton_builder::fit_to_types(plan, &folder, &options).inspect_err(|_| {
        note("note: calls are charged by the sizes of your types; `--overheads none` needs no code")
    })
}

fn refused(refusal: baton_bounds::Refusal) -> Refusal {
    let reasons = refusal.to_string().replace('\n', "\n  ");
    Refusal(format!("cannot analyse this system:\n  {reasons}"))
}

fn propose(assignment: &Assignment, output: &mut Output) {
    let tasks = &assignment.plan.tasks;
    let setting = |task: &Task| format!("{} = {};", task.setting("affinity"), task.core);
    output.line(
        match (assignment.analysis.schedulable, assignment.exhaustive) {
            (true, _) => "Proposed settings:",
            (false, true) => "No assignment passes. The nearest:",
            (false, false) => {
                "No assignment that passes was found, though one may exist. The nearest:"
            }
        },
    );
    tasks
        .iter()
        .for_each(|task| output.line(format_args!("    {}", setting(task))));
    output.line("");
    let rows = tasks
        .iter()
        .map(|task| json!({"name": task.name, "core": task.core, "setting": setting(task)}));
    output.set("assignment", rows.collect::<Vec<_>>());
}

fn compare(plan: &Plan, overheads: &Overheads, output: &mut Output) -> Result<()> {
    let comparisons = baton_bounds::compare(plan, overheads).map_err(refused)?;
    let style =
        ProgressStyle::with_template("comparing {bar:30} {pos}/{len} interfaces, {eta} left")?;
    let comparisons: Vec<_> = comparisons
        .progress_with_style(style)
        .with_finish(ProgressFinish::AndClear)
        .collect();
    if comparisons.is_empty() {
        output.line("No two tasks share an interface, so there is nothing to compare.\n");
    }
    for comparison in &comparisons {
        output.line(format_args!("{}\n", text::comparison(comparison)));
    }
    output.set("comparisons", comparisons);
    Ok(())
}

fn report(analysis: &Analysis, overheads: &str, output: &mut Output) {
    output.line(text::paragraphs(analysis, overheads).join("\n\n"));
    output.extend(analysis);
}
