//! Rust names for a spec's names.

use std::collections::HashMap;

use heck::{ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};

use crate::Error;

const KEYWORDS: &[&str] = &[
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "do", "dyn",
    "else", "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let",
    "loop", "macro", "match", "mod", "move", "mut", "override", "priv", "pub", "ref", "return",
    "static", "struct", "trait", "true", "try", "type", "typeof", "unsafe", "unsized", "use",
    "virtual", "where", "while", "yield",
];

/// Names that not even `r#` allows.
const FORBIDDEN: &[&str] = &["", "_", "crate", "self", "Self", "super"];

/// `taken` holds the names that generated code uses in the same place.
fn escape(name: &str, taken: &[&str]) -> String {
    let mut name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.is_empty() || name.starts_with(|c: char| c.is_ascii_digit()) {
        name.insert(0, '_');
    }
    if FORBIDDEN.contains(&name.as_str()) || taken.contains(&name.as_str()) {
        name + "_"
    } else if KEYWORDS.contains(&name.as_str()) {
        format!("r#{name}")
    } else {
        name
    }
}

pub fn field(name: &str) -> String {
    escape(name, &[])
}

pub fn method(name: &str) -> String {
    escape(name, &["at_end", "new"])
}

pub fn parameter(name: &str) -> String {
    const LOCALS: &[&str] = &[
        "body", "cx", "exchange", "inside", "link", "reader", "reply", "request", "returned",
        "server", "thread", "words", "writer", "Ok", "Err", "Some", "None",
    ];
    escape(name, LOCALS)
}

/// A context's method for a port.
pub fn accessor(name: &str) -> String {
    escape(name, &["fake", "on", "release", "settings"])
}

pub fn module(name: &str) -> String {
    escape(
        &name.to_snake_case(),
        &["baton", "core", "fakes", "procedures", "spec"],
    )
}

pub fn type_name(name: &str) -> String {
    escape(&name.to_upper_camel_case(), &["Settings", "Task"])
}

pub fn constant(name: &str) -> String {
    escape(&name.to_shouty_snake_case(), &[])
}

/// Checks that no two of the spec's names became one Rust name.
pub fn distinct<'a>(
    what: &str,
    names: impl IntoIterator<Item = (&'a String, &'a String)>,
) -> Result<(), Error> {
    let mut seen = HashMap::new();
    for (name, rust) in names {
        if let Some(other) = seen.insert(rust, name) {
            return Err(Error(format!(
                "the {what} `{other}` and `{name}` would both be `{rust}` in Rust: rename one"
            )));
        }
    }
    Ok(())
}
