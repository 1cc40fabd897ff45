//! Tests of the parser and the planner, through their public API.

mod as_in_camkes;
mod bad_specs;
mod files;
mod fuzz;
mod language;
mod limits;
mod planning;
mod settings;
mod streams;

use std::path::{Path, PathBuf};

use baton_planner::{Options, Plan};

/// The specs in one folder beside this file, in order.
fn specs_in(folder: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(fixture(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut specs: Vec<_> = entries
        .filter(|path| path.extension().is_some_and(|kind| kind == "camkes"))
        .collect();
    specs.sort();
    specs
}

fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../tests/spec")
        .join(path)
}

fn plan_at(path: impl AsRef<Path>, options: &Options) -> Plan {
    let outcome = baton_planner::load(path, options);
    let diagnostics = outcome.render(false);
    outcome.plan.unwrap_or_else(|| panic!("{diagnostics}"))
}

fn sample(name: &str) -> Plan {
    plan_at(
        fixture(&format!("samples/{name}.camkes")),
        &Options::default(),
    )
}

fn plan(text: &str) -> Plan {
    baton_planner::plan_from(text).unwrap_or_else(|diagnostics| panic!("{diagnostics}"))
}

#[track_caller]
fn assert_refused(text: &str, fragment: &str) {
    let message = baton_planner::plan_from(text).map(drop).unwrap_err();
    assert!(message.contains(fragment), "{message}");
}
