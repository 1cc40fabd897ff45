//! The table of overheads that a command charges.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use baton_bounds::{Overheads, tables};

use crate::commands::build::TargetArgs;

/// What `--overheads` names, or else that of the kernel itself. With it comes what to call it.
pub fn chosen(
    choice: Option<&Path>,
    target: &TargetArgs,
    cores: usize,
) -> Result<(Overheads, String)> {
    let folder = target.kernel();
    if choice.is_some() || folder.is_none() && baton_builder::kernel::Kernel::bundled_is_usual() {
        return tables::chosen(choice, &target.board, cores);
    }
    let options = target.options(PathBuf::new())?;
    options.kernel(cores)?;
    let table = baton_bench::kept_table(&options, cores.max(1)).context(
        "cannot measure this kernel's overheads. Measure them on the board (see `baton bench --out`) and pass \
         them as `--overheads FILE`, or leave them out with `--overheads none`",
    )?;
    let kernel = folder.map_or("a short time slice".into(), |it| {
        format!("the kernel in {}", it.display())
    });
    Ok((
        Overheads::from_bench_json(&table)?,
        format!("{} with {kernel}, in QEMU", target.board),
    ))
}
