//! `baton tasksets`: random task sets, booted and analysed.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use baton_tasksets::LOADS;
use baton_tasksets::figure7::{SetId, TaskSet};
use baton_tasksets::plot::{self, Curve, Panel};
use baton_tasksets::study::{self, Study};
use baton_tasksets::verdict::Booted;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::build::TargetArgs;
use crate::output::{Answer, Output, note};
use crate::table::Table;

#[derive(clap::Args)]
pub struct Args {
    /// Analyse partitioned sets on this many cores under each cross-core protocol, without booting
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=16))]
    cores: Option<u32>,
    /// Sets for each configuration and utilisation [default: 10, or 100 with --cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    sets: Option<u32>,
    /// Only these utilisations, in percent, as in 50,90 [default: 10,20,…,100]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = load)]
    utilization: Vec<u32>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Print the spec of one set, named as in the results, and do nothing else
    #[arg(long, value_name = "SET", conflicts_with_all = ["cores", "sets", "utilization"])]
    spec: Option<SetId>,
    /// The folder for the CSV file and the plot
    #[arg(long, value_name = "DIR", default_value = "target/baton/tasksets")]
    out: PathBuf,
    /// `none`, or a file from `baton bench --json` [default: the kernel's table]
    #[arg(long, value_name = "none|FILE")]
    overheads: Option<PathBuf>,
    #[command(flatten)]
    target: TargetArgs,
}

fn load(text: &str) -> Result<u32, &'static str> {
    let known = text.parse().ok().filter(|load| LOADS.contains(load));
    known.ok_or("it must be one of 10, 20, … 100")
}

pub fn run(mut args: Args, output: &mut Output) -> Result<Answer> {
    let (overheads, _) = crate::overheads::chosen(args.overheads.as_deref(), &args.target, 1)?;
    if let Some(id) = args.spec {
        let spec = TaskSet::new(id, args.seed, &overheads)?.to_string();
        output.line(&spec);
        output.set("spec", spec);
        return Ok(Answer::Yes);
    }
    args.utilization.sort_unstable();
    args.utilization.dedup();
    if args.utilization.is_empty() {
        args.utilization = LOADS.to_vec();
    }
    fs::create_dir_all(&args.out)
        .with_context(|| format!("cannot create {}", args.out.display()))?;
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} sets, {eta} left")?;
    let bar = ProgressBar::no_length().with_style(style);
    let study = Study {
        loads: &args.utilization,
        sets: args
            .sets
            .unwrap_or(if args.cores.is_some() { 100 } else { 10 }),
        seed: args.seed,
        overheads: &overheads,
        progress: &|all| {
            bar.set_length(all as u64);
            bar.inc(1);
        },
    };
    let Some(cores) = args.cores else {
        let sets = study.boot(|out| args.target.options(out));
        bar.finish_and_clear();
        return report_booted(&sets?, &args.out, output);
    };
    let sets = study.analyse(cores);
    bar.finish_and_clear();
    let sets = sets?;
    let panel = study::analysed_panel(cores, &sets);
    output.line("Sets that `analyze` accepts, in percent:");
    output.line(table(&panel.curves));
    save(
        &args.out.join(format!("cores-{cores}")),
        &sets,
        &[panel],
        output,
    )?;
    Ok(Answer::Yes)
}

fn report_booted(sets: &[Booted], out: &Path, output: &mut Output) -> Result<Answer> {
    output.line("Sets that missed no deadline on seL4, and that each test accepts, in percent:");
    output.line(table(&study::booted_curves(sets.iter())));

    for set in sets.iter().filter(|set| set.misses > 0) {
        let Booted {
            set,
            misses,
            jobs,
            cause,
            ..
        } = set;
        output.line(format_args!("{set} missed {misses} of {jobs} ({cause})"));
    }
    let accepted = sets.iter().filter(|set| set.analyze);
    output.line(format_args!(
        "`analyze` accepts {} of {} sets, and {} of those missed a deadline.",
        accepted.clone().count(),
        sets.len(),
        accepted.filter(|set| set.misses > 0).count(),
    ));
    for set in sets.iter().filter(|set| set.refutes_analysis()) {
        note(format_args!(
            "error: set {} ran later than the analysis allows",
            set.set
        ));
    }
    save(
        &out.join("figure7"),
        sets,
        &study::booted_panels(sets),
        output,
    )?;
    Ok((!sets.iter().any(Booted::refutes_analysis)).into())
}

fn table(curves: &[Curve]) -> Table {
    let names: Vec<String> = curves
        .iter()
        .map(|curve| format!(">{}", curve.name))
        .collect();
    let mut table = Table::new(
        [">utilisation"]
            .into_iter()
            .chain(names.iter().map(String::as_str)),
    );
    for (row, (load, _)) in curves[0].points.iter().enumerate() {
        let shares = curves
            .iter()
            .map(|curve| format!("{:.0}", curve.points[row].1));
        table.row([load.to_string()].into_iter().chain(shares));
    }
    table
}

fn save(stem: &Path, rows: &[impl Serialize], panels: &[Panel], output: &mut Output) -> Result<()> {
    let files = [
        ("csv", "csv", study::csv(rows)?),
        ("plot", "svg", plot::draw(panels)?.into_bytes()),
    ];
    for (field, extension, bytes) in files {
        let file = stem.with_extension(extension);
        fs::write(&file, bytes).with_context(|| format!("cannot write {}", file.display()))?;
        note(format_args!("Wrote {}", file.display()));
        output.set(field, file.to_string_lossy());
    }
    output.set("sets", rows);
    Ok(())
}
