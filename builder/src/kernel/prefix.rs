//! Reads the install prefix of a current seL4, and checks its settings.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value};

use super::store::digest;
use super::{Kernel, Origin};
use crate::board::{Board, Config};

pub(super) const ELF: &str = "bin/kernel.elf";
const SETTINGS: &str = "libsel4/include/kernel/gen_config.json";

pub(super) fn read(board: &Board, cores: u32, prefix: &Path) -> Result<Kernel> {
    let file = |name| {
        fs::read(prefix.join(name)).with_context(|| {
            format!(
                "{} is not the install prefix of seL4 13 or later: cannot read {name} there",
                prefix.display()
            )
        })
    };
    let (settings, elf) = (file(SETTINGS)?, file(ELF)?);
    let config = parse(&settings)
        .with_context(|| format!("cannot read {}", prefix.join(SETTINGS).display()))?;
    ensure!(
        config
            .get("SEL4_ARCH")
            .is_some_and(|arch| arch == board.current.arch.name()),
        "the kernel is for another architecture"
    );
    let origin = Origin::Prefix(std::path::absolute(prefix)?);
    Kernel::new(board, cores, config, origin, digest([&settings[..], &elf]))
}

fn parse(json: &[u8]) -> Result<Config> {
    let settings: Map<String, Value> = serde_json::from_slice(json)?;
    let setting = |(name, value)| match value {
        Value::Bool(true) => Some((name, "1".to_owned())),
        Value::String(text) => Some((name, text)),
        Value::Number(number) => Some((name, number.to_string())),
        _ => None,
    };
    Ok(settings.into_iter().filter_map(setting).collect())
}
