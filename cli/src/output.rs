//! Results on standard output, as text or as one JSON document, and the exit status.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

/// As an error, it gives status 1.
pub use baton_builder::Refusal;
use serde::Serialize;
use serde_json::{Map, Value};

/// Goes up only if a field of the document changes its meaning.
const FORMAT_VERSION: u32 = 1;

/// What a command that did its job has to say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Yes,
    No,
}

impl From<bool> for Answer {
    fn from(yes: bool) -> Self {
        if yes { Self::Yes } else { Self::No }
    }
}

pub struct Output {
    json: bool,
    document: Map<String, Value>,
    write_error: Option<io::Error>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self {
            json,
            document: Map::new(),
            write_error: None,
        }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Prints `text` and a newline for people. Under `--json` it prints nothing.
    pub fn line(&mut self, text: impl Display) {
        if !self.json {
            self.write(format!("{text}\n").as_bytes());
        }
    }

    /// Passes on what a guest says: to standard output, or under `--json` to standard error.
    pub fn stream(&mut self, bytes: &[u8]) {
        if self.json {
            let _ = io::stderr().write_all(bytes);
        } else {
            self.write(bytes);
        }
    }

    /// Sets one field of the JSON document.
    pub fn set(&mut self, field: &str, value: impl Serialize) {
        if self.json {
            self.document.insert(field.to_owned(), to_json(value));
        }
    }

    /// Adds every field of a struct to the JSON document.
    pub fn extend(&mut self, fields: impl Serialize) {
        if self.json {
            match to_json(fields) {
                Value::Object(fields) => self.document.extend(fields),
                other => unreachable!("{other} has no fields"),
            }
        }
    }

    /// Reports any error, prints the document, and gives the exit status.
    pub fn finish(mut self, result: anyhow::Result<Answer>) -> ExitCode {
        let status = match result {
            Ok(Answer::Yes) => 0,
            Ok(Answer::No) => 1,
            Err(error) => {
                note(format_args!("error: {error:#}"));
                self.set("error", format!("{error:#}"));
                if error.is::<Refusal>() { 1 } else { 2 }
            }
        };
        if self.json {
            self.set("format_version", FORMAT_VERSION);
            self.set("ok", status == 0);
            let document = Value::Object(std::mem::take(&mut self.document));
            self.write(format!("{document:#}\n").as_bytes());
        }
        match self.write_error {
            // A reader such as `head` has seen all that it wants.
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                note(format_args!("error: cannot write the results: {error}"));
                ExitCode::from(2)
            }
            _ => ExitCode::from(status),
        }
    }

    fn write(&mut self, bytes: &[u8]) {
        if self.write_error.is_none() {
            let mut stdout = io::stdout().lock();
            self.write_error = stdout.write_all(bytes).and_then(|()| stdout.flush()).err();
        }
    }
}

/// Prints progress or a diagnostic on standard error. Unlike `eprintln!`, it never panics.
pub fn note(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub fn notes_have_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()
}

fn to_json(value: impl Serialize) -> Value {
    serde_json::to_value(value).expect("results have only text for keys")
}
