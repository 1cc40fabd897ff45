//! The user's cache folder. An entry is named by a hash of its inputs and appears whole or not at
//! all, so it can be read without a lock.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};

use crate::files::{self, Lock};
use crate::kernel::store;

const KEEP_UNUSED: Duration = Duration::from_secs(30 * 24 * 60 * 60);

#[derive(Clone, Debug)]
pub struct Cache {
    root: PathBuf,
}

/// A kind of entry.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Sdk,
    Bindings,
    Programs,
    Measured,
}

impl Shelf {
    fn name(self) -> &'static str {
        match self {
            Self::Sdk => "sdk",
            Self::Bindings => "bindings",
            Self::Programs => "programs",
            Self::Measured => "measured",
        }
    }
}

impl Cache {
    /// `BATON_CACHE`, or `baton` in the user's cache folder.
    pub fn of_user() -> Result<Self> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        let root = (variable("BATON_CACHE").map(PathBuf::from))
            .or_else(|| Some(Path::new(&variable("XDG_CACHE_HOME")?).join("baton")))
            .or_else(|| Some(std::env::home_dir()?.join(".cache/baton")))
            .context("there is no home folder; set BATON_CACHE to a folder for Baton's cache")?;
        Self::at(&root).context("no usable cache; set BATON_CACHE to a folder that you can write")
    }

    pub fn at(root: &Path) -> Result<Self> {
        files::create_folder(root)?;
        let root = root.canonicalize()?;
        Ok(Self { root })
    }

    pub fn path(&self) -> &Path {
        &self.root
    }

    pub fn check_writable(&self) -> Result<()> {
        let root = self.root.display();
        let advice = || format!("cannot write in {root}; set BATON_CACHE to a folder that you can");
        tempfile::tempfile_in(&self.root)
            .map(drop)
            .with_context(advice)
    }

    /// Cargo's target folder, which all projects share.
    pub(crate) fn cargo(&self) -> PathBuf {
        self.root.join("cargo")
    }

    /// The folder of an entry. If there is none yet, one caller gets to `fill` an empty folder.
    pub(crate) fn entry(
        &self,
        shelf: Shelf,
        key: &str,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let path = self.root.join(shelf.name()).join(key);
        let entry = store::entry(&path, |folder| {
            self.prune(shelf);
            fill(folder)
        })?;
        // The folder's age says when it was last used.
        let _ = File::open(&entry).and_then(|folder| folder.set_modified(SystemTime::now()));
        Ok(entry)
    }

    /// Frees what it can. Failing to is no reason to fail a build.
    fn prune(&self, shelf: Shelf) {
        let is_stale = |entry: &fs::DirEntry| {
            let folder = entry.metadata().ok().filter(fs::Metadata::is_dir);
            let age = folder.and_then(|folder| folder.modified().ok()?.elapsed().ok());
            age.is_some_and(|age| age > KEEP_UNUSED)
        };
        let entries = fs::read_dir(self.root.join(shelf.name()));
        let stale: Vec<_> = entries
            .into_iter()
            .flatten()
            .flatten()
            .filter(is_stale)
            .collect();
        for entry in &stale {
            self.discard(shelf, &entry.path());
        }
        // Cargo never drops what it compiled from an SDK, so that goes when an SDK does.
        if matches!(shelf, Shelf::Sdk)
            && !stale.is_empty()
            && let Ok(Some(_lock)) = Lock::try_take(&self.cargo())
        {
            self.discard(shelf, &self.cargo().join("target"));
        }
    }

    /// Moves a folder away before removing it, so that an interruption cannot leave half of it.
    fn discard(&self, shelf: Shelf, folder: &Path) {
        if let Ok(bin) = tempfile::tempdir_in(self.root.join(shelf.name())) {
            let _ = fs::rename(folder, bin.path().join("discarded"));
        }
    }
}

/// A short name for a list of inputs.
pub(crate) fn key(inputs: &[&str]) -> String {
    store::digest(inputs.iter().map(|input| input.as_bytes()))
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    fn cache() -> (tempfile::TempDir, Cache) {
        let folder = tempfile::tempdir().unwrap();
        let cache = Cache::at(folder.path()).unwrap();
        (folder, cache)
    }

    fn fill(folder: &Path) -> Result<()> {
        files::write(&folder.join("file"), "whole")
    }

    #[test]
    fn an_entry_that_many_want_is_filled_once() {
        let (_folder, cache) = cache();
        let fills = AtomicUsize::new(0);
        let fetch = || {
            let entry = cache.entry(Shelf::Sdk, "key", |folder| {
                fills.fetch_add(1, Ordering::Relaxed);
                std::thread::sleep(Duration::from_millis(20));
                fill(folder)
            });
            assert_eq!(fs::read(entry.unwrap().join("file")).unwrap(), b"whole");
        };
        std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(fetch))));
        assert_eq!(fills.into_inner(), 1);
    }

    #[test]
    fn half_an_entry_is_never_seen() {
        let (_folder, cache) = cache();
        let failure = cache.entry(Shelf::Sdk, "key", |folder| {
            fs::write(folder.join("litter"), "")?;
            anyhow::bail!("interrupted")
        });
        assert!(failure.is_err());
        let entry = cache.entry(Shelf::Sdk, "key", fill).unwrap();
        assert!(entry.join("file").exists() && !entry.join("litter").exists());
    }

    #[test]
    fn only_entries_long_unused_are_pruned() {
        let (_folder, cache) = cache();
        let entry = |key| cache.entry(Shelf::Sdk, key, fill).unwrap();
        let (unused, used) = (entry("unused"), entry("used"));
        let compiled = cache.cargo().join("target");
        fs::create_dir_all(&compiled).unwrap();
        for folder in [&unused, &used] {
            let long_ago = SystemTime::now() - 2 * KEEP_UNUSED;
            File::open(folder).unwrap().set_modified(long_ago).unwrap();
        }
        entry("used");
        let new = entry("new");
        assert!(used.exists() && new.exists());
        assert!(!unused.exists() && !compiled.exists());
    }
}
