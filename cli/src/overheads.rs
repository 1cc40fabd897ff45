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

fn from_file(path: &Path) -> Result<Overheads> {
    let read = || -> Result<_> { Ok(Overheads::from_bench_json(&fs::read_to_string(path)?)?) };
    read().with_context(|| format!("cannot use {} as a table of overheads", path.display()))
}

/// The table that `--overheads` asks for, and what to call it.
pub fn chosen(choice: Option<&Path>, name: &str) -> Result<(Overheads, String)> {
    match choice {
        Some(choice) if choice.as_os_str() == "none" => Ok((Overheads::none(), "none".into())),
        Some(file) => Ok((from_file(file)?, file.display().to_string())),
        None => {
            let table = of_board(name)?.with_context(|| {
                format!(
                    "there is no table of overheads for `{name}`: measure one with `baton bench --json` \
                     and pass it as `--overheads FILE`, or leave them out with `--overheads none`"
                )
            })?;
            Ok((table, format!("{name} with the bundled kernel, in QEMU")))
        }
    }
}
