//! The source of the target crates, which travels inside the `baton` binary.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use toml_edit::{DocumentMut, value};

use crate::cache::{Cache, Shelf};

// `ID` is a hash of `FILES`. `BUILDER_ID` is a hash of this crate, which says how to compile them.
include!(concat!(env!("OUT_DIR"), "/sdk.rs"));

/// The version of every crate in the SDK. Cargo judges files by age, not content, so the hash is
/// what keeps it from taking one SDK's compiled crates for another's.
pub fn version() -> String {
    format!("{}+{ID}", env!("CARGO_PKG_VERSION"))
}

/// The folder of the SDK in the cache, unpacked on first use.
pub fn unpack(cache: &Cache) -> Result<PathBuf> {
    cache.entry(Shelf::Sdk, ID, |folder| {
        for &(name, contents) in FILES {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            match name {
                "Cargo.toml" => fs::write(path, manifest(str::from_utf8(contents)?)?)?,
                _ => fs::write(path, contents)?,
            }
        }
        Ok(())
    })
}

/// Baton's own workspace manifest, with only the tables that its packages inherit from.
fn manifest(original: &str) -> Result<String> {
    let mut manifest: DocumentMut = original.parse()?;
    manifest.retain(|table, _| table == "workspace");
    let workspace = manifest["workspace"]
        .as_table_mut()
        .context("no workspace")?;
    workspace.retain(|_, item| item.is_table());
    workspace["package"]["version"] = value(version());
    Ok(manifest.to_string())
}
