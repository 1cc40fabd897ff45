//! The arguments that name a spec, and loading it.

use std::path::PathBuf;

use anyhow::bail;
use baton_builder::cache::Cache;
use baton_builder::project::Project;
use baton_planner::{Nanos, Options, Plan, Severity};

use crate::output::{self, Output, Refusal};

#[derive(Clone, clap::Args)]
pub struct SpecArgs {
    /// The spec, or a folder that holds system.camkes
    #[arg(default_value = "system.camkes")]
    spec: PathBuf,
    /// A folder to search for `import <…>` and `#include <…>`
    #[arg(short = 'I', long = "include", value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// Define a macro for the spec's preprocessor
    #[arg(short = 'D', long = "define", value_name = "NAME[=VALUE]")]
    pub define: Vec<String>,
    /// Features of the project to turn on, as cargo takes them
    #[arg(long, value_name = "FEATURES")]
    pub features: Vec<String>,
}

impl SpecArgs {
    pub fn of(spec: impl Into<PathBuf>) -> Self {
        Self {
            spec: spec.into(),
            include: Vec::new(),
            define: Vec::new(),
            features: Vec::new(),
        }
    }

    pub fn path(&self) -> PathBuf {
        if self.spec.is_dir() {
            self.spec.join("system.camkes")
        } else {
            self.spec.clone()
        }
    }

    /// The project's folder, which is the spec's.
    pub fn folder(&self) -> PathBuf {
        match self.path().parent() {
            Some(folder) if !folder.as_os_str().is_empty() => folder.to_owned(),
            _ => ".".into(),
        }
    }

    pub fn project(&self) -> anyhow::Result<Project> {
        Project::open(&self.folder(), &Cache::of_user()?, &self.features)
    }

    /// Prints the diagnostics, and refuses a spec that has errors.
    pub fn load(&self, output: &mut Output) -> anyhow::Result<Plan> {
        let mut options = Options {
            include_paths: self.include.clone(),
            defines: self.define.clone(),
            crates: Vec::new(),
        };
        let path = self.path();
        let mut loaded = baton_planner::load(&path, &options);
        // Cargo is asked only once something is missing, since it takes time and may need the network.
        let is_incomplete = loaded.plan.is_none()
            && loaded
                .diagnostics
                .iter()
                .any(|it| it.message.starts_with("cannot find"));
        if is_incomplete && self.folder().join("Cargo.toml").exists() {
            options.crates = self.project()?.crates()?;
            loaded = baton_planner::load(&path, &options);
        }
        output.set("diagnostics", &loaded.diagnostics);
        if let (true, [unreadable]) = (loaded.files.is_empty(), &loaded.diagnostics[..]) {
            bail!("{}", unreadable.message);
        }
        let colour = output::notes_have_colour();
        for diagnostic in &loaded.diagnostics {
            output::note(format_args!("{}\n", diagnostic.render(colour)));
        }
        if is_incomplete
            && loaded.plan.is_none()
            && loaded
                .diagnostics
                .iter()
                .any(|it| it.message.contains("component crate"))
        {
            let names = Vec::from_iter(options.crates.iter().map(|(name, _)| format!("`{name}`")));
            output::note(format_args!(
                "note: the project's component crates are: {}. A crate counts if it has `metadata.baton.component = true`, \
                 and an optional one only with its `--features`",
                if names.is_empty() {
                    "none".to_owned()
                } else {
                    names.join(", ")
                }
            ));
        }
        let all = loaded.diagnostics.iter();
        let errors = all.filter(|each| each.severity == Severity::Error).count();
        let plural = if errors == 1 { "" } else { "s" };
        let refusal = || Refusal(format!("{} has {errors} error{plural}", path.display())).into();
        loaded.plan.ok_or_else(refusal)
    }
}

/// Reads a duration on the command line as a spec would.
pub fn duration(text: &str) -> Result<Nanos, String> {
    baton_planner::parse_duration(text)
}
