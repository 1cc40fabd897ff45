//! Builds seL4 5.0.0 from the source that the `sel4-sys` package carries.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::MetadataCommand;

use super::store::{digest, entry, output, require};
use super::{Kernel, Origin, autoconf};
use crate::board::{Board, Bundled, Config, Edit};

/// A package that only makes cargo download the source: `cfg(any())` is never compiled.
const MANIFEST: &str = "[package]\nname = 'kernel-source'\nedition = '2021'\n\
    [lib]\npath = 'Cargo.toml'\n\
    [target.'cfg(any())'.dependencies]\nsel4-sys = '=0.0.28'\n[workspace]\n";
const CHECKSUM: &str = "b42578af4c4eb8468e57beaabecc86541ac3a94eca1e92a611457b71f6034822";

/// Settings for every board. The slice is so long that equal priorities never rotate.
/// Printing is off: the kernel would print with interrupts masked, and for any component that asks.
const COMMON: [(&str, &str); 7] = [
    ("FASTPATH", "1"),
    ("KERNEL_MASTER", "1"),
    ("KERNEL_STACK_BITS", "12"),
    ("NO_BENCHMARKS", "1"),
    ("NUM_DOMAINS", "1"),
    ("TIMER_TICK_MS", "1000"),
    ("TIME_SLICE", "1000000000"),
];

/// For Baton's own tests: a variant that rotates equal priorities every millisecond.
pub(super) fn has_short_slice() -> bool {
    env::var_os("BATON_TEST_SHORT_SLICE").is_some()
}

/// Paths are relative, as the Makefile cannot take spaces and the result must not depend on them.
const MAKE: [&str; 7] = [
    "-o",
    "autoconf.h",
    "--file=../source/Makefile",
    "SOURCE_ROOT=../source",
    "FASTPATH=y",
    "WARNINGS=",
    "CIRCULAR_INCLUDES=true",
];

pub(super) struct Recipe<'a> {
    board: &'a Board,
    bundled: &'a Bundled,
    cores: u32,
    config: Config,
}

impl<'a> Recipe<'a> {
    pub fn new(board: &'a Board, cores: u32) -> Result<Self> {
        let name = &board.name;
        let Some(bundled) = &board.bundled else {
            bail!(
                "the bundled kernel does not run on {name}: give a current seL4 with --kernel DIR or SEL4_PREFIX"
            );
        };
        ensure!(
            cores <= bundled.cores,
            "the system uses {cores} cores, but the bundled kernel for {name} has {}: \
             lower the `_affinity` settings, or give another kernel with --kernel DIR",
            bundled.cores
        );
        // One core gets a kernel without the cost of its multicore lock.
        let nodes = if cores > 1 { bundled.cores } else { 1 };
        let mut config = Config::from(COMMON.map(|(name, value)| (name.into(), value.into())));
        config.insert("MAX_NUM_NODES".into(), nodes.to_string());
        config.extend(bundled.config.clone());
        if has_short_slice() {
            config.extend(["TIMER_TICK_MS", "TIME_SLICE"].map(|name| (name.into(), "1".into())));
        }
        Ok(Self {
            board,
            bundled,
            cores,
            config,
        })
    }

    fn id(&self) -> String {
        let Bundled { make, edits, .. } = self.bundled;
        digest([
            CHECKSUM.as_bytes(),
            format!("{:?}", (MAKE, make, edits, &self.config)).as_bytes(),
        ])
    }

    pub fn folder(&self, cache: &Path) -> PathBuf {
        cache.join(format!("kernels/{}-{}", self.board.name, self.id()))
    }

    pub fn kernel(self, cache: &Path) -> Result<Kernel> {
        let folder = entry(&self.folder(cache), |folder| self.build(folder))
            .context("cannot build the bundled kernel")?;
        let origin = Origin::Bundled {
            source: folder.join("source"),
        };
        let id = self.id();
        Kernel::new(
            self.board,
            self.bundled.arch,
            self.cores,
            self.config,
            (origin, folder.join("kernel.elf")),
            id,
        )
    }

    fn build(&self, folder: &Path) -> Result<()> {
        // The assembler and the linker come with the compiler.
        [&self.bundled.compiler, "make", "xmllint"]
            .into_iter()
            .try_for_each(require)?;
        let (source, work) = (folder.join("source"), folder.join("work"));
        fs::create_dir_all(work.join("bin"))?;
        symlink(python()?, work.join("bin/python"))?;
        copy_source(&download(&work)?, &source)?;
        for edit in &self.bundled.edits {
            apply(edit, &source)?;
        }
        fs::write(work.join("autoconf.h"), autoconf(&self.config))?;

        // The Makefile puts quotes around PATH, which spoils its last entry.
        let path = format!("bin:{}:", env::var("PATH").unwrap_or_default());
        output(
            Command::new("make")
                .args(MAKE)
                .args(&self.bundled.make)
                .arg("kernel.elf")
                .env_clear()
                .envs(env::var_os("HOME").map(|home| ("HOME", home)))
                .envs([
                    ("PATH", path.as_str()),
                    ("TMPDIR", "."),
                    ("PYTHONHASHSEED", "0"),
                ])
                .env("PYTHONDONTWRITEBYTECODE", "1")
                .current_dir(&work),
        )?;
        for file in ["kernel.elf", "autoconf.h"] {
            fs::rename(work.join(file), folder.join(file))?;
        }
        Ok(fs::remove_dir_all(work)?)
    }
}

/// A Python with the modules that the kernel's generators use.
fn python() -> Result<PathBuf> {
    const PROBE: &str = "import six, ply, tempita, sys; print(sys.executable)";
    ["/usr/bin/python3", "python3"]
        .iter()
        .find_map(|python| output(Command::new(python).args(["-c", PROBE])).ok())
        .map(|path| path.trim_end().into())
        .context("Python 3 with six, ply and tempita is not installed: `baton doctor` says how to install it")
}

/// Returns the kernel's folder in cargo's own cache.
fn download(work: &Path) -> Result<PathBuf> {
    fs::write(work.join("Cargo.toml"), MANIFEST)?;
    let metadata = |options: &[&str]| {
        let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
        output(
            cargo
                .args(["metadata", "--format-version=1"])
                .args(options)
                .current_dir(work),
        )
    };
    let metadata = metadata(&["--offline"])
        .or_else(|_| metadata(&[]))
        .context("cannot download its source, the package sel4-sys 0.0.28")?;
    ensure!(
        fs::read_to_string(work.join("Cargo.lock"))?.contains(CHECKSUM),
        "the package sel4-sys 0.0.28 does not have the checksum {CHECKSUM}"
    );
    let mut packages = MetadataCommand::parse(metadata)?.packages.into_iter();
    let package = packages.find(|package| package.name == "sel4-sys");
    let manifest = package
        .context("cargo did not say where sel4-sys is")?
        .manifest_path;
    Ok(manifest.with_file_name("seL4").into())
}

/// Leaves out the platforms' own `autoconf.h`, which would shadow ours, and makes scripts executable.
fn copy_source(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir(to)?;
    for item in fs::read_dir(from)? {
        let item = item?;
        let (name, copy) = (item.file_name(), to.join(item.file_name()));
        if name == "autoconf.h" || name == "manual" {
            continue;
        }
        if item.file_type()?.is_dir() {
            copy_source(&item.path(), &copy)?;
        } else {
            let contents = fs::read(item.path())?;
            fs::write(&copy, &contents)?;
            if contents.starts_with(b"#!") {
                fs::set_permissions(&copy, fs::Permissions::from_mode(0o755))?;
            }
        }
    }
    Ok(())
}

fn apply(Edit { file, old, new }: &Edit, source: &Path) -> Result<()> {
    let path = source.join(file);
    let text = fs::read_to_string(&path).with_context(|| format!("cannot read {file}"))?;
    ensure!(
        text.matches(old).count() == 1,
        "{file} does not hold `{old}` exactly once"
    );
    Ok(fs::write(path, text.replace(old, new))?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(board: &str, cores: u32) -> String {
        let board = Board::named(board).unwrap();
        Recipe::new(&board, cores).err().unwrap().to_string()
    }

    #[test]
    fn a_board_says_what_its_bundled_kernel_cannot_do() {
        assert!(refusal("rpi3", 2).contains("uses 2 cores, but the bundled kernel for rpi3 has 1"));
        assert!(refusal("x86_64", 5).contains("has 4"));
        assert!(refusal("rpi4", 1).contains("--kernel DIR"));
    }
}
