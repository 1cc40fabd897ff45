//! Folders in the cache that other programs fill once: kernels and sysroots.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow, bail};
use sha2::{Digest, Sha256};

/// Returns `path`, first having `fill` make it if need be. The folder appears whole or not at all,
/// and of several processes that want it, one makes it while the others wait.
pub(crate) fn entry(path: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let path = std::path::absolute(path)?;
    if path.is_dir() {
        return Ok(path);
    }
    let parent = path.parent().context("the cache has no folder")?;
    fs::create_dir_all(parent).with_context(|| format!("cannot create {}", parent.display()))?;
    let lock = File::create(path.with_extension("lock"))
        .with_context(|| format!("cannot write in {}", parent.display()))?;
    lock.lock()?;
    if !path.is_dir() {
        // A name of its own, as the children of an interrupted build may still be writing.
        let partial = tempfile::Builder::new()
            .prefix("partial-")
            .tempdir_in(parent)?;
        let folder = partial.path().join("entry");
        fs::create_dir(&folder)?;
        fill(&folder)?;
        fs::rename(&folder, &path)?;
    }
    Ok(path)
}

/// A short name for some inputs.
pub(crate) fn digest<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.len() as u64).to_le_bytes());
        hash.update(part);
    }
    format!("{:x}", hash.finalize())[..16].to_owned()
}

/// One line that names the program, and says what to do if it is missing.
pub fn cannot_start(command: &Command, error: std::io::Error) -> anyhow::Error {
    let program = command.get_program().display();
    match error.kind() {
        ErrorKind::NotFound => {
            anyhow!("`{program}` is not installed: `baton doctor` says how to install it")
        }
        _ => anyhow!("cannot run `{program}`: {error}"),
    }
}

/// For a program that another will run, and would complain of at length.
pub(crate) fn require(program: &str) -> Result<()> {
    let mut command = Command::new(program);
    let started = command.arg("--version").stdin(Stdio::null()).output();
    started
        .map(drop)
        .map_err(|error| cannot_start(&command, error))
}

/// Runs a program and returns what it printed. A failure carries the end of its error output.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    const LINES_SHOWN: usize = 30;
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.stdin(Stdio::null()).output();
    let output = output.map_err(|error| cannot_start(command, error))?;
    if !output.status.success() {
        let errors = String::from_utf8_lossy(&output.stderr);
        let lines: Vec<_> = errors.lines().collect();
        let last = lines[lines.len().saturating_sub(LINES_SHOWN)..].join("\n");
        bail!("`{program}` failed ({}):\n{last}", output.status);
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering};

    use super::*;

    #[test]
    fn a_failed_build_leaves_nothing_for_the_next_to_find() {
        let cache = tempfile::tempdir().unwrap();
        let path = cache.path().join("kernels/one");
        let failed = entry(&path, |folder| {
            fs::write(folder.join("half"), "")?;
            bail!("interrupted")
        });
        assert!(failed.is_err() && !path.exists());
        entry(&path, |folder| Ok(fs::write(folder.join("whole"), "")?)).unwrap();
        assert!(path.join("whole").exists() && !path.join("half").exists());
    }

    #[test]
    fn builds_at_once_fill_an_entry_once() {
        let cache = tempfile::tempdir().unwrap();
        let fills = AtomicU32::new(0);
        let build = || {
            let path = entry(&cache.path().join("one"), |folder| {
                fills.fetch_add(1, Ordering::Relaxed);
                std::thread::yield_now();
                Ok(fs::write(folder.join("whole"), "")?)
            });
            assert!(path.unwrap().join("whole").exists());
        };
        std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(build))));
        assert_eq!(fills.into_inner(), 1);
    }
}
