//! Attaching GDB to a run.

use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_builder::Built;
use baton_builder::board::Arch;
use baton_planner::Plan;
use tempfile::TempDir;

/// A place for QEMU's socket that only this user can reach. It is not in the project, whose path
/// may be too long for a socket.
pub struct Socket(TempDir);

impl Socket {
    pub fn new() -> Result<Self> {
        use std::os::unix::fs::PermissionsExt;
        let private = std::fs::Permissions::from_mode(0o700);
        let folder = tempfile::Builder::new()
            .prefix("baton-")
            .permissions(private)
            .tempdir();
        Ok(Self(folder.context(
            "cannot make a folder for the debugger's socket",
        )?))
    }

    pub fn path(&self) -> PathBuf {
        self.0.path().join("gdb")
    }

    /// One command for each program, since all are linked at the same address.
    pub fn instructions(&self, plan: &Plan, built: &Built) -> String {
        let gdb = program(built.kernel.arch);
        let attach = quote(&format!("target remote {}", self.path().display()));
        let mut text = String::from(
            "Waiting for a debugger. Attach from the project's folder, set breakpoints with \
             `hbreak`, then `continue`:",
        );
        for (&component, program) in &built.programs {
            let name = &plan.system.components[component].name;
            let program = quote(&program.to_string_lossy());
            text += &format!("\n  {gdb} {program} -ex {attach}  # {name}");
        }
        text
    }
}

/// The debugger that understands `arch`, by Debian's name for it.
pub fn program(arch: Arch) -> &'static str {
    if arch.name() == std::env::consts::ARCH {
        "gdb"
    } else {
        "gdb-multiarch"
    }
}

/// One word for a POSIX shell.
pub fn quote(word: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "/._-".contains(letter);
    match word.chars().all(is_plain) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}
