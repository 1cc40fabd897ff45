//! `baton doctor`.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use baton_builder::board::{Arch, Board, Format, Toolchain};
use baton_builder::cache::Cache;
use baton_builder::kernel::{self, Kernel};
use serde::Serialize;

use super::build::TargetArgs;
use crate::output::{Answer, Output};
use crate::table::Table;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: TargetArgs,
}

#[derive(Serialize)]
struct Check {
    name: String,
    needed_for: &'static str,
    /// Whether `build` or `run` fails without it.
    required: bool,
    found: bool,
    /// The command that installs it, or what else to do.
    fix: String,
}

const APT: &str = "sudo apt-get install ";

impl Check {
    fn new(name: &str, needed_for: &'static str, found: bool, fix: &str) -> Self {
        Self {
            name: name.to_owned(),
            needed_for,
            required: true,
            found,
            fix: fix.to_owned(),
        }
    }

    fn program(name: &str, needed_for: &'static str, package: &str) -> Self {
        let found = ask(name, &["--version"]).is_some();
        Self::new(name, needed_for, found, &format!("{APT}{package}"))
    }

    fn attempt(name: &str, needed_for: &'static str, result: Result<()>) -> Self {
        let problem = result.err().map(|error| format!("{error:#}"));
        Self::new(
            name,
            needed_for,
            problem.is_none(),
            &problem.unwrap_or_default(),
        )
    }

    fn optional(self) -> Self {
        Self {
            required: false,
            ..self
        }
    }
}

pub fn run(args: Args, output: &mut Output) -> Result<Answer> {
    let board = Board::named(&args.target.board)?;
    let kernel = args
        .target
        .kernel()
        .map(|folder| Kernel::from_prefix(&board, 1, &folder));
    let verification = match &kernel {
        Some(kernel) => kernel.as_ref().ok().map(Kernel::verification),
        None => board
            .bundled
            .as_ref()
            .map(|_| kernel::BUNDLED_IS_UNVERIFIED.to_owned()),
    };
    let checks = checks(&board, kernel);
    let mut table = Table::new(["", "what", "needed for"]);
    for check in &checks {
        let state = match (check.found, check.required) {
            (true, _) => "ok",
            (false, true) => "MISSING",
            (false, false) => "absent",
        };
        table.row([state, &check.name, check.needed_for]);
    }
    output.line(table);
    if let Some(verification) = &verification {
        output.line(format_args!("\nnote: {verification}"));
    }
    output.set("verification", verification);
    let ready = checks.iter().all(|check| check.found || !check.required);
    output.line(match ready {
        true => format!("\nReady for {}.", args.target.board),
        false => format!(
            "\nTo get ready for {}:\n{}",
            args.target.board,
            fixes(&checks, true)
        ),
    });
    let extras = fixes(&checks, false);
    if !extras.is_empty() {
        output.line(format_args!("For the optional parts:\n{extras}"));
    }
    output.set("checks", checks);
    Ok(ready.into())
}

fn checks(board: &Board, own: Option<Result<Kernel>>) -> Vec<Check> {
    let writable = Cache::of_user().and_then(|cache| cache.check_writable());
    let mut checks = vec![
        rust(),
        Check::program("cc", "build scripts", "gcc libc6-dev"),
        Check::attempt("cache folder", "building", writable),
    ];
    let mut arch = board.current.arches[0];
    if let (None, Some(bundled)) = (&own, &board.bundled) {
        arch = bundled.arch;
        checks.extend(kernel_tools(&bundled.compiler));
    } else {
        let own = own.unwrap_or_else(|| {
            Err(anyhow::anyhow!(
                "give a current seL4 with --kernel DIR or SEL4_PREFIX"
            ))
        });
        if let Ok(kernel) = &own {
            arch = kernel.arch;
            let spare = baton_builder::fpu::target_to_spare(kernel);
            checks.extend(spare.map(|it| rust_target(it, "threads without floats").optional()));
            checks.push(
                Check::attempt("a kernel that QEMU boots", "run", kernel.qemu().map(drop))
                    .optional(),
            );
        }
        checks.push(Check::attempt(
            "seL4 install prefix",
            "building",
            own.map(drop),
        ));
    }
    checks.push(rust_target(arch.rust_target(), "building"));
    if matches!(board.image, Format::Loader(_)) && arch != Arch::Aarch64 {
        checks.push(rust_target(Arch::Aarch64.rust_target(), "building"));
    }
    let for_open = "verify, for `input_in` and the clock";
    checks.push(Check::program("z3", for_open, "z3").optional());
    checks.push(rust_target(baton_builder::WEB_ASSEMBLY, for_open).optional());
    let headers = match arch {
        Arch::X86_64 => None,
        Arch::Aarch32 => Some(("newlib", "gcc-arm-none-eabi libnewlib-dev")),
        Arch::Aarch64 => Some((
            "../aarch64-linux-gnu/include",
            "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
        )),
    };
    checks.extend(headers.map(|(folder, packages)| {
        let found = Path::new("/usr/include")
            .join(folder)
            .join("math.h")
            .exists();
        Check::new(
            "C's headers",
            "C libraries",
            found,
            &format!("{APT}{packages}"),
        )
        .optional()
    }));
    let is_pc = arch == Arch::X86_64;
    if let Some(qemu) = &board.qemu {
        let package = if is_pc {
            "qemu-system-x86"
        } else {
            "qemu-system-arm"
        };
        checks.push(Check::program(&qemu.program, "run", package));
        let gdb = crate::debugger::program(arch);
        checks.push(Check::program(gdb, "run --gdb", gdb).optional());
    }
    if is_pc {
        let grub = [
            ("grub-mkrescue", "grub-common grub-pc-bin"),
            ("xorriso", "xorriso"),
        ];
        let has_bios_grub = Path::new(baton_builder::image::BIOS_GRUB).is_dir();
        let fix = format!("{APT}grub-pc-bin");
        checks.push(Check::new("GRUB for the BIOS", "build --iso", has_bios_grub, &fix).optional());
        let has_efi_grub = Path::new(baton_builder::image::EFI_GRUB).is_dir();
        let fix = format!("{APT}grub-efi-amd64-bin");
        checks.push(
            Check::new("GRUB for UEFI", "build --iso, for UEFI", has_efi_grub, &fix).optional(),
        );
        checks.push(Check::program("mformat", "build --iso, for UEFI", "mtools").optional());
        checks.extend(
            grub.map(|(name, package)| Check::program(name, "build --iso", package).optional()),
        );
    }
    checks
}

fn rust() -> Check {
    let wanted = env!("CARGO_PKG_RUST_VERSION");
    let numbers = |version: &str| -> Vec<u32> {
        version.split('.').map_while(|it| it.parse().ok()).collect()
    };
    let version = ask("cargo", &["--version"]).and(ask("rustc", &["--version"]));
    let found = version.as_ref().and_then(|text| text.split(' ').nth(1));
    let is_new_enough = found.is_some_and(|found| numbers(found) >= numbers(wanted));
    let fix = match version {
        Some(_) => "rustup update stable",
        None => "install Rust with rustup (https://rustup.rs)",
    };
    Check::new(
        &format!("Rust {wanted} or later"),
        "building",
        is_new_enough,
        fix,
    )
}

fn rust_target(target: &str, needed_for: &'static str) -> Check {
    let (name, fix) = (
        format!("Rust target {target}"),
        format!("rustup target add {target}"),
    );
    Check::new(&name, needed_for, Toolchain::can_target(target), &fix)
}

fn kernel_tools(compiler: &str) -> Vec<Check> {
    const KERNEL: &str = "the bundled kernel";
    // Debian's name for `arm-none-eabi-gcc` is `gcc-arm-none-eabi`.
    let package = compiler
        .strip_suffix("-gcc")
        .map_or(compiler.to_owned(), |it| format!("gcc-{it}"));
    let mut checks = vec![
        Check::program(compiler, KERNEL, &package),
        Check::program("make", KERNEL, "make"),
        Check::program("xmllint", KERNEL, "libxml2-utils"),
    ];
    let pythons = ["/usr/bin/python3", "python3"];
    let found = pythons
        .iter()
        .any(|python| ask(python, &["-c", "import six, ply, tempita"]).is_some());
    let fix = format!("{APT}python3-six python3-ply python3-tempita");
    checks.push(Check::new(
        "Python 3 with six, ply and tempita",
        KERNEL,
        found,
        &fix,
    ));
    checks
}

/// What a program prints, if it is there and succeeds.
fn ask(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    output
        .status
        .success()
        .then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

/// One line for each fix, with all packages in one command.
fn fixes(checks: &[Check], required: bool) -> String {
    let (mut lines, mut packages) = (Vec::new(), Vec::new());
    for check in checks
        .iter()
        .filter(|it| !it.found && it.required == required)
    {
        match check.fix.strip_prefix(APT) {
            Some(names) => packages.extend(names.split(' ')),
            None => lines.push(format!("  {}", check.fix)),
        }
    }
    packages.sort_unstable();
    packages.dedup();
    if !packages.is_empty() {
        lines.push(format!("  {APT}{}", packages.join(" ")));
    }
    lines.join("\n")
}
