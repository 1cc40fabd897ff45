//! Finds the boards: every folder here that holds a `board.toml`.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let here = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("set by cargo"));
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("set by cargo"));
    let code = if env::var_os("CARGO_CFG_BATON_TARGET").is_some() {
        println!("cargo::rerun-if-env-changed=BATON_BOARD");
        let board = env::var("BATON_BOARD").expect("BATON_BOARD must name a board");
        // Projects share this output, so it must not name the link in one of them.
        let drivers = here.join(board).join("drivers.rs").canonicalize()?;
        format!("#[path = {drivers:?}]\nmod drivers;\n")
    } else {
        println!("cargo::rerun-if-changed=.");
        for table in ["overheads", "overheads-multicore"] {
            let texts = texts(&here, &format!("{table}.json"))?;
            fs::write(out.join(table).with_extension("rs"), texts)?;
        }
        texts(&here, "board.toml")?
    };
    fs::write(out.join("boards.rs"), code)
}

/// A slice of each board's name with the text of its `file`, where it has one.
fn texts(here: &Path, file: &str) -> io::Result<String> {
    let mut boards = Vec::new();
    for entry in fs::read_dir(here)? {
        let entry = entry?;
        let (name, file) = (entry.file_name(), entry.path().join(file));
        if file.is_file() {
            boards.push(format!("({name:?}, include_str!({file:?}))"));
        }
    }
    boards.sort();
    Ok(format!("&[{}]", boards.join(", ")))
}
