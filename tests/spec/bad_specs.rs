//! Each spec in `bad` marks the line of every diagnostic with `//~ SEVERITY: part of it`.

use baton_planner::{Diagnostic, Options, Severity, load, load_text};

use crate::specs_in;

fn expectations(text: &str) -> Vec<(u32, &str, &str)> {
    let marks = text
        .lines()
        .zip(1..)
        .flat_map(|(line, number)| line.split("//~").skip(1).map(move |mark| (number, mark)));
    let parse = |(number, mark)| {
        let (severity, fragment) = str::split_once(mark, ':').unwrap();
        (number, severity.trim(), fragment.trim())
    };
    marks.map(parse).collect()
}

fn meets(diagnostic: &Diagnostic, (line, severity, fragment): (u32, &str, &str)) -> bool {
    diagnostic.line == line
        && format!("{:?}", diagnostic.severity).eq_ignore_ascii_case(severity)
        && diagnostic.message.contains(fragment)
}

#[test]
fn each_gives_the_diagnostics_that_it_marks_and_no_others() {
    let mut failures = String::new();
    for path in specs_in("bad") {
        let text = std::fs::read_to_string(&path).unwrap();
        let expected = expectations(&text);
        assert!(!expected.is_empty(), "{} marks nothing", path.display());
        let outcome = load(&path, &Options::default());
        let found = &outcome.diagnostics;
        for missing in expected
            .iter()
            .filter(|&&mark| !found.iter().any(|each| meets(each, mark)))
        {
            failures += &format!("{}: missing {missing:?}\n", path.display());
        }
        for extra in found
            .iter()
            .filter(|each| !expected.iter().any(|&mark| meets(each, mark)))
        {
            failures += &format!("unexpected {extra}\n");
        }
        let has_error = found.iter().any(|each| each.severity == Severity::Error);
        assert_eq!(outcome.plan.is_none(), has_error, "{}", path.display());
    }
    assert!(failures.is_empty(), "{failures}");
}

#[test]
fn an_excerpt_marks_the_name_at_fault() {
    let text = "component Task {}\nassembly { composition {\n  /* é */ component Tusk t;\n} }";
    let expected = "\
error: unknown component `Tusk`; did you mean `Task`?
 --> a.camkes:3:21
  |
3 |   /* é */ component Tusk t;
  |                     ^^^^
";
    assert_eq!(
        load_text("a.camkes", text).render(false).trim_end(),
        expected.trim_end()
    );
}

#[test]
fn control_codes_in_a_spec_do_not_reach_the_terminal() {
    let rendered = load_text("a.camkes", "#error \u{1b}[2J").render(false);
    assert!(
        rendered.contains("[2J") && !rendered.contains('\u{1b}'),
        "{rendered}"
    );
}
