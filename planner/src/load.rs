//! From a spec's file or text to its plan.

use std::path::{Path, PathBuf};

use baton_parser::report::Report;
use baton_parser::system::Checked;
use baton_parser::{Diagnostic, Options};

use crate::derive::derive;
use crate::plan::Plan;
use crate::read;

/// What came of reading a spec.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// Present exactly when no diagnostic is an error.
    pub plan: Option<Plan>,
    /// In order of file and line.
    pub diagnostics: Vec<Diagnostic>,
    /// The files that were read. Empty where the spec itself could not be.
    pub files: Vec<PathBuf>,
}

impl Loaded {
    /// Every diagnostic with its excerpt.
    pub fn render(&self, colour: bool) -> String {
        let rendered = self.diagnostics.iter().map(|each| each.render(colour));
        rendered.map(|text| text + "\n\n").collect()
    }
}

/// Reads, checks and plans the spec at `path`.
pub fn load(path: impl AsRef<Path>, options: &Options) -> Loaded {
    run(path.as_ref(), None, options)
}

/// As [`load`], for a spec held in memory. Its imports are relative to `name`.
pub fn load_text(name: &str, text: &str) -> Loaded {
    run(Path::new(name), Some(text), &Options::default())
}

/// The plan of a spec held in memory, or its rendered diagnostics.
pub fn plan_from(text: &str) -> Result<Plan, String> {
    let mut loaded = load_text("system.camkes", text);
    loaded.plan.take().ok_or_else(|| loaded.render(false))
}

fn run(path: &Path, text: Option<&str>, options: &Options) -> Loaded {
    let mut report = Report::default();
    let (checked, files) = baton_parser::parse(path, text, options, &mut report);
    let plan = checked.and_then(|checked| plan(checked, &mut report));
    Loaded {
        plan: plan.filter(|_| !report.has_errors()).map(|plan| Plan {
            sources: files.clone(),
            ..plan
        }),
        diagnostics: report.finish(),
        files,
    }
}

fn plan(checked: Checked, report: &mut Report) -> Option<Plan> {
    let (mut plan, pool_claims) = read::settings(checked, report)?;
    for diagnostic in derive(&mut plan) {
        report.add(diagnostic);
    }
    if !report.has_errors() {
        read::compare_pools(&plan, &pool_claims, report);
    }
    Some(plan)
}
