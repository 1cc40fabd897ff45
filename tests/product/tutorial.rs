//! The manual's commands and code, and those in the generated documentation, do as they say.

use std::process::Command;

use crate::support::*;

/// Each fenced block, with the words after its opening fence.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.map(|block| block.split_once('\n').unwrap())
}

/// Whether the words of `line` stand in `printed` as one line. `…` stands for any words.
fn shows(printed: &str, line: &str) -> bool {
    let spaced = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    printed.lines().any(|candidate| {
        let (candidate, parts) = (spaced(candidate), line.split('…').map(spaced));
        let mut parts = parts.into_iter();
        let rest = parts
            .next()
            .and_then(|first| candidate.strip_prefix(&first));
        let rest = parts.fold(rest, |rest, part| Some(rest?.split_once(&part)?.1));
        rest.is_some_and(|rest| rest.is_empty() || line.ends_with('…'))
    })
}

/// Applies the lines of a `diff` block that start with ` `, `-` and `+`.
fn patch(project: &Project, file: &str, diff: &str) {
    let side = |skipped| -> String {
        let lines = diff.lines().filter(|line| !line.starts_with(skipped));
        lines
            .map(|line| line.get(1..).unwrap_or("").to_owned() + "\n")
            .collect()
    };
    project.edit(file, &side('+'), &side('-'));
}

#[test]
fn the_tutorial_goes_as_it_says() {
    if board() != "x86_64" {
        return skip("the tutorial uses the default board");
    }
    let page = std::fs::read_to_string(repository().join("docs/tutorial.md")).unwrap();
    let (project, mut folder, mut commands) = (Project::empty(), String::new(), 0);
    for (label, text) in blocks(&page) {
        match label.split_once(' ').unwrap_or((label, "")) {
            ("diff", file) => patch(&project, &format!("{folder}{file}"), text),
            ("rust", file) => project.write(&format!("{folder}{file}"), text),
            ("console", _) => {
                for exchange in text.split("$ ").skip(1) {
                    let (line, expected) = exchange.split_once('\n').unwrap();
                    let (line, status) = line.split_once("  # exits with ").unwrap_or((line, "0"));
                    let words: Vec<_> = line.split_whitespace().collect();
                    let mut command = match words[..] {
                        ["cd", name] => {
                            folder = format!("{name}/");
                            continue;
                        }
                        ["baton", ..] => command(),
                        _ => Command::new(words[0]),
                    };
                    command.args(&words[1..]).current_dir(project.path(&folder));
                    let finished = Finished::of(command.env("CARGO_TARGET_DIR", shared_target()));
                    let finished = finished.exits(status.parse().unwrap());
                    let printed = format!("{}{}", finished.stdout, finished.stderr);
                    for line in expected.lines() {
                        assert!(shows(&printed, line), "no line {line:?}\n{finished}");
                    }
                    commands += 1;
                }
            }
            _ => panic!("the tutorial has a block that nothing runs: {label}"),
        }
    }
    assert!(commands >= 8);
}

#[test]
fn the_modules_that_the_generated_documentation_offers_compile() {
    if board() != "x86_64" {
        return skip("the project drives a PC's serial port");
    }
    let project = Project::copy_of("tests/released/v1/everything");
    project.baton(&["generate"]).exits(0);
    let generated = project.read("target/baton/spec.rs");
    let mut library = project.read("src/lib.rs");
    library.replace_range(
        library.find("mod client").unwrap()..library.find("#[derive").unwrap(),
        "",
    );
    for part in generated.split("/// ```text\n").skip(1) {
        let (example, rest) = part.split_once("/// ```\n").unwrap();
        let name = rest
            .split("pub mod ")
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap();
        library += &format!("mod {name} {{\n{}}}\n", example.replace("///", ""));
    }
    project.write("src/lib.rs", library);
    project.baton(&["build"]).exits(0);
}
