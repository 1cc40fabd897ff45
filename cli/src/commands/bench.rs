//! `baton bench`: what Baton's protocols and services cost.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use baton_bench::{Case, Report, System, Unit};
use baton_builder::files;
use baton_planner::limits;

use super::build::TargetArgs;
use crate::output::{Answer, Output, note};
use crate::table::Table;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: TargetArgs,
    /// Measure as a system on this many cores would run
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=limits::CORES as i64))]
    cores: u16,
    /// Keep the image in this folder, to boot on hardware
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// With --out, make a GRUB disc image for a PC's USB stick
    #[arg(long, requires = "out")]
    iso: bool,
    /// Boot nothing: read the table from a log of what that image printed
    #[arg(long, value_name = "LOG", conflicts_with_all = ["board", "kernel", "cores", "out"])]
    from: Option<PathBuf>,
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    output.set("cases", [(); 0]);
    let report = match &args.from {
        Some(log) => Some(read(log).with_context(|| format!("cannot use {}", log.display()))?),
        None => measure(&args, output)?,
    };
    if let Some(report) = report {
        output.line(text(&report));
        output.extend(report);
    }
    Ok(Answer::Yes)
}

/// `None` where the image can only be built.
fn measure(args: &Args, output: &mut Output) -> Result<Option<Report>> {
    let scratch = tempfile::tempdir().context("cannot make a folder")?;
    let out = std::path::absolute(args.out.as_deref().unwrap_or(scratch.path()))?;
    let options = args.target.options(out)?;
    if args.out.is_none() {
        let advice =
            "there is nothing to boot it on: keep the image with --out DIR, and boot the board";
        options.kernel(args.cores.into())?.qemu().context(advice)?;
    }
    let system = System::new(options, args.cores.into())?;
    let built = system.build()?;
    if args.out.is_some() {
        let image = match args.iso {
            true => built.image.iso()?,
            false => built.image.path.clone(),
        };
        note(format_args!("The image is {}", image.display()));
        output.set("image", image.display().to_string());
    }
    // A kernel for real hardware may use what QEMU lacks.
    if args.out.is_some() && built.kernel.qemu().is_err() {
        note("QEMU cannot boot it. Boot the board, and read its log with `baton bench --from LOG`");
        return Ok(None);
    }
    system.measure(&built).map(Some)
}

fn read(log: &Path) -> Result<Report> {
    Report::from_log(&files::read(log)?)
}

fn text(report: &Report) -> String {
    let mut measured = Table::new([
        "case",
        ">min",
        ">median",
        ">mean",
        ">max",
        ">deviation",
        ">syscalls",
        ">raw",
        ">ratio",
    ]);
    let mut derived = Table::new(["derived case", ">median", ">max", ">syscalls"]);
    for case in &report.cases {
        let name = std::iter::once(case.name.clone());
        if case.derived {
            derived
                .row(name.chain([case.median, case.max, case.syscalls].map(|it| it.to_string())));
        } else {
            measured.row(name.chain(figures(case)));
        }
    }
    let unit = match report.unit {
        Unit::Instructions => "Guest instructions in QEMU, not cycles".to_owned(),
        Unit::Cycles => format!("Cycles at {} MHz", report.counter_hz as f64 / 1e6),
    };
    let kernel = if report.bundled_kernel {
        "the bundled"
    } else {
        "your own"
    };
    let (board, cores) = (&report.board, report.cores);
    let plural = if cores == 1 { "" } else { "s" };
    format!("{unit}: {board}, {kernel} kernel, {cores} core{plural}\n\n{measured}\n\n{derived}")
}

fn figures(case: &Case) -> impl Iterator<Item = String> {
    let (median, max, syscalls) = (Some(case.median), Some(case.max), Some(case.syscalls));
    let figures = [
        case.min,
        median,
        case.mean,
        max,
        case.deviation,
        syscalls,
        case.raw,
    ];
    let ratio = (case.raw).map(|raw| format!("{:.2}", case.median as f64 / raw as f64));
    let figures = figures.map(|figure| figure.map(|it| it.to_string()).unwrap_or_default());
    figures.into_iter().chain(ratio)
}
