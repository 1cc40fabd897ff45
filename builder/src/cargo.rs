//! Compiles a project's library with cargo, in a target folder that all projects share, and links
//! programs from it.
//!
//! Cargo runs in the project itself, so its lock file, patches and path dependencies mean what they
//! mean to plain `cargo`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use anyhow::{Context, Result, bail};
use baton_planner::sizes::{Sizes, Subject};
use cargo_metadata::diagnostic::DiagnosticLevel;
use cargo_metadata::{Artifact, Message, Metadata, PackageId};
use object::{Object, ObjectSection};

use crate::crates::{Code, patch_advice};
use crate::explorable::Form;
use crate::files::{self, Lock};
use crate::kernel::store;
use crate::project::{Project, SDK_PATH};
use crate::{Event, Options, Refusal, Target, sdk};

/// Every setting is stated, so that a project's own `release` profile changes nothing.
const PROFILE: [&str; 11] = [
    "inherits='release'",
    "opt-level=3",
    "codegen-units=1",
    "lto='off'",
    "panic='abort'",
    "debug='line-tables-only'",
    "strip=false",
    "incremental=false",
    "debug-assertions=false",
    "overflow-checks=true",
    "package.'*'.overflow-checks=false",
];

/// Starts of the names of variables through which a user's own cargo settings would reach us.
const FOREIGN_SETTINGS: [&str; 4] = [
    "CARGO_BUILD_RUST",
    "CARGO_INCREMENTAL",
    "CARGO_PROFILE_",
    "CARGO_TARGET_",
];

/// What to do about an error that holds these words.
const LINKING_ADVICE: [(&str, &str); 3] = [
    (
        "no global memory allocator",
        "a crate uses `alloc`, so give each instance that allocates a `_heap_size`",
    ),
    (
        "_critical_section_1_0",
        "turn on the feature `critical-section` of `baton`, and no other implementation",
    ),
    (
        "undefined symbol",
        "a component has no C library. The feature `c-maths` of `baton` gives the maths functions, and any other is yours to define",
    ),
];

/// A compiled project. No other build touches the shared target folder while this lives.
pub(crate) struct Compiled<'a> {
    project: &'a Project,
    target: &'a Target,
    options: &'a Options<'a>,
    lock: Lock,
    /// The compiled library of each package.
    libraries: BTreeMap<PathBuf, PathBuf>,
    search_paths: Vec<String>,
    /// Whether any crate links a library that Rust has not compiled.
    pub has_c: bool,
}

impl<'a> Compiled<'a> {
    pub fn new(project: &'a Project, target: &'a Target, options: &'a Options) -> Result<Self> {
        let waiting = || options.tell(Event::Progress("Waiting for another build"));
        let mut compiled = Self {
            project,
            target,
            options,
            lock: Lock::take(&options.cache.cargo(), waiting)?,
            libraries: BTreeMap::new(),
            search_paths: Vec::new(),
            has_c: false,
        };
        // Build scripts and macros need a linker, and cargo would say so once for each.
        if !compiled.owner_file().exists() {
            store::require("cc")?;
        }
        let _lock_file = project.lend_lock_file()?;
        // Until `hide_paths` fills it, this must at least exist.
        files::write(&compiled.path_flags(), "")?;
        let fetching = || options.tell(Event::Progress("Fetching dependencies"));
        let metadata = metadata(
            || compiled.cargo("metadata"),
            &target.toolchain.target,
            fetching,
        )?;
        compiled.hide_paths(metadata.workspace_root.as_std_path())?;
        let packages = metadata.packages.into_iter();
        let own =
            packages.filter(|it| it.source.is_none() && it.version.to_string() != sdk::version());
        let own: Vec<_> = own.map(|package| package.id).collect();
        compiled.evict_namesakes(&own)?;
        compiled.build(&own)?;
        Ok(compiled)
    }

    /// Links the program whose whole source is `body`. `crates` gives it libraries by name, each
    /// from the package in that folder of the project.
    pub fn link(&self, body: &str, crates: &[(&str, &Path)]) -> Result<Vec<u8>> {
        self.link_as("program", &[], body, crates)
    }

    /// As [`Self::link`], but makes a shared library with no code that runs as it loads.
    pub fn link_library(
        &self,
        form: Form,
        body: &str,
        crates: &[(&str, &Path)],
    ) -> Result<Vec<u8>> {
        let (product, flag) = match form {
            Form::Native => ("libprogram.so", "-Clink-arg=-nostartfiles"),
            Form::WebAssembly => ("program.wasm", "-Cstrip=debuginfo"),
        };
        self.link_as(product, &["--crate-type=cdylib", flag], body, crates)
    }

    /// The numbers of each crate's `spec::SIZES`, as the compiler has worked them out for the target.
    pub fn sizes(&self, code: &Code) -> Result<Sizes> {
        let mut all = Sizes::new();
        for (folder, unit) in &code.units {
            for (subject, size) in unit
                .sizes
                .iter()
                .zip(self.numbers(folder, unit.sizes.len())?)
            {
                // Both ends size their buffers by it.
                if let (Subject::Shape { name, .. }, true) =
                    (subject, *all.entry(subject.clone()).or_insert(size) != size)
                {
                    bail!(Refusal(format!(
                        "two crates mean different types by `{name}`: define it in one, and `use` it in the other"
                    )));
                }
            }
        }
        Ok(all)
    }

    fn numbers(&self, folder: &Path, count: usize) -> Result<Vec<u64>> {
        let body = format!(
            "#[unsafe(no_mangle)] #[unsafe(link_section = \".sizes\")] \
             static SIZES: [u64; {count}] = project::spec::SIZES;"
        );
        let flags = ["--crate-type=lib", "--emit=obj"];
        let object = self.link_as("program.o", &flags, &body, &[("project", folder)])?;
        let object = object::File::parse(&*object)?;
        let section = object.section_by_name(".sizes");
        let bytes = section.map_or(Ok(&[][..]), |section| section.data())?;
        let numbers = bytes.as_chunks().0.iter().map(|&it| u64::from_le_bytes(it));
        Ok(numbers.collect())
    }

    fn link_as(
        &self,
        product: &str,
        flags: &[&str],
        body: &str,
        crates: &[(&str, &Path)],
    ) -> Result<Vec<u8>> {
        let scratch = self.options.cache.cargo();
        let source = format!("#![no_std]\n#![no_main]\n{body}\n");
        files::write(&scratch.join("program.rs"), source)?;
        let mut rustc = self.command(&self.target.toolchain.rustc)?;
        rustc
            .arg(scratch.join("program.rs"))
            .args(["--edition=2024", "--target", &self.target.toolchain.target])
            .args(["-Copt-level=3", "-Ccodegen-units=1", "-Cpanic=abort"])
            .args(["-Cdebuginfo=line-tables-only", "--out-dir"])
            .arg(&scratch)
            .args(flags)
            .args(self.flags());
        for (name, folder) in crates {
            let manifest = self.project.root().join(folder).join("Cargo.toml");
            let library = self.libraries.get(&manifest).ok_or_else(|| {
                let manifest = manifest.display();
                Refusal(format!(
                    "the project does not build the library of {manifest}"
                ))
            })?;
            rustc.arg(format!("--extern={name}={}", library.display()));
        }
        rustc.args(self.search_paths.iter().map(|path| format!("-L{path}")));
        let output = run(&mut rustc)?;
        if !output.status.success() {
            let errors = errors(&output);
            let advice = LINKING_ADVICE
                .iter()
                .find(|(sign, _)| errors.contains(sign));
            let advice = advice.map_or(String::new(), |(_, advice)| format!("\nhelp: {advice}"));
            bail!(Refusal(format!("cannot link `{body}`:\n{errors}{advice}")));
        }
        files::read(&scratch.join(product))
    }

    /// Keeps this machine's paths out of the programs. The flags go through a file, because cargo
    /// would compile everything again if it saw them change from one project to the next.
    fn hide_paths(&self, workspace: &Path) -> Result<()> {
        let mut paths = vec![
            (workspace.to_owned(), "."),
            (self.options.cache.path().to_owned(), "/baton"),
        ];
        let cargo_home = std::env::var_os("CARGO_HOME").map(PathBuf::from);
        if let Some(home) = cargo_home.or_else(|| Some(std::env::home_dir()?.join(".cargo"))) {
            // Each registry's folder is named after its host, which differs behind a mirror.
            let registries = fs::read_dir(home.join("registry/src"))
                .into_iter()
                .flatten();
            paths.extend(registries.flatten().map(|it| (it.path(), "/registry")));
            paths.push((home, "/cargo"));
        }
        // The last match wins, so a folder goes before those inside it.
        paths.sort();
        let flag =
            |(from, to): &(PathBuf, _)| format!("--remap-path-prefix={}={to}\n", from.display());
        files::write(
            &self.path_flags(),
            paths.iter().map(flag).collect::<String>(),
        )
    }

    /// Cargo would take the library of another project, of the same name and newer than our
    /// sources, for ours. So unless we were the last to build here, `own` packages start afresh.
    fn evict_namesakes(&self, own: &[PackageId]) -> Result<()> {
        let link = self.project.root().join(SDK_PATH);
        let since = fs::symlink_metadata(link)?.modified()?;
        let owner = format!("{own:?} {since:?}");
        let record = self.owner_file();
        if fs::read_to_string(&record).is_ok_and(|last| last == owner) {
            return Ok(());
        }
        let mut clean = self.cargo_on_target("clean")?;
        clean.args(own.iter().map(|id| format!("--package={id}")));
        let output = run(&mut clean)?;
        if !output.status.success() {
            bail!("cargo cannot clean the project:\n{}", errors(&output));
        }
        files::write(&record, owner)
    }

    fn build(&mut self, own: &[PackageId]) -> Result<()> {
        let format = match self.options.colour {
            true => "--message-format=json-diagnostic-rendered-ansi",
            false => "--message-format=json",
        };
        let output = run(self.cargo_on_target("build")?.args(["--lib", format]))?;
        let mut rejected = false;
        for message in Message::parse_stream(&output.stdout[..]) {
            match message? {
                Message::CompilerArtifact(artifact) => self.note_library(&artifact),
                Message::BuildScriptExecuted(script) => {
                    self.has_c |= !script.linked_libs.is_empty();
                    self.search_paths
                        .extend(script.linked_paths.into_iter().map(String::from));
                }
                Message::CompilerMessage(said) => {
                    let is_error = said.message.level == DiagnosticLevel::Error;
                    rejected |= is_error && !said.package_id.repr.ends_with(&sdk::version());
                    if is_error || own.contains(&said.package_id) {
                        self.options
                            .tell(Event::Compiler(&said.message.to_string()));
                    }
                }
                _ => {}
            }
        }
        if rejected {
            bail!(Refusal("the components do not compile".to_owned()));
        } else if !output.status.success() {
            bail!("cargo failed:\n{}", errors(&output));
        }
        Ok(())
    }

    fn note_library(&mut self, artifact: &Artifact) {
        for file in artifact.filenames.iter().map(|file| file.as_std_path()) {
            let folder = file.parent().unwrap_or(file);
            let search_path = format!("dependency={}", folder.display());
            if !self.search_paths.contains(&search_path) {
                self.search_paths.push(search_path);
            }
            let for_target = self.target_folder().join(&self.target.toolchain.target);
            if file.starts_with(for_target) && file.extension().is_some_and(|it| it == "rlib") {
                self.libraries
                    .insert(artifact.manifest_path.clone().into(), file.to_owned());
            }
        }
    }

    fn target_folder(&self) -> PathBuf {
        self.options.cache.cargo().join("target")
    }

    fn owner_file(&self) -> PathBuf {
        self.options
            .cache
            .cargo()
            .join(format!("owner-{}", self.target.toolchain.target))
    }

    fn path_flags(&self) -> PathBuf {
        self.options.cache.cargo().join("path-flags")
    }

    fn flags(&self) -> Vec<String> {
        let mut flags = self.target.flags.clone();
        flags.push(format!("@{}", self.path_flags().display()));
        flags
    }

    fn cargo_on_target(&self, subcommand: &str) -> Result<Command> {
        let mut cargo = self.cargo(subcommand)?;
        cargo.args(["--profile=baton", "--target", &self.target.toolchain.target]);
        cargo.args(PROFILE.map(|setting| format!("--config=profile.baton.{setting}")));
        Ok(cargo)
    }

    fn cargo(&self, subcommand: &str) -> Result<Command> {
        let mut cargo = self.command(&self.target.toolchain.cargo)?;
        cargo
            .args([subcommand, "--quiet"])
            .env("RUSTC", &self.target.toolchain.rustc)
            .env("CARGO_ENCODED_RUSTFLAGS", self.flags().join("\x1f"))
            .env("CARGO_TARGET_DIR", self.target_folder())
            .env("CARGO_BUILD_BUILD_DIR", self.target_folder())
            .env("BATON_GENERATED", self.project.root().join("target/baton"))
            .env("RUSTC_WORKSPACE_WRAPPER", "")
            .env("CARGO_INCREMENTAL", "0");
        if subcommand != "clean" {
            cargo.args(self.project.feature_flags());
        }
        Ok(cargo)
    }

    fn command(&self, program: &Path) -> Result<Command> {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os() {
            let name = name.to_string_lossy();
            if FOREIGN_SETTINGS.iter().any(|start| name.starts_with(start)) {
                command.env_remove(&*name);
            }
        }
        command
            .current_dir(self.project.root())
            .envs(self.target.environment.clone())
            .stdin(self.lock.share()?);
        Ok(command)
    }
}

/// Settles the versions of dependencies, using the network only if it must. `cargo` gives a `cargo metadata`.
pub(crate) fn metadata(
    cargo: impl Fn() -> Result<Command>,
    target: &str,
    on_fetch: impl FnOnce(),
) -> Result<Metadata> {
    let arguments = ["--format-version=1", "--filter-platform", target];
    let mut output = run(cargo()?.args(arguments).arg("--offline"))?;
    if !output.status.success() {
        on_fetch();
        output = run(cargo()?.args(arguments))?;
    }
    if !output.status.success() {
        let mut errors = errors(&output);
        if errors.contains(SDK_PATH) && errors.contains("workspace") {
            errors += "\nhelp: the project's `[workspace]` needs `exclude = [\"target\"]`";
        } else if errors.contains("no matching package") && errors.contains("baton-api") {
            errors = format!("{errors}\n{}", patch_advice());
        }
        bail!("cargo cannot load the project:\n{errors}");
    }
    serde_json::from_slice(&output.stdout).context("cannot read cargo's metadata")
}

fn run(command: &mut Command) -> Result<Output> {
    command
        .output()
        .map_err(|error| store::cannot_start(command, error))
}

fn errors(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr)
        .trim_end()
        .to_owned()
}
