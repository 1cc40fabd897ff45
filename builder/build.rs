//! Embeds the source of the target crates, so that an installed `baton` needs no checkout.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::{env, fs};

/// Everything in these folders may be compiled with a project.
const TARGET_FOLDERS: &[&str] = &[
    "analysis/verify/guest",
    "board",
    "components",
    "connectors",
    "system",
];

fn main() {
    let root = Path::new("..").canonicalize().unwrap();
    let mut files = read_all(&root, &["Cargo.toml", "Cargo.lock"]);
    files.extend(read_all(&root, TARGET_FOLDERS));
    let sdk_id = hash(&files);
    let builder_id = hash(&read_all(&root, &["builder/src"]));

    let mut code = format!("pub const ID: &str = {sdk_id:?};\n");
    writeln!(code, "pub const BUILDER_ID: &str = {builder_id:?};").unwrap();
    code += "const FILES: &[(&str, &[u8])] = &[\n";
    for (name, _) in &files {
        writeln!(code, "({name:?}, include_bytes!({:?})),", root.join(name)).unwrap();
    }
    code += "];\n";
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap());
    fs::write(out.join("sdk.rs"), code).unwrap();
}

/// Each file at or under `names`, with its path from `root`, in a fixed order.
fn read_all(root: &Path, names: &[&str]) -> Vec<(PathBuf, Vec<u8>)> {
    let mut files = Vec::new();
    for name in names.iter().filter(|name| root.join(name).exists()) {
        println!("cargo::rerun-if-changed=../{name}");
        collect(root, Path::new(name), &mut files);
    }
    files.sort();
    files
}

fn collect(root: &Path, name: &Path, files: &mut Vec<(PathBuf, Vec<u8>)>) {
    let path = root.join(name);
    if path.is_file() {
        files.push((name.to_owned(), fs::read(path).unwrap()));
        return;
    }
    for entry in fs::read_dir(path).unwrap() {
        let entry = entry.unwrap().file_name();
        // Tables of overheads are measured with the SDK, so they must not change it.
        let is_skipped = |start| entry.to_string_lossy().starts_with(start);
        let is_built = entry == "target" || entry == "Cargo.lock";
        if !is_built && entry != "tests" && !is_skipped(".") && !is_skipped("overheads") {
            collect(root, &name.join(entry), files);
        }
    }
}

fn hash(files: &[(PathBuf, Vec<u8>)]) -> String {
    let mut hasher = DefaultHasher::new();
    files.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
