//! Component crates: finding a project's, and giving each the code for its own components.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use baton_planner::Plan;
use baton_templates::{Generated, Program};
use toml_edit::{DocumentMut, Item};

use crate::board::Toolchain;
use crate::project::{Project, SDK_PATH};
use crate::{Refusal, cargo, files};

/// The small system that a component crate is tested in, and that stands in while nothing uses it.
const OWN_SYSTEM: &str = "system.camkes";

/// All the code of a system.
pub struct Code {
    /// By the folder of its crate.
    pub(crate) units: Vec<(PathBuf, Generated)>,
    /// In a component crate's own system, the components around its own. They have no code.
    stand_ins: Vec<String>,
}

impl Project {
    /// The name and the folder of each component crate that it depends on.
    pub fn crates(&self) -> Result<Vec<(String, PathBuf)>> {
        if !may_have_crates(&self.manifest()) {
            return Ok(Vec::new());
        }
        let (_lock_file, host) = (self.lend_lock_file()?, Toolchain::for_host()?);
        let cargo = || {
            let mut cargo = Command::new(&host.cargo);
            cargo
                .args(["metadata", "--quiet"])
                .env("RUSTC_WORKSPACE_WRAPPER", "")
                .current_dir(self.root());
            cargo.args(self.feature_flags());
            Ok(cargo)
        };
        let mut crates = BTreeMap::new();
        for package in cargo::metadata(cargo, &host.target, || ())?.packages {
            let (name, folder) = (
                package.name.to_string(),
                package.manifest_path.with_file_name("").into_std_path_buf(),
            );
            ensure!(
                name != "baton-api" || package.source.is_none(),
                "`baton-api` would come from outside\n{}",
                patch_advice()
            );
            if package.metadata["baton"]["component"] == true && folder != self.root() {
                ensure!(
                    crates.insert(name.clone(), folder).is_none(),
                    "the project depends on two component crates called `{name}`"
                );
            }
        }
        Ok(crates.into_iter().collect())
    }

    /// Cargo says what is wrong with one that cannot be read.
    fn manifest(&self) -> DocumentMut {
        let text = fs::read_to_string(self.root().join("Cargo.toml"));
        text.ok()
            .and_then(|text| text.parse().ok())
            .unwrap_or_default()
    }
}

pub(crate) fn patch_advice() -> String {
    format!(
        "help: for component crates, the project's Cargo.toml needs\n\
         [patch.crates-io]\nbaton-api = {{ path = \"{SDK_PATH}/system/api\" }}"
    )
}

/// Spares most projects a run of cargo, which may need the network.
fn may_have_crates(manifest: &DocumentMut) -> bool {
    let dependencies = manifest.get("dependencies").and_then(Item::as_table_like);
    let mut others = dependencies
        .into_iter()
        .flat_map(|it| it.iter())
        .filter(|(name, _)| *name != "baton");
    others.any(|(_, source)| {
        manifest.contains_key("patch")
            || ["path", "git", "workspace"]
                .iter()
                .any(|key| source.get(key).is_some())
    })
}

/// For each type of component, which of `folders` declares it: the innermost.
fn owners(plan: &Plan, folders: &[&Path]) -> Vec<Option<usize>> {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folders: Vec<_> = folders.iter().map(|it| real(it)).collect();
    let owner = |file: PathBuf| {
        (0..folders.len())
            .filter(|&it| file.starts_with(&folders[it]))
            .max_by_key(|&it| &folders[it])
    };
    plan.system
        .components
        .iter()
        .map(|it| owner(real(it.location.file.as_ref())))
        .collect()
}

/// Whether each type of component is declared in the spec's first file.
fn is_in_first_file(plan: &Plan) -> impl Iterator<Item = bool> {
    plan.system.components.iter().map(|it| {
        plan.sources
            .first()
            .is_some_and(|first| first == Path::new(&it.location.file))
    })
}

fn generate(plan: &Plan, is_own: &[bool]) -> Result<Generated> {
    Ok(baton_templates::generate(plan, is_own).map_err(|error| Refusal(error.to_string()))?)
}

fn names<'a>(plan: &'a Plan, generated: &Generated) -> Vec<&'a str> {
    generated
        .programs
        .iter()
        .map(|it| plan.system.components[it.component].name.as_str())
        .collect()
}

impl Code {
    pub(crate) fn write(project: &Project, plan: &Plan) -> Result<Self> {
        let crates = project.crates()?;
        let folders: Vec<&Path> = crates
            .iter()
            .map(|(_, folder)| folder.as_path())
            .chain([project.root()])
            .collect();
        let owned = owners(plan, &folders);
        let mark = ["package", "metadata", "baton", "component"];
        let manifest = project.manifest();
        let mark = mark
            .iter()
            .try_fold(manifest.as_item(), |item, key| item.get(key));
        let is_component = mark.and_then(Item::as_bool) == Some(true);
        let is_stand_in: Vec<_> = is_in_first_file(plan)
            .map(|it| it && is_component)
            .collect();
        let is_roots = |(owner, is_stand_in): (&Option<usize>, &bool)| {
            owner.is_none_or(|it| it == crates.len()) && !is_stand_in
        };
        let own = generate(
            plan,
            &owned
                .iter()
                .zip(&is_stand_in)
                .map(is_roots)
                .collect::<Vec<_>>(),
        )?;
        files::write(&project.generated_file(), &own.spec)?;

        let mut units = vec![(PathBuf::new(), own)];
        let out = project.root().join("target/baton/crates");
        for (index, (name, folder)) in crates.iter().enumerate() {
            let used = generate(
                plan,
                &owned
                    .iter()
                    .map(|&it| it == Some(index))
                    .collect::<Vec<_>>(),
            )?;
            let mut spec = used.spec.clone();
            if folder.join(OWN_SYSTEM).exists() {
                let options = baton_planner::Options {
                    crates: crates.clone(),
                    ..Default::default()
                };
                let loaded = baton_planner::load(folder.join(OWN_SYSTEM), &options);
                let its_plan = loaded.plan.as_ref().with_context(|| {
                    format!("the crate `{name}` has errors:\n{}", loaded.render(false))
                })?;
                let is_own = owners(its_plan, &folders)
                    .into_iter()
                    .zip(is_in_first_file(its_plan));
                let alone = generate(
                    its_plan,
                    &is_own
                        .map(|(owner, is_first)| owner == Some(index) && !is_first)
                        .collect::<Vec<_>>(),
                )?;
                let in_use = names(plan, &used);
                match (
                    in_use.first(),
                    names(its_plan, &alone)
                        .into_iter()
                        .find(|it| !in_use.contains(it)),
                ) {
                    (None, _) => spec = alone.spec,
                    (Some(one), Some(other)) => bail!(Refusal(format!(
                        "the crate `{name}` has code for `{one}` and for `{other}`, so the system needs an instance of both, or of neither"
                    ))),
                    (Some(_), None) => {}
                }
            }
            files::write(&out.join(name).join("spec.rs"), spec)?;
            files::write(&out.join(name).join("sources.rs"), "")?;
            units.extend((!used.programs.is_empty()).then(|| (folder.clone(), used)));
        }
        let stand_ins = match is_component {
            true => names(plan, &generate(plan, &is_stand_in)?)
                .into_iter()
                .map(str::to_owned)
                .collect(),
            false => Vec::new(),
        };
        Ok(Self { units, stand_ins })
    }

    /// Each with the folder of its crate.
    pub(crate) fn programs(&self) -> Result<Vec<(&Path, &Program)>> {
        if let Some(name) = self.stand_ins.first() {
            bail!(Refusal(format!(
                "this is a component crate, and `{name}` only stands in for a system around it: \
                 run `cargo test`, pass --synthetic, or add the crate to a project"
            )));
        }
        Ok(self
            .units
            .iter()
            .flat_map(|(folder, unit)| unit.programs.iter().map(move |it| (folder.as_path(), it)))
            .collect())
    }
}
