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
