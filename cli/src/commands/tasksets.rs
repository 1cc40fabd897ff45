//! `baton tasksets`: random task sets, booted and analysed.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use baton_analysis::Overheads;
use baton_tasksets::LOADS;
use baton_tasksets::figure7::{CONFIGURATIONS, SetId, TaskSet};
use baton_tasksets::multicore::{self, Analysed};
use baton_tasksets::plot::{self, Curve, Panel};
use baton_tasksets::verdict::Booted;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use serde::Serialize;

use super::build::TargetArgs;
use crate::output::{Answer, Output, note};
use crate::overheads;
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
    /// `none`, or a file from `baton bench --json` [default: the board's table]
    #[arg(long, value_name = "none|FILE")]
    overheads: Option<PathBuf>,
    #[command(flatten)]
    target: TargetArgs,
}

fn load(text: &str) -> Result<u32, &'static str> {
    let known = text.parse().ok().filter(|load| LOADS.contains(load));
    known.ok_or("it must be one of 10, 20, … 100")
}

/// What the results count, for each set.
type Measure = (&'static str, fn(&Booted) -> bool);
const MEASURES: [Measure; 5] = [
    ("no miss", |set| set.misses == 0),
    ("analyze", |set| set.analyze),
    ("equation 2", |set| set.equation_2),
    ("equation 3", |set| set.equation_3),
    ("equation 4", |set| set.equation_4),
];

pub fn run(mut args: Args, output: &mut Output) -> Result<Answer> {
    let (overheads, _) = overheads::chosen(args.overheads.as_deref(), &args.target.board, 1)?;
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
    match args.cores {
        Some(cores) => study_cores(&args, cores, &overheads, output),
        None => boot_sets(&args, &overheads, output),
    }
}

fn boot_sets(args: &Args, overheads: &Overheads, output: &mut Output) -> Result<Answer> {
    let ids = SetId::all(&args.utilization, args.sets.unwrap_or(10));
    let sets = each(&ids, |&id| {
        boot(id, args, overheads).with_context(|| format!("set {id}"))
    })?;

    let curves = |configuration: Option<u32>| {
        let curve = |(name, counts): Measure| {
            let chosen = sets
                .iter()
                .filter(|set| configuration.is_none_or(|it| it == set.configuration));
            Curve::of(
                name,
                chosen.map(|set| (set.utilization_percent, counts(set))),
            )
        };
        MEASURES.map(curve).into()
    };
    let panel = |(number, [c, d, e]): (u32, [baton_parser::plan::Protocol; 3])| Panel {
        title: format!("{number}: C {}, D {}, E {}", c.name(), d.name(), e.name()),
        curves: curves(Some(number)),
    };
    let panels: Vec<_> = (1..).zip(CONFIGURATIONS).map(panel).collect();
    output.line("Sets that missed no deadline on seL4, and that each test accepts, in percent:");
    output.line(table(&curves(None)));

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
    save(&args.out.join("figure7"), &sets, &panels, output)?;
    Ok((!sets.iter().any(Booted::refutes_analysis)).into())
}

fn boot(id: SetId, args: &Args, overheads: &Overheads) -> Result<Booted> {
    let set = TaskSet::new(id, args.seed, overheads)?;
    let plan = baton_parser::plan_from(&set.to_string()).map_err(|error| anyhow!(error))?;
    let folder = tempfile::tempdir_in(&args.out)?;
    let mut options = args.target.options(folder.path().to_owned())?;
    options.settings.duration = Some(set.duration());
    let built = baton_builder::build(&plan, &options)?;
    let outcome = baton_runner::run(&plan, &built, &Default::default(), |_| ())?;
    if outcome.hang.is_some() || !outcome.faults.is_empty() {
        bail!(
            "it did not run to its end: {}",
            outcome.hang.as_deref().unwrap_or("a fault")
        );
    }
    Booted::new(id, &plan, overheads, &outcome.tasks)
}

fn study_cores(
    args: &Args,
    cores: u32,
    overheads: &Overheads,
    output: &mut Output,
) -> Result<Answer> {
    let numbered = |&load: &u32| (1..=args.sets.unwrap_or(100)).map(move |set| (load, set));
    let ids: Vec<_> = args.utilization.iter().flat_map(numbered).collect();
    let analyse =
        |&(load, set): &(u32, u32)| multicore::analyse(cores, load, set, args.seed, overheads);
    let sets: Vec<Analysed> = each(&ids, analyse)?.concat();

    let curve = |name: &'static str| {
        let under = sets.iter().filter(|set| set.protocol == name);
        Curve::of(
            name,
            under.map(|set| (set.utilization_percent, set.schedulable)),
        )
    };
    let panel = Panel {
        title: format!("Schedulable sets on {cores} cores"),
        curves: multicore::protocols()
            .map(|protocol| curve(protocol.name()))
            .collect(),
    };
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

/// Works through `items` on every processor, keeping their order.
fn each<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> Result<U> + Sync) -> Result<Vec<U>> {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} sets, {eta} left")?;
    let progress = ProgressBar::new(items.len() as u64).with_style(style);
    let results = items
        .par_iter()
        .map(|item| work(item).inspect(|_| progress.inc(1)))
        .collect();
    progress.finish_and_clear();
    results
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
    let mut table = csv::Writer::from_writer(Vec::new());
    rows.iter().try_for_each(|row| table.serialize(row))?;
    let files = [
        ("csv", "csv", table.into_inner()?),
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
