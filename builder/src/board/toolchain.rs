//! Finds a Rust compiler for a target, building `core` where the target is not installed.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail};

use super::{Arch, Board, Format};
use crate::kernel::Kernel;
use crate::kernel::store::{digest, entry, output};

/// Where Debian and Ubuntu install a compiler whose library source is also a package.
const SYSTEM_RUSTC: &str = "/usr/bin/rustc";

#[derive(Clone, Debug)]
pub struct Toolchain {
    pub cargo: PathBuf,
    pub rustc: PathBuf,
    pub target: String,
    pub rustflags: Vec<String>,
}

impl Toolchain {
    /// Compiles programs that run on `kernel`.
    pub fn for_kernel(kernel: &Kernel, cache: &Path) -> Result<Self> {
        Self::for_target(kernel.arch.rust_target(), cache)
    }

    /// Compiles the board's loader, if it has one. The loader is AArch64 code under any kernel.
    pub fn for_loader(board: &Board, cache: &Path) -> Result<Option<Self>> {
        let Format::Loader(loader) = &board.image else {
            return Ok(None);
        };
        let mut toolchain = Self::for_target(Arch::Aarch64.rust_target(), cache)?;
        toolchain
            .rustflags
            .push(format!("-Clink-arg=--image-base={:#x}", loader.address));
        Ok(Some(toolchain))
    }

    /// Compiles for this machine.
    pub fn for_host() -> Result<Self> {
        let own = Compiler::own()?;
        Ok(Self {
            cargo: own.cargo(),
            rustc: own.rustc(),
            target: own.host().to_owned(),
            rustflags: Vec::new(),
        })
    }

    /// Whether [`Self::for_target`] can succeed.
    pub fn can_target(target: &str) -> bool {
        Compiler::own().is_ok_and(|own| {
            own.libraries(target).is_dir() || own.or_another_with_source().is_some()
        })
    }

    pub fn for_target(target: &str, cache: &Path) -> Result<Self> {
        let own = Compiler::own()?;
        let mut rustflags = [
            "relocation-model=static",
            "linker=rust-lld",
            "linker-flavor=ld.lld",
        ]
        .map(|option| format!("-C{option}"))
        .to_vec();
        rustflags.push("-Clink-arg=-zmax-page-size=4096".to_owned());

        let compiler = if own.libraries(target).is_dir() {
            own
        } else {
            let Some(compiler) = own.or_another_with_source() else {
                bail!("Rust's target {target} is not installed: run `rustup target add {target}`");
            };
            let sysroot = compiler.sysroot_for(target, &own.linker(), cache)?;
            rustflags.push(format!("--sysroot={}", sysroot.display()));
            compiler
        };
        Ok(Self {
            cargo: compiler.cargo(),
            rustc: compiler.rustc(),
            target: target.to_owned(),
            rustflags,
        })
    }
}

#[derive(Clone)]
struct Compiler {
    sysroot: PathBuf,
    version: String,
}

impl Compiler {
    fn own() -> Result<Self> {
        Self::find(env::var_os("RUSTC").unwrap_or("rustc".into()).as_ref())
    }

    fn find(rustc: &Path) -> Result<Self> {
        let sysroot = output(Command::new(rustc).args(["--print", "sysroot"]))?;
        Ok(Self {
            sysroot: sysroot.trim_end().into(),
            version: output(Command::new(rustc).arg("-vV"))?,
        })
    }

    fn rustc(&self) -> PathBuf {
        self.sysroot.join("bin/rustc")
    }

    fn cargo(&self) -> PathBuf {
        let beside = self.sysroot.join("bin/cargo");
        if beside.is_file() {
            beside
        } else {
            "cargo".into()
        }
    }

    fn libraries(&self, target: &str) -> PathBuf {
        self.sysroot.join(format!("lib/rustlib/{target}/lib"))
    }

    fn host(&self) -> &str {
        let mut lines = self.version.lines();
        let host = lines.find_map(|line| line.strip_prefix("host: "));
        host.unwrap_or_default()
    }

    /// Where, within a sysroot, rustc looks for the linker that comes with it.
    fn linker_in(&self, sysroot: &Path) -> PathBuf {
        sysroot.join(format!("lib/rustlib/{}/bin/rust-lld", self.host()))
    }

    fn linker(&self) -> PathBuf {
        self.linker_in(&self.sysroot)
    }

    fn or_another_with_source(&self) -> Option<Self> {
        let system = || {
            Self::find(SYSTEM_RUSTC.as_ref())
                .ok()
                .filter(Self::has_library_source)
        };
        Some(self.clone())
            .filter(Self::has_library_source)
            .or_else(system)
    }

    fn has_library_source(&self) -> bool {
        self.sysroot
            .join("lib/rustlib/src/rust/library/core")
            .is_dir()
    }

    /// A sysroot with `core` and `alloc` for `target`. Only this build uses unstable features: programs are
    /// then compiled against it as against an installed target.
    fn sysroot_for(&self, target: &str, linker: &Path, cache: &Path) -> Result<PathBuf> {
        let key = digest([
            self.version.as_bytes(),
            b"core,alloc",
            linker.as_os_str().as_encoded_bytes(),
        ]);
        entry(&cache.join(format!("sysroots/{target}-{key}")), |folder| {
            let work = folder.join("work");
            let built = self.build_core(target, &work)?;
            let libraries = folder.join(format!("lib/rustlib/{target}/lib"));
            fs::create_dir_all(&libraries)?;
            for file in fs::read_dir(built)? {
                let file = file?;
                let name = file.file_name().to_string_lossy().into_owned();
                if name.starts_with("lib") && !name.starts_with("libempty") {
                    fs::rename(file.path(), libraries.join(name))?;
                }
            }
            let link = self.linker_in(folder);
            fs::create_dir_all(link.parent().unwrap_or(folder))?;
            std::os::unix::fs::symlink(linker, link)?;
            Ok(fs::remove_dir_all(work)?)
        })
        .with_context(|| format!("cannot build Rust's `core` library for {target}"))
    }

    /// Returns the folder that holds the libraries.
    fn build_core(&self, target: &str, work: &Path) -> Result<PathBuf> {
        const MANIFEST: &str = "[package]\nname = 'empty'\nedition = '2021'\n\
            [lib]\npath = 'lib.rs'\n[profile.release]\npanic = 'abort'\n[workspace]\n";
        fs::create_dir_all(work)?;
        fs::write(work.join("Cargo.toml"), MANIFEST)?;
        fs::write(work.join("lib.rs"), "#![no_std]\n")?;
        output(
            Command::new(self.cargo())
                .args([
                    "build",
                    "--release",
                    "--target-dir",
                    "target",
                    "--target",
                    target,
                ])
                .args([
                    "-Zbuild-std=core,alloc",
                    "-Zbuild-std-features=compiler-builtins-mem",
                ])
                .env("RUSTC", self.rustc())
                .env("RUSTC_BOOTSTRAP", "1")
                // Link-time optimisation of a program needs the library's bitcode.
                .env("CARGO_ENCODED_RUSTFLAGS", "-Cembed-bitcode=yes")
                .env_remove("RUSTC_WRAPPER")
                .env_remove("RUSTC_WORKSPACE_WRAPPER")
                .env_remove("CARGO_BUILD_BUILD_DIR")
                .current_dir(work),
        )?;
        Ok(work.join(format!("target/{target}/release/deps")))
    }
}
