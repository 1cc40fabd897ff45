//! Reads a CAmkES spec into a checked [`System`], then plans its threads in a [`Plan`].

mod diagnostic;
mod duration;
pub mod limits;
pub mod plan;
mod report;
mod syntax;
pub mod system;

use std::path::{Path, PathBuf};

pub use diagnostic::{Diagnostic, Severity};
pub use duration::{format_duration, parse_duration};
pub use plan::Plan;
pub use system::System;

use report::Report;

/// A time or a duration in nanoseconds.
pub type Nanos = u64;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Folders searched by `import` and `#include`, in order.
    pub include_paths: Vec<PathBuf>,
    /// Preprocessor macros, each `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    /// Present exactly when no diagnostic is an error.
    pub plan: Option<Plan>,
    /// In order of file and line.
    pub diagnostics: Vec<Diagnostic>,
    /// The files that were read. Empty where the spec itself could not be.
    pub files: Vec<PathBuf>,
}

impl Outcome {
    /// Every diagnostic with its excerpt.
    pub fn render(&self, colour: bool) -> String {
        let rendered = self.diagnostics.iter().map(|each| each.render(colour));
        rendered.map(|text| text + "\n\n").collect()
    }
}

/// Reads, checks and plans the spec at `path`.
pub fn load(path: impl AsRef<Path>, options: &Options) -> Outcome {
    run(path.as_ref(), None, options)
}

/// As [`load`], for a spec held in memory. Its imports are relative to `name`.
pub fn load_text(name: &str, text: &str) -> Outcome {
    run(Path::new(name), Some(text), &Options::default())
}

/// The plan of a spec held in memory, or its rendered diagnostics.
pub fn plan_from(text: &str) -> Result<Plan, String> {
    let mut outcome = load_text("system.camkes", text);
    outcome.plan.take().ok_or_else(|| outcome.render(false))
}

fn run(path: &Path, text: Option<&str>, options: &Options) -> Outcome {
    let mut report = Report::default();
    let (spec, files) = syntax::read(path, text, options, &mut report);
    let plan = spec
        .and_then(|spec| system::check(&spec, &mut report))
        .and_then(|checked| plan::build(checked, &mut report));
    Outcome {
        plan: plan.filter(|_| !report.has_errors()),
        diagnostics: report.finish(),
        files,
    }
}
