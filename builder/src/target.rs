//! How to compile for one kernel, or for one board's loader.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::bindings::{self, Architecture, Interface};
use crate::board::{Arch, Board, Toolchain};
use crate::cache::{self, Shelf};
use crate::explorable::{Form, WEB_ASSEMBLY};
use crate::kernel::{Kernel, Origin};
use crate::{Options, files, fpu};

pub struct Target {
    pub(crate) toolchain: Toolchain,
    /// All the flags for `rustc`. Cargo keeps apart what it compiles with different flags.
    pub(crate) flags: Vec<String>,
    pub(crate) environment: Vec<(&'static str, PathBuf)>,
}

impl Target {
    pub fn of_kernel(kernel: &Kernel, options: &Options) -> Result<Self> {
        Self::of_triple(kernel.arch.rust_target(), kernel, options)
    }

    /// For programs that do without the FPU, where [`fpu::is_spared`].
    pub(crate) fn without_fpu(kernel: &Kernel, options: &Options) -> Result<Self> {
        Self::of_triple(kernel.arch.rust_target_without_fpu(), kernel, options)
    }

    fn of_triple(triple: &str, kernel: &Kernel, options: &Options) -> Result<Self> {
        let bindings = generate_bindings(kernel)?;
        let key = cache::key(&[&bindings, bindings::LINKER_SCRIPT]);
        let folder = options.cache.entry(Shelf::Bindings, &key, |folder| {
            files::write(&folder.join("bindings.rs"), &bindings)?;
            files::write(&folder.join("program.ld"), bindings::LINKER_SCRIPT)
        })?;
        let toolchain = Toolchain::for_target(triple, options.cache.path())?;
        let mut target = Self::new(toolchain, &kernel.board);
        target
            .flags
            .extend(bindings::rustflags(&folder.join("program.ld")));
        target
            .environment
            .push(("BATON_BINDINGS", folder.join("bindings.rs")));
        let for_c = c_settings(kernel.arch)
            .iter()
            .filter(|(name, _)| env::var_os(name).is_none());
        target
            .environment
            .extend(for_c.map(|&(name, value)| (name, value.into())));
        if triple == kernel.arch.rust_target_without_fpu() {
            target
                .flags
                .push(format!("-Clink-arg=--defsym={}=1", fpu::MARK));
        }
        if options.settings.trace {
            target.flags.push("--cfg=baton_trace".to_owned());
        }
        if options.settings.tally {
            target.flags.push("--cfg=baton_tally".to_owned());
        }
        Ok(target)
    }

    pub fn of_loader(options: &Options) -> Result<Self> {
        let toolchain = Toolchain::for_loader(&options.board, options.cache.path())?;
        Ok(Self::new(
            toolchain.context("the board has no loader")?,
            &options.board,
        ))
    }

    /// Against the connectors of `baton verify`.
    pub(crate) fn of_explorer(form: Form, options: &Options) -> Result<Self> {
        let (toolchain, linking): (_, &[_]) = match form {
            Form::Native => (Toolchain::for_host()?, &[]),
            Form::WebAssembly => (
                Toolchain::for_target(WEB_ASSEMBLY, options.cache.path())?,
                &["-Clink-arg=-zstack-size=8388608"],
            ),
        };
        let sysroot = toolchain
            .rustflags
            .iter()
            .map(String::as_str)
            .filter(|it| it.starts_with("--sysroot"));
        let flags = ["--cfg=baton_verify", "-Cdebug-assertions=on"]
            .into_iter()
            .chain(linking.iter().copied())
            .chain(sysroot);
        Ok(Self {
            flags: flags.map(str::to_owned).collect(),
            toolchain,
            environment: Vec::new(),
        })
    }

    fn new(toolchain: Toolchain, board: &Board) -> Self {
        let mut flags = toolchain.rustflags.clone();
        flags.push("--cfg=baton_target".to_owned());
        // No code reads this. It stops boards with one Rust target from evicting each other's crates.
        flags.push(format!("--cfg=baton_for={:?}", board.name));
        Self {
            toolchain,
            flags,
            environment: vec![("BATON_BOARD", board.name.clone().into())],
        }
    }

    /// A cargo that compiles for this target, and finds tools such as clippy beside its compiler.
    pub fn cargo(&self) -> Result<Command> {
        let Toolchain {
            cargo,
            rustc,
            target,
            ..
        } = &self.toolchain;
        let path = env::var_os("PATH").unwrap_or_default();
        let path = rustc
            .parent()
            .map(PathBuf::from)
            .into_iter()
            .chain(env::split_paths(&path));
        let mut command = Command::new(cargo);
        command
            .envs(self.environment.clone())
            .env("PATH", env::join_paths(path)?)
            .env("RUSTC", rustc)
            .env("CARGO_BUILD_TARGET", target)
            .env("CARGO_ENCODED_RUSTFLAGS", self.flags.join("\x1f"));
        Ok(command)
    }
}

/// For the `cc` crate. A program has no C library to guard stacks, check buffers or keep `errno`.
fn c_settings(arch: Arch) -> &'static [(&'static str, &'static str)] {
    const FLAGS: &str = "-fno-stack-protector -U_FORTIFY_SOURCE -fno-math-errno";
    match arch {
        Arch::X86_64 => &[("CFLAGS_x86_64_unknown_linux_gnu", FLAGS)],
        Arch::Aarch32 => &[("CFLAGS_armv7a_none_eabi", FLAGS)],
        Arch::Aarch64 => &[
            (
                "CC_aarch64_unknown_none",
                "aarch64-linux-gnu-gcc -mno-outline-atomics",
            ),
            ("CFLAGS_aarch64_unknown_none", FLAGS),
        ],
    }
}

fn generate_bindings(kernel: &Kernel) -> Result<String> {
    let autoconf = &kernel.autoconf();
    let interface = match &kernel.origin {
        Origin::Bundled { source } => Interface::Bundled { source, autoconf },
        Origin::Current { include } => Interface::Current(include),
    };
    let architecture = match kernel.arch {
        Arch::X86_64 => Architecture::X86_64,
        Arch::Aarch32 => Architecture::Aarch32,
        Arch::Aarch64 => Architecture::Aarch64,
    };
    bindings::generate(interface, architecture)
}
