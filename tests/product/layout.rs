//! The repository keeps the shape that CONTRIBUTING.md describes, and its set-up script is careful.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use crate::support::*;

/// A crate may use those of its own folder and of earlier ones, and any that run on the target.
const STAGES: [&str; 7] = [
    "parser",
    "planner",
    "templates",
    "builder",
    "analysis",
    "measure",
    "cli",
];

#[test]
fn no_stage_depends_on_a_later_one() {
    let mut cargo = Command::new("cargo");
    cargo.args(["metadata", "--format-version=1", "--no-deps", "--offline"]);
    let metadata = Finished::of(cargo.current_dir(repository()))
        .exits(0)
        .json();
    let stage = |path: &serde_json::Value| {
        let inside = path.as_str()?.strip_prefix(repository().to_str()?)?;
        STAGES
            .iter()
            .position(|stage| inside.split('/').nth(1) == Some(stage))
    };
    let mut checked = 0;
    for package in metadata["packages"].as_array().unwrap() {
        for used in package["dependencies"].as_array().unwrap() {
            if let (Some(own), Some(other)) =
                (stage(&package["manifest_path"]), stage(&used["path"]))
            {
                assert!(other <= own, "{} uses {}", package["name"], used["name"]);
                checked += 1;
            }
        }
    }
    assert!(checked > STAGES.len());
}

/// Runs the set-up script where `xmllint` is missing and a stand-in for apt would remove a package.
/// Gives what the script said, and whether it went on to install.
fn set_up(answer: Option<&str>) -> (String, bool) {
    let machine = Project::empty();
    let apt = r#"case "$*" in *--simulate*) echo 'Remv old-tool [1.0]' ;; install*) : >installed ;; esac"#;
    for (name, script) in [("apt-get", apt), ("id", "echo 0"), ("cargo", "")] {
        let file = format!("bin/{name}");
        machine.write(&file, format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(machine.path(&file), PermissionsExt::from_mode(0o755)).unwrap();
    }
    for tool in ["env", "paste", "sed"] {
        let link = machine.path(&format!("bin/{tool}"));
        std::os::unix::fs::symlink(format!("/usr/bin/{tool}"), link).unwrap();
    }
    // `script` gives it a terminal.
    let mut command = Command::new(answer.map_or("/bin/sh", |_| "/usr/bin/script"));
    command
        .args(["-c", r#"/bin/bash "$SETUP""#])
        .args(answer.map(|_| "/dev/null"));
    machine.write("answer", answer.unwrap_or_default());
    command
        .stdin(Stdio::from(
            std::fs::File::open(machine.path("answer")).unwrap(),
        ))
        .current_dir(machine.path(""))
        .env("SHELL", "/bin/sh")
        .env("PATH", machine.path("bin"))
        .env("SETUP", repository().join("scripts/setup"));
    let finished = Finished::of(&mut command);
    (
        finished.stdout + &finished.stderr,
        machine.path("installed").exists(),
    )
}

#[test]
fn set_up_says_what_apt_would_remove_and_from_a_terminal_asks() {
    for (answer, installs) in [(None, true), (Some("y\n"), true), (Some("\n"), false)] {
        let (said, installed) = set_up(answer);
        assert!(said.contains("apt will REMOVE: old-tool"), "{said}");
        assert_eq!(said.contains("go on?"), answer.is_some(), "{said}");
        assert_eq!(installed, installs, "{said}");
    }
}
