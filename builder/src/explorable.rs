//! A project's components as one library, which `baton verify` loads.

use std::path::Path;

use anyhow::{Result, bail};
use baton_planner::Plan;

use crate::cargo::Compiled;
use crate::project::{Project, SDK_PATH};
use crate::{Event, Options, Refusal, Target, pipeline};

/// The Rust target of [`Form::WebAssembly`].
pub const WEB_ASSEMBLY: &str = "wasm32v1-none";

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// A shared library for this machine.
    Native,
    /// A module that can be run on open values.
    WebAssembly,
}

/// Returns the library's contents, and makes room in `plan` as a build would. Of `options`, only the board, the
/// cache, the features and the way of reporting count.
pub fn build_explorable(
    plan: &mut Plan,
    root: &Path,
    form: Form,
    options: &Options,
) -> Result<Vec<u8>> {
    pipeline::refuse_obstacles(plan)?;
    if !root.join("Cargo.toml").exists() {
        bail!(Refusal(format!(
            "there is no Cargo.toml beside the spec in {}, so there is no code to verify; \
             `baton new` starts a project",
            root.display()
        )));
    }
    let project = Project::open(root, &options.cache, &options.features)?;
    let code = project.generate(plan)?;
    let api = Path::new(SDK_PATH).join("system/api");
    let names: Vec<_> = (0..code.units.len())
        .map(|number| format!("project{number}"))
        .collect();
    let mut crates = vec![("baton", api.as_path())];
    crates.extend(
        names
            .iter()
            .zip(&code.units)
            .map(|(name, (folder, _))| (name.as_str(), folder.as_path())),
    );
    let mut body =
        crate::programs::allocator(plan, plan.heaps.values().copied().max().unwrap_or(0));
    body += "baton::private::library! {\n";
    for (folder, program) in code.programs()? {
        let (component, module) = (program.component, &program.module);
        let (name, _) = crates
            .iter()
            .find(|it| it.1 == folder)
            .expect("each unit is among the crates");
        body += &format!("{component} => {name}::spec::{module}::explore,\n");
    }
    let target = Target::of_explorer(form, options)?;
    options.tell(Event::Progress(match form {
        Form::Native => "Compiling the components",
        Form::WebAssembly => "Compiling the components to WebAssembly, for their open values",
    }));
    let compiled = Compiled::new(&project, &target, options)?;
    if form == Form::Native {
        plan.fit(&compiled.sizes(&code)?);
        options
            .board
            .clone()
            .connect_devices(plan)
            .map_err(Refusal::from)?;
    }
    compiled.link_library(form, &(body + "}"), &crates)
}
