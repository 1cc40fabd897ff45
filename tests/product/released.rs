//! The two promises: what was written against a release keeps working, and what a release stored
//! still opens. The files are in `tests/released`.

use std::fs;

use serde_json::Value;

use crate::support::*;

fn path(file: &str) -> String {
    format!("{}/tests/released/v1/{file}", repository().display())
}

fn text(file: &str) -> String {
    fs::read_to_string(path(file)).unwrap()
}

fn stored(file: &str) -> Value {
    serde_json::from_str(&text(&format!("files/{file}"))).unwrap()
}

fn everything() -> Project {
    let project = Project::copy_of("tests/released/v1/everything");
    project.write("Cargo.lock", text("everything/Cargo.lock"));
    project
}

/// Whether `new` has every field of `old`, with a value of the same kind. Where `exact`, the values
/// are equal too. Each item of a list needs only some match.
fn keeps(old: &Value, new: &Value, exact: bool) -> Result<(), String> {
    match (old, new) {
        (Value::Object(fields), Value::Object(_)) => fields.iter().try_for_each(|(name, old)| {
            let new = new.get(name).ok_or(format!(".{name} is gone"))?;
            let exact = exact || name.ends_with("_version");
            keeps(old, new, exact).map_err(|rest| format!(".{name}{rest}"))
        }),
        (Value::Array(items), Value::Array(candidates)) => items.iter().try_for_each(|old| {
            let found = candidates.iter().any(|new| keeps(old, new, exact).is_ok());
            found
                .then_some(())
                .ok_or(format!(" has nothing like {old}"))
        }),
        _ if old == new => Ok(()),
        _ if !exact && std::mem::discriminant(old) == std::mem::discriminant(new) => Ok(()),
        _ => Err(format!(" was {old}, and is {new}")),
    }
}

#[track_caller]
fn assert_keeps(file: &str, new: &Value, exact: bool) {
    if let Err(change) = keeps(&stored(file), new, exact) {
        panic!("{file}: {change}\n{new:#}");
    }
}

#[test]
fn the_comparison_notices_a_lost_field_and_a_changed_kind() {
    let old = serde_json::json!({"format_version": 1, "tasks": [{"jobs": 2}]});
    let with = |from, to| serde_json::from_str(&old.to_string().replace(from, to)).unwrap();
    assert!(keeps(&old, &with("2", "3, \"more\": 0"), false).is_ok());
    assert!(keeps(&old, &with("2", "3"), true).is_err());
    for (from, to) in [("jobs", "runs"), ("2", "\"2\""), ("1", "2")] {
        assert!(keeps(&old, &with(from, to), false).is_err(), "{to}");
    }
}

#[test]
fn a_project_that_uses_the_whole_api_boots_and_its_trace_keeps_its_form() {
    let project = everything();
    let arguments = ["run", "--json", "--for", "10ms", "--trace", "trace.json"];
    if board() != "x86_64" {
        return skip("the project drives a PC's serial port");
    }
    let run = project.baton(&arguments).exits(0).json();
    assert_keeps("json/run.json", &run, false);
    for field in ["lines", "serial", "faults"] {
        assert_eq!(run[field], stored("json/run.json")[field], "{field}");
    }
    let trace = serde_json::from_str(&project.read("trace.json")).unwrap();
    assert_keeps("trace.json", &trace, false);
    assert_keeps(
        "json/build.json",
        &project.baton(&["build", "--json"]).exits(0).json(),
        false,
    );
}

#[test]
fn that_project_passes_its_unit_tests() {
    let project = everything();
    let generated = project.baton(&["generate", "--json"]).exits(0);
    assert_keeps("json/generate.json", &generated.json(), false);
    project
        .cargo(&["test", "--lib"])
        .exits(0)
        .prints("3 passed");
}

#[test]
fn each_command_keeps_its_json() {
    let (project, table) = (everything(), path("files/overheads.json"));
    let commands: [(&[&str], bool); 5] = [
        (&["check"], true),
        (&["graph"], false),
        (&["simulate", "--precision", "0.2"], false),
        (
            &[
                "analyze",
                "--compare",
                "--assign",
                "1",
                "--overheads",
                &table,
            ],
            false,
        ),
        (&["doctor"], false),
    ];
    for (arguments, exact) in commands {
        let mut command = project.command(arguments);
        let document = Finished::of(command.arg("--json")).json();
        assert_keeps(&format!("json/{}.json", arguments[0]), &document, exact);
    }
}

#[test]
fn a_stored_table_still_gives_bounds() {
    let table = path("files/overheads.json");
    let analysis = everything().baton(&["analyze", "--json", "--overheads", &table]);
    let wcet = named(&analysis.exits(0).json()["tasks"], "client")["wcet_ns"].as_u64();
    // The spec declares 2.86 ms.
    assert!(wcet > Some(2_860_000));
}

#[test]
fn a_stored_serial_log_gives_the_same_table() {
    let table = baton(&["bench", "--json", "--from", &path("files/serial.log")]);
    assert_keeps("json/bench.json", &table.exits(0).json(), true);
}

#[test]
fn logs_of_version_2_still_open() {
    let log = |name| path(&format!("../v2/{name}.log"));
    let table = baton(&["bench", "--json", "--from", &log("bench")])
        .exits(0)
        .json();
    assert_eq!(named(&table["cases"], "propagated")["median"], 425);
    let project = Project::copy_of("tests/released/v1/racy");
    let mut read = project.command(&["run", "--json", "--from", &log("system")]);
    let run = Finished::of(read.env_remove("SEL4_PREFIX"));
    assert!(run.exits(0).json()["tasks"][0]["jobs"].as_u64() > Some(0));
}

#[test]
fn a_stored_schedule_fails_at_the_same_line() {
    let project = Project::copy_of("tests/released/v1/racy");
    let replay = project.baton(&["verify", "--json", "--replay", &path("files/schedule.json")]);
    assert_eq!(
        replay.exits(1).json()["failure"],
        stored("json/verify.json")["failure"]
    );
    assert_keeps(
        "json/verify.json",
        &project
            .baton(&["verify", "--json", "--any-order"])
            .exits(1)
            .json(),
        false,
    );
}

#[test]
fn task_sets_keep_their_columns_and_their_names() {
    let project = Project::empty();
    let sets = |more: &[&str]| {
        let mut command = project.command(&["tasksets", "--json", "--out", "."]);
        command.args(["--sets", "1", "--utilization", "50", "--board", &board()]);
        Finished::of(command.args(more)).exits(0).json()
    };
    assert_keeps("json/tasksets.json", &sets(&[]), false);
    sets(&["--cores", "2"]);
    for file in ["figure7.csv", "cores-2.csv"] {
        let (old, new) = (text(&format!("files/{file}")), project.read(file));
        assert_eq!(old.lines().count(), new.lines().count());
        assert!(new.starts_with(old.lines().next().unwrap()), "{new}");
        for (old, new) in old.lines().zip(new.lines()) {
            assert!(old.split(',').take(5).eq(new.split(',').take(5)), "{new}");
        }
    }
}
