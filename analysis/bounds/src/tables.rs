//! Finding a table of overheads.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::Overheads;

/// The table that Baton carries for the bundled kernel that a system of so many cores boots on.
pub fn text_of(board: &str, cores: usize) -> Option<&'static str> {
    let tables = match cores {
        0 | 1 => baton_board::OVERHEADS,
        _ => baton_board::MULTICORE_OVERHEADS,
    };
    let table = tables.iter().find(|(name, _)| *name == board);
    table.map(|&(_, text)| text)
}

pub fn of_board(board: &str, cores: usize) -> Result<Option<Overheads>> {
    let table = text_of(board, cores).map(Overheads::from_bench_json);
    table
        .transpose()
        .with_context(|| format!("cannot use the table of overheads of `{board}`"))
}

fn from_file(path: &Path) -> Result<Overheads> {
    let read = || -> Result<_> {
        let text = baton_planner::decode(&fs::read(path)?).map_err(anyhow::Error::msg)?;
        Ok(Overheads::from_bench_json(&text)?)
    };
    read().with_context(|| format!("cannot use {} as a table of overheads", path.display()))
}

/// The table that `--overheads` asks for, and what to call it.
pub fn chosen(choice: Option<&Path>, name: &str, cores: usize) -> Result<(Overheads, String)> {
    match choice {
        Some(choice) if choice.as_os_str() == "none" => Ok((Overheads::none(), "none".into())),
        Some(file) => Ok((from_file(file)?, file.display().to_string())),
        None => {
            let table = of_board(name, cores)?.with_context(|| {
                let (on, flag) = match cores {
                    0 | 1 => Default::default(),
                    _ => (format!(" on {cores} cores"), format!(" --cores {cores}")),
                };
                format!(
                    "there is no table of overheads for `{name}`{on}: measure one with `baton bench --json{flag}` \
                     and pass it as `--overheads FILE`, or leave them out with `--overheads none`"
                )
            })?;
            Ok((table, format!("{name} with the bundled kernel, in QEMU")))
        }
    }
}
