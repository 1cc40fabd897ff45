//! File operations that stay correct when several builds run at once, or one is killed.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use anyhow::{Context, Result};

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Reads text in any encoding, and with any line ending, that a spec may have.
pub fn read_text(path: &Path) -> Result<String> {
    baton_planner::decode(&fs::read(path)?).map_err(anyhow::Error::msg)
}

pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))
}

/// Replaces a file atomically. One that already holds `contents` keeps its age, so that cargo
/// does not compile it again.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let contents = contents.as_ref();
    if fs::read(path).is_ok_and(|old| old == contents) {
        return Ok(());
    }
    let folder = path.parent().context("a file needs a folder")?;
    create_folder(folder)?;
    tempfile::Builder::new()
        .make_in(folder, |draft| File::create_new(draft))
        .and_then(|draft| fs::write(draft.path(), contents).map(|()| draft))
        .and_then(|draft| Ok(draft.persist(path).map(drop)?))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Sole use of a folder among all threads and processes. The system ends it when its holder dies.
pub struct Lock(File);

impl Lock {
    /// Creates the folder if need be. Calls `on_wait` if another holder is in the way.
    pub fn take(folder: &Path, on_wait: impl FnOnce()) -> Result<Self> {
        if let Some(lock) = Self::try_take(folder)? {
            return Ok(lock);
        }
        on_wait();
        File::open(folder)
            .and_then(|file| file.lock().map(|()| Self(file)))
            .with_context(|| format!("cannot lock {}", folder.display()))
    }

    pub fn try_take(folder: &Path) -> Result<Option<Self>> {
        create_folder(folder)?;
        let attempt = File::open(folder).and_then(|file| match file.try_lock() {
            Ok(()) => Ok(Some(Self(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        });
        attempt.with_context(|| format!("cannot lock {}", folder.display()))
    }

    /// A child that has this as its standard input holds the lock too, even if we are killed.
    pub(crate) fn share(&self) -> Result<File> {
        Ok(self.0.try_clone()?)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough: a child may have left a daemon behind, such as a compiler cache.
        let _ = self.0.unlock();
    }
}
