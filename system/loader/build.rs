//! Points the loader at its board's `loader.rs`.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=BATON_BOARD");
    let Ok(board) = env::var("BATON_BOARD") else {
        return Ok(());
    };
    let here = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("set by cargo"));
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("set by cargo"));
    // Projects share this output, so it must not name the link in one of them.
    let file = here.join(format!("../../board/{board}/loader.rs"));
    let file = file.canonicalize()?;
    fs::write(
        out.join("board.rs"),
        format!("#[path = {file:?}]\nmod board;\n"),
    )
}
