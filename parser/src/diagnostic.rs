//! What the parser has to say about a spec, and how it is shown.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::Serialize;

/// A place in the user's own text. Lines and columns start at 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Location {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

/// Something in a spec that `check` accepts, but that stops a later command.
#[derive(Clone, Debug, PartialEq)]
pub struct Obstacle {
    pub message: String,
    pub location: Location,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Note,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// The text of that line.
    #[serde(skip)]
    pub excerpt: Option<String>,
}

impl Diagnostic {
    pub fn new(severity: Severity, location: &Location, message: impl AsRef<str>) -> Self {
        // Messages quote the spec, which must not reach a terminal as control codes.
        let mut printable = String::new();
        for character in message.as_ref().chars() {
            if character.is_control() {
                printable.extend(character.escape_default());
            } else {
                printable.push(character);
            }
        }
        Self {
            severity,
            message: printable,
            file: location.file.clone(),
            line: location.line,
            column: location.column,
            excerpt: None,
        }
    }

    /// The message, its place and the excerpt, without a final newline.
    pub fn render(&self, colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let renderer = if colour {
            Renderer::styled()
        } else {
            Renderer::plain()
        };
        let group = Group::with_title(level.primary_title(&self.message));
        let Some(excerpt) = &self.excerpt else {
            let title = renderer.render(&[group]);
            return format!("{title}\n --> {}:{}:{}", self.file, self.line, self.column);
        };
        let snippet = Snippet::source(excerpt)
            .path(&self.file)
            .line_start(self.line as usize)
            .annotation(AnnotationKind::Primary.span(word_at(excerpt, self.column)));
        renderer.render(&[group.element(snippet)])
    }
}

/// The bytes of the name, string or single character that starts at `column`.
fn word_at(line: &str, column: u32) -> Range<usize> {
    let Some((start, first)) = line.char_indices().nth(column.saturating_sub(1) as usize) else {
        return line.len()..line.len();
    };
    let in_word = |character: char| character.is_alphanumeric() || "_.".contains(character);
    let rest = &line[start..];
    let length = match first {
        '"' => rest[1..].find('"').map_or(rest.len(), |inner| inner + 2),
        _ if in_word(first) => rest.find(|next| !in_word(next)).unwrap_or(rest.len()),
        _ => first.len_utf8(),
    };
    start..start + length
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}:{}:{}: {}",
            self.file, self.line, self.column, self.message
        )
    }
}

impl std::error::Error for Diagnostic {}
