//! A project's components as one shared library for this machine, which `baton verify` loads.

use std::path::Path;

use anyhow::{Result, bail};
use baton_planner::Plan;

use crate::cargo::Compiled;
use crate::project::{Project, SDK_PATH};
use crate::{Event, Options, Refusal, Target, pipeline};

/// Returns the library's contents, and makes room in `plan` as a build would. Of `options`, only the
/// cache and the way of reporting count.
pub fn build_explorable(plan: &mut Plan, root: &Path, options: &Options) -> Result<Vec<u8>> {
    pipeline::refuse_obstacles(plan)?;
    if !root.join("Cargo.toml").exists() {
        bail!(Refusal(format!(
            "there is no Cargo.toml beside the spec in {}, so there is no code to verify; \
             `baton new` starts a project",
            root.display()
        )));
    }
    let project = Project::open(root, &options.cache)?;
    let mut body = String::from("baton::private::library! {\n");
    let generated = project.generate(plan)?;
    for program in &generated.programs {
        let (component, module) = (program.component, &program.module);
        body += &format!("{component} => project::spec::{module}::explore,\n");
    }
    let target = Target::of_explorer()?;
    options.tell(Event::Progress("Compiling the components"));
    let api = Path::new(SDK_PATH).join("system/api");
    let crates = [("baton", api.as_path()), ("project", Path::new(""))];
    let compiled = Compiled::new(&project, &target, options)?;
    plan.fit(&compiled.sizes(&generated)?);
    compiled.link_library(&(body + "}"), &crates)
}
