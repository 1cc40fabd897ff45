//! Components as crates.

use std::process::Command;

use crate::components::lines;
use crate::support::*;

/// A folder with the crate `counting`, as `baton new` makes it.
fn with_crate() -> Project {
    let all = Project::empty();
    all.baton(&["new", "--component", "counting"]).exits(0);
    all
}

/// Runs a program with the `baton` under test in its path.
fn run(all: &Project, folder: &str, line: &[&str]) -> Finished {
    let tools = std::path::Path::new(env!("CARGO_BIN_EXE_baton"))
        .parent()
        .unwrap();
    let path = format!("{}:{}", tools.display(), std::env::var("PATH").unwrap());
    let mut command = Command::new(line[0]);
    command.args(&line[1..]).current_dir(all.path(folder));
    Finished::of(
        command
            .env("PATH", path)
            .env("CARGO_TARGET_DIR", shared_target()),
    )
}

fn commit(all: &Project, folder: &str) {
    run(all, folder, &["git", "init"]).exits(0);
    run(all, folder, &["git", "add", "."]).exits(0);
    run(
        all,
        folder,
        &[
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@invalid",
            "commit",
            "-m",
            "Start",
        ],
    )
    .exits(0);
}

/// A project whose task prints what the counter behind `count` gives.
fn add_system(all: &Project, name: &str, imports: &str, instances: &str, settings: &str) {
    all.baton(&["new", name]).exits(0);
    all.write(
        &format!("{name}/system.camkes"),
        format!(
            "import <std_connector.camkes>; {imports}
        component Client {{ control; uses Count count; }}
        assembly {{
            composition {{ component Client client; component Counter counter; {instances} }}
            configuration {{ client._period = \"10ms\"; {settings} }}
        }}"
        ),
    );
    all.write(
        &format!("{name}/src/lib.rs"),
        "#![no_std]
        baton::spec!();
        pub mod client {
            use crate::spec::client::{self, Settings, TaskContext};
            pub struct Task;
            impl client::Task for Task {
                fn new(_: &Settings) -> Self { Self }
                fn job(&mut self, cx: &TaskContext) -> baton::Result {
                    baton::println!(\"{}\", cx.count().next()?);
                    Ok(())
                }
            }
        }",
    );
}

fn counts(all: &Project, system: &str, more: &[&str]) -> String {
    let run = all
        .boot(&[&[system, "--for", "30ms"], more].concat())
        .exits(0)
        .json();
    lines(&run, "client").join(" ")
}

const IMPORT: &str = "import <counting/component.camkes>;";
const DIRECT: &str = "connection seL4RPCCall c(from client.count, to counter.count);";

#[test]
fn two_projects_use_one_crate_by_its_path_and_by_git() {
    let all = with_crate();
    all.edit(
        "counting/Cargo.toml",
        "[dependencies]",
        "[features]\nbackwards = []\n[dependencies]",
    );
    all.edit(
        "counting/src/counter.rs",
        "Ok(self.0)",
        r#"Ok(if cfg!(feature = "backwards") { -self.0 } else { self.0 })"#,
    );
    run(&all, "counting", &["cargo", "test"])
        .exits(0)
        .prints("1 passed");
    all.boot(&["counting"]).exits(1).says("only stands in");
    commit(&all, "counting");

    add_system(&all, "one", IMPORT, DIRECT, "");
    all.baton(&["check", "one"]).exits(1).says("cargo add");
    run(&all, "one", &["cargo", "add", "--path", "../counting"]).exits(0);
    add_system(&all, "two", IMPORT, DIRECT, "counter.step = 5;");
    let address = format!("file://{}", all.path("counting").display()).replace(' ', "%20");
    run(&all, "two", &["cargo", "add", "--git", &address]).exits(0);

    assert_eq!(counts(&all, "one", &[]), "1 2 3");
    assert_eq!(
        counts(&all, "two", &["--features", "counting/backwards"]),
        "-5 -10 -15"
    );
}

#[test]
fn two_crates_share_a_procedure_and_a_fresh_clone_needs_only_cargo() {
    let all = with_crate();
    all.baton(&["new", "--component", "doubling"]).exits(0);
    run(&all, "doubling", &["cargo", "add", "--path", "../counting"]).exits(0);
    all.write(
        "doubling/component.camkes",
        format!("{IMPORT} component Doubler {{ provides Count count; uses Count inner; }}"),
    );
    all.edit(
        "doubling/system.camkes",
        "component Client client;",
        "component Client client; component Doubler doubler;",
    );
    let through = "connection seL4RPCCall a(from client.count, to doubler.count);
        connection seL4RPCCall b(from doubler.inner, to counter.count);";
    all.edit(
        "doubling/system.camkes",
        "connection seL4RPCCall calls(from client.count, to counter.count);",
        through,
    );
    all.write("doubling/src/lib.rs", "#![no_std]
        baton::spec!();
        pub mod doubler {
            use crate::spec::doubler::{self, CountContext, Settings};
            pub struct Count;
            impl doubler::Count for Count {
                fn new(_: &Settings) -> Self { Self }
                fn next(&mut self, cx: &CountContext) -> baton::Result<i32> { Ok(2 * cx.inner().next()?) }
            }
        }");
    let instances = format!("component Doubler doubler; {through}");
    add_system(
        &all,
        "one",
        "import <doubling/component.camkes>;",
        &instances,
        "",
    );
    run(&all, "one", &["cargo", "add", "--path", "../doubling"]).exits(0);
    assert_eq!(counts(&all, "one", &[]), "2 4 6");

    commit(&all, "one");
    for (clone, action) in [("checked", "check"), ("tested", "test")] {
        run(&all, "", &["git", "clone", "one", clone]).exits(0);
        run(&all, clone, &["cargo", action]).exits(0);
    }
}

#[test]
fn an_older_project_is_told_what_its_manifest_lacks() {
    let (all, project) = (with_crate(), Project::copy_of("examples/minimal"));
    let dependency = format!(
        "[dependencies]\ncounting = {{ path = {:?} }}",
        all.path("counting")
    );
    project.edit("Cargo.toml", "[dependencies]", &dependency);
    project.build().exits(2).says("[patch.crates-io]");
}
