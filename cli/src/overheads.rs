//! Finding a table of overheads.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use baton_analysis::Overheads;

/// The table that Baton carries for `board`, if it has been measured.
pub fn of_board(board: &str) -> Result<Option<Overheads>> {
    let table = baton_board::OVERHEADS
        .iter()
        .find(|(name, _)| *name == board);
    let table = table.map(|(_, text)| Overheads::from_bench_json(text));
    table
        .transpose()
        .with_context(|| format!("cannot use the table of overheads of `{board}`"))
}

pub fn from_file(path: &Path) -> Result<Overheads> {
    let read = || -> Result<_> { Ok(Overheads::from_bench_json(&fs::read_to_string(path)?)?) };
    read().with_context(|| format!("cannot use {} as a table of overheads", path.display()))
}
