//! The table of overheads that a command charges.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use baton_bounds::{Overheads, tables};
use baton_builder::board::Board;
use baton_builder::kernel::Kernel;

use crate::commands::build::TargetArgs;
use crate::output::note;

/// What `--overheads` names, or else that of the kernel itself. With it comes what to call it.
pub fn chosen(
    choice: Option<&Path>,
    target: &TargetArgs,
    cores: usize,
) -> Result<(Overheads, String)> {
    let folder = target.kernel();
    if choice.is_some() || folder.is_none() && Kernel::bundled_is_usual() {
        return tables::chosen(choice, &target.board, cores);
    }
    let options = target.options(PathBuf::new())?;
    if let Err(unsuitable) = options.kernel(cores) {
        // The variable stays set while its owner looks at other boards.
        let suits = |name: &str| {
            Board::named(name)
                .and_then(|board| {
                    Kernel::from_prefix(&board, 1, folder.as_deref().unwrap_or(Path::new("")))
                })
                .is_ok()
        };
        if target.kernel.is_some() || suits(&target.board) || !Board::names().into_iter().any(suits)
        {
            return Err(unsuitable);
        }
        note(format_args!(
            "note: SEL4_PREFIX is for another board than {}, so the bundled kernel's overheads are charged",
            target.board
        ));
        return tables::chosen(None, &target.board, cores);
    }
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
