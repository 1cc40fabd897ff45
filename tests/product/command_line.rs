//! What holds for every command.

use std::fs::File;

use serde_json::json;

use crate::support::{Finished, Project, baton, command};

#[test]
fn a_usage_error_is_a_json_document_too() {
    let finished = baton(&["completions", "--json", "--bogus"]).exits(2);
    let document = finished.says("--bogus").json();
    assert_eq!(document["ok"], false);
    assert!(document["error"].as_str().unwrap().contains("--bogus"));
}

#[test]
fn a_bad_spec_still_gives_the_lists_of_each_command() {
    let project = Project::with_spec("assembly {");
    for (command, list) in [
        ("check", "interfaces"),
        ("analyze", "interfaces"),
        ("run", "faults"),
    ] {
        let finished = project.baton(&[command, "--json", "--board", "rpi3"]);
        let document = finished.exits(1).json();
        assert_eq!([&document["tasks"], &document[list]], [&json!([]); 2]);
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let finished = Finished::of(command().args(["completions", "bash"]).stdout(writer));
    assert_eq!(finished.exits(0).stderr, "");
}

#[test]
fn a_full_disk_is_an_error() {
    let full = File::create("/dev/full").unwrap();
    Finished::of(command().args(["completions", "bash"]).stdout(full))
        .exits(2)
        .says("cannot write");
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        baton(&["completions", shell]).exits(0).prints("json");
    }
}

#[test]
fn tables_and_schedules_are_read_in_any_encoding_that_a_spec_may_have() {
    let project = Project::copy_of("tests/released/v1/racy");
    for (file, arguments) in [
        ("overheads.json", ["analyze", "--overheads"]),
        ("schedule.json", ["verify", "--replay"]),
    ] {
        let text = std::fs::read_to_string(
            crate::support::repository()
                .join("tests/released/v1/files")
                .join(file),
        )
        .unwrap();
        let answer = |bytes: Vec<u8>| {
            project.write("stored", bytes);
            project
                .baton(&[&arguments[..], &["stored"]].concat())
                .stdout
        };
        let (plain, marked) = (
            answer(text.clone().into()),
            format!("\u{feff}{}", text.replace('\n', "\r")),
        );
        assert!(plain.lines().count() > 4, "{plain}");
        assert_eq!(
            answer(marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            plain
        );
        assert_eq!(answer(marked.into()), plain);
    }
}

#[test]
fn a_missing_tool_gets_one_line() {
    let project = Project::copy_of("examples/minimal");
    for (missing, present) in [
        ("gcc", &[][..]),
        ("make", &["gcc"]),
        ("xmllint", &["gcc", "make"]),
    ] {
        std::fs::create_dir_all(project.path(missing)).unwrap();
        for tool in present {
            std::os::unix::fs::symlink(
                format!("/usr/bin/{tool}"),
                project.path(&format!("{missing}/{tool}")),
            )
            .unwrap();
        }
        let mut build = project.command(&["build"]);
        build
            .env("PATH", project.path(missing))
            .env("BATON_CACHE", project.path("cache"))
            .env_remove("SEL4_PREFIX");
        let said = Finished::of(&mut build).exits(2).stderr;
        let expected =
            format!("`{missing}` is not installed: `baton doctor` says how to install it");
        assert!(
            said.lines().count() == 2 && said.trim_end().ends_with(&expected),
            "{said}"
        );
    }
}
