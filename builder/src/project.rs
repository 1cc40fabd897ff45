//! A user's project, and what Baton keeps for it in `target/baton`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use baton_planner::Plan;

use crate::cache::Cache;
use crate::crates::Code;
use crate::files::{self, Lock};
use crate::sdk;

/// Where a project's `Cargo.toml` finds Baton's crates. It is the same on every machine, and
/// the same in every project, which lets cargo share what it compiles from there.
pub const SDK_PATH: &str = "target/baton/sdk";

/// A project that no other build is using.
pub struct Project {
    root: PathBuf,
    features: Vec<String>,
    _lock: Lock,
}

impl Project {
    /// Waits for any other build of the project, and provides the SDK.
    pub fn open(root: &Path, cache: &Cache, features: &[String]) -> Result<Self> {
        let root =
            (root.canonicalize()).with_context(|| format!("cannot open {}", root.display()))?;
        let lock = Lock::take(&root.join("target/baton"), || ())?;
        let (link, sdk) = (root.join(SDK_PATH), sdk::unpack(cache)?);
        if fs::read_link(&link).ok().as_ref() != Some(&sdk) {
            // A copy of the project may have a real folder here.
            let _ = fs::remove_dir_all(&link);
            std::os::unix::fs::symlink(&sdk, &link)
                .with_context(|| format!("cannot create the link {}", link.display()))?;
        }
        Ok(Self {
            root,
            features: features.to_vec(),
            _lock: lock,
        })
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The file that `baton::spec!()` includes.
    pub fn generated_file(&self) -> PathBuf {
        self.root.join("target/baton/spec.rs")
    }

    /// What every cargo that reads the project's dependencies is given.
    pub(crate) fn feature_flags(&self) -> impl Iterator<Item = String> {
        self.features.iter().map(|it| format!("--features={it}"))
    }

    /// Writes the connector code for `plan`: the project's own, and that of each component crate.
    pub fn generate(&self, plan: &Plan) -> Result<Code> {
        let code = Code::write(self, plan)?;
        self.keep_sources(&plan.sources)?;
        Ok(code)
    }

    /// Keeps a copy of each file of the spec, and writes code that compiles only while the two are
    /// equal. Plain cargo so refuses connectors that are out of date.
    fn keep_sources(&self, sources: &[PathBuf]) -> Result<()> {
        let (folder, mut checks) = (self.root.join("target/baton"), String::new());
        // A pipe cannot be read again.
        for (number, source) in sources.iter().filter(|it| it.is_file()).enumerate() {
            let source = source.canonicalize()?;
            files::write(
                &folder.join(format!("sources/{number}")),
                files::read(&source)?,
            )?;
            let name = source.strip_prefix(&self.root).unwrap_or(&source);
            let path = Path::new("../..").join(name);
            let message = format!(
                "{} has changed since this code was generated: run `baton generate`",
                name.display()
            );
            checks += &format!(
                "#[allow(long_running_const_eval)]\nconst _: () = assert!(\n    \
                 baton::private::is_unchanged(include_bytes!({:?}), include_bytes!(\"sources/{number}\")),\n    \
                 \"{{}}\", {message:?}\n);\n",
                path.to_string_lossy()
            );
        }
        files::write(&folder.join("sources.rs"), checks)
    }

    /// Gives the project a `Cargo.lock` with the versions that Baton was tested with.
    pub fn start_lock_file(&self) -> Result<()> {
        files::write(&self.root.join("Cargo.lock"), self.tested_versions()?)?;
        // This only drops the packages that the project does not use, as any later cargo would.
        let mut cargo = Command::new("cargo");
        let _ = cargo
            .args(["update", "--workspace", "--offline"])
            .env("RUSTC_WORKSPACE_WRAPPER", "")
            .current_dir(&self.root)
            .output();
        Ok(())
    }

    fn tested_versions(&self) -> Result<Vec<u8>> {
        files::read(&self.root.join(SDK_PATH).join("Cargo.lock"))
    }

    /// Gives a project that has no `Cargo.lock` one for as long as the result lives. It starts
    /// with the versions that Baton was tested with, and rests in `target/baton` between builds.
    pub fn lend_lock_file(&self) -> Result<Option<LentLockFile>> {
        let lent = self.root.join("Cargo.lock");
        if lent.exists() {
            return Ok(None);
        }
        let kept = self.root.join("target/baton/Cargo.lock");
        files::write(
            &lent,
            files::read(&kept).or_else(|_| self.tested_versions())?,
        )?;
        Ok(Some(LentLockFile { lent, kept }))
    }
}

pub struct LentLockFile {
    lent: PathBuf,
    kept: PathBuf,
}

impl Drop for LentLockFile {
    fn drop(&mut self) {
        let _ = fs::copy(&self.lent, &self.kept);
        let _ = fs::remove_file(&self.lent);
    }
}
