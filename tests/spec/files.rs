//! Imports, search paths, and files as people save them.

use std::fs;

use baton_planner::plan::Protocol;
use baton_planner::{Options, format_duration, load, parse_duration};

use crate::{fixture, plan, plan_at};

fn folder_of(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

#[test]
fn every_encoding_gives_the_same_plan() {
    let clean = fs::read_to_string(fixture("samples/timed.camkes")).unwrap();
    let text = clean.replace("10us", "10µs");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let variants: [(&str, Vec<u8>); 10] = [
        ("byte-order mark", marked.clone().into()),
        (
            "UTF-16 LE",
            utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        ),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf16(&text, u16::to_le_bytes)),
        (
            "Latin-1",
            text.chars()
                .map(|each| u8::try_from(each).unwrap())
                .collect(),
        ),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no final newline", text.trim_end().into()),
        ("no-break spaces", text.replace(' ', "\u{a0}").into()),
        (
            "spellings",
            clean
                .replace("10ms", "10 ms")
                .replace("10us", "10μs")
                .replace("cglp", "CGLP")
                .into(),
        ),
    ];
    let folder = folder_of(&[("system.camkes", &clean)]);
    let path = folder.path().join("system.camkes");
    let expected = plan_at(&path, &Options::default());
    for (name, bytes) in variants {
        fs::write(&path, bytes).unwrap();
        assert_eq!(plan_at(&path, &Options::default()), expected, "{name}");
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let folder = folder_of(&[]);
    let path = folder.path().join("system.camkes");
    let cases: [(&[u8], &str); 3] = [
        (b"\x7fELF\x02\x01\0\0\x01", "not text"),
        (b"\xff\xfea\0b", "UTF-16 but is damaged"),
        (b"import \x93a.camkes\x94;", "curly quotes"),
    ];
    for (bytes, cause) in cases {
        fs::write(&path, bytes).unwrap();
        let rendered = load(&path, &Options::default()).render(false);
        assert!(rendered.contains(cause), "{rendered}");
    }
}

#[test]
fn imports_are_found_beside_their_file_or_on_the_path_and_read_once() {
    let folder = folder_of(&[
        (
            "app/system.camkes",
            "import \"parts/task.camkes\"; import <log.idl4>;\n#include <rates.h>\nassembly { composition { component Task t; } configuration { t._period = RATE * SCALE; } }",
        ),
        (
            "app/parts/task.camkes",
            "import \"../../lib/log.idl4\"; import \"../system.camkes\"; component Task { control; maybe uses Log log; }",
        ),
        (
            "lib/log.idl4",
            "procedure Log { include <missing.h>; void put(); }",
        ),
        (
            "lib/rates.h",
            "#pragma once\n#include <rates.h>\n#define RATE 7",
        ),
    ]);
    let options = Options {
        crates: Vec::new(),
        include_paths: vec![folder.path().join("lib")],
        defines: vec!["SCALE=3".into()],
    };
    let outcome = load(folder.path().join("app/system.camkes"), &options);
    assert_eq!(outcome.render(false), "");
    assert_eq!(outcome.files.len(), 4);
    assert_eq!(outcome.plan.unwrap().tasks[0].period, Some(21_000));
}

#[test]
fn an_error_in_an_included_file_points_there() {
    let folder = folder_of(&[
        ("system.camkes", "\n\n#include \"part.h\"\n"),
        ("part.h", "\ncomponent C { oops; }"),
    ]);
    let outcome = load(folder.path().join("system.camkes"), &Options::default());
    let first = &outcome.diagnostics[0];
    assert!(
        first.file.ends_with("part.h") && (first.line, first.column) == (2, 15),
        "{first}"
    );
}

#[test]
fn the_files_of_the_priority_library_are_supplied_where_absent() {
    let plan = plan(
        r#"
        #include "../elsewhere/priority-protocols.camkes.h"
        import "../../elsewhere/priority-connectors.camkes";
        import <TimeServer/TimeServer.camkes>;
        procedure Timer { uint64_t time(); }
        component Task { control; uses Timer p; task_priority_attributes() }
        component Shared { provides Timer p; interface_priority_attributes(p) }
        assembly {
            composition { component Task t; component Shared s; connection rpc(2) c(from t.p, to s.p); }
            configuration { s.p_priority_protocol = "Inherited"; }
        }"#,
    );
    assert_eq!(plan.interfaces[0].protocol, Protocol::Inherited);
    assert_eq!(plan.interfaces[0].methods[0].name, "time");
}

#[test]
fn durations_are_exact_both_ways() {
    for (text, nanos) in [
        ("0ns", 0),
        ("800ns", 800),
        ("1.001us", 1001),
        ("1.5ms", 1_500_000),
        ("10ms", 10_000_000),
        ("18446744073.709551615s", u64::MAX),
    ] {
        assert_eq!(parse_duration(text), Ok(nanos));
        assert_eq!(format_duration(nanos), text);
    }
    assert_eq!(parse_duration("250"), Ok(250_000));
    assert_eq!(parse_duration(" .5 MS "), Ok(500_000));
    for bad in [
        "",
        "ms",
        "1.5",
        "1.2.3ms",
        "1e3us",
        "1 000us",
        "18446744073.709551616s",
    ] {
        assert!(parse_duration(bad).is_err(), "{bad}");
    }
}
