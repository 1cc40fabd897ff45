//! Passes on the configuration lines of the generated file that `BATON_BINDINGS` names.

use std::{env, fs};

fn main() {
    println!("cargo::rustc-check-cfg=cfg(sel4_bundled, sel4_multicore, sel4_mcs)");
    println!("cargo::rerun-if-env-changed=BATON_BINDINGS");
    let Ok(path) = env::var("BATON_BINDINGS") else {
        return;
    };
    println!("cargo::rerun-if-changed={path}");
    match fs::read_to_string(&path) {
        Ok(source) => (source.lines())
            .filter_map(|line| line.strip_prefix("// cfg: "))
            .for_each(|name| println!("cargo::rustc-cfg={name}")),
        Err(error) => println!("cargo::error=cannot read {path}: {error}"),
    }
}
