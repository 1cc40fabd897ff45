//! The trace and report files that `run` and `simulate` write on request.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use baton_bounds::Analysis;
use baton_planner::{Nanos, Plan};
use baton_report::page::Report;
use baton_report::perfetto;

use crate::output::Output;

#[derive(clap::Args)]
pub struct ReportArgs {
    /// Write the schedule as a trace that Perfetto opens
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Write one self-contained HTML page; or its timeline alone, if FILE ends in .svg
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

impl ReportArgs {
    pub fn wanted(&self) -> bool {
        self.trace.is_some() || self.report.is_some()
    }

    /// Catches a bad path before the work rather than after it.
    pub fn check(&self) -> anyhow::Result<()> {
        for path in self.trace.iter().chain(&self.report) {
            check_path(path)?;
        }
        ensure!(
            self.trace.is_none() || self.trace != self.report,
            "--trace and --report need different files"
        );
        Ok(())
    }

    pub fn write(&self, report: &Report, output: &mut Output) -> anyhow::Result<()> {
        let mut announce = |what: &str, path: &Path, result: std::io::Result<()>| {
            result.with_context(|| format!("cannot write {}", path.display()))?;
            output.set(what, path.to_string_lossy());
            output.line(format_args!("{what}: {}", path.display()));
            anyhow::Ok(())
        };
        if let Some(path) = &self.trace {
            let written = File::create(path)
                .and_then(|file| perfetto::write(report.plan, report.trace(), file));
            announce("trace", path, written)?;
        }
        if let Some(path) = &self.report {
            let is_picture = path
                .extension()
                .is_some_and(|end| end.eq_ignore_ascii_case("svg"));
            let text = if is_picture {
                report.svg()
            } else {
                report.html()
            };
            announce("report", path, fs::write(path, text))?;
        }
        Ok(())
    }
}

/// Refuses a path that cannot or should not take a trace or a report.
pub fn check_path(path: &Path) -> anyhow::Result<()> {
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    let name = path.display();
    ensure!(
        folder.is_none_or(Path::is_dir),
        "cannot write {name}: its folder does not exist"
    );
    ensure!(!path.is_dir(), "cannot write {name}: it is a folder");
    ensure!(
        path.extension()
            .is_none_or(|extension| extension != "camkes"),
        "will not write to {name}, which is named like a spec: --trace and --report take \
                 the file to write"
    );
    Ok(())
}

/// For each task, its bound where the analysis gives one.
pub fn bounds(plan: &Plan, analysis: Option<&Analysis>) -> Vec<Option<Nanos>> {
    match analysis {
        Some(analysis) => analysis.tasks.iter().map(|task| task.bound_ns).collect(),
        None => vec![None; plan.tasks.len()],
    }
}

/// The spec's name, or that of its folder where it has the usual one.
pub fn title(spec: &Path) -> String {
    let spec = spec.canonicalize().unwrap_or_else(|_| spec.to_owned());
    let folder = spec.parent().filter(|_| spec.ends_with("system.camkes"));
    let name = folder.and_then(Path::file_name).or(spec.file_stem());
    name.unwrap_or_default().to_string_lossy().into_owned()
}
