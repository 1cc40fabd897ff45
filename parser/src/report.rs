//! Collects diagnostics across the stages, so that one run reports them all.

use std::collections::HashSet;
use std::rc::Rc;

use crate::diagnostic::{Diagnostic, Location, Severity};
use crate::limits;

const LONGEST_EXCERPT: usize = 2000;

/// A [`Location`] that is cheap to copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

impl Span {
    pub fn start_of(file: u32) -> Self {
        Self {
            file,
            line: 1,
            column: 1,
        }
    }
}

/// An error, already reported, after which the rest of the spec would only mislead.
pub(crate) struct Fatal;

#[derive(Default)]
pub struct Report {
    /// The name and text of each file.
    sources: Vec<(String, Rc<str>)>,
    diagnostics: Vec<Diagnostic>,
    seen: HashSet<Diagnostic>,
    /// By severity, those past the limit included.
    counts: [usize; 3],
    /// Names caught up in an earlier error. Complaining of them again would only be noise.
    excused: HashSet<String>,
}

impl Report {
    pub fn add_source(&mut self, name: String, text: Rc<str>) -> u32 {
        self.sources.push((name, text));
        self.sources.len() as u32 - 1
    }

    pub fn locate(&self, span: Span) -> Location {
        Location {
            file: self.sources[span.file as usize].0.clone(),
            line: span.line,
            column: span.column,
        }
    }

    /// `file:line`, for a message that involves a second place.
    pub fn place(&self, span: Span) -> String {
        format!("{}:{}", self.sources[span.file as usize].0, span.line)
    }

    pub fn add(&mut self, diagnostic: Diagnostic) {
        // A mistake inside a composition is met once for each instance.
        if self.seen.contains(&diagnostic) {
            return;
        }
        let count = &mut self.counts[diagnostic.severity as usize];
        *count += 1;
        if *count <= limits::DIAGNOSTICS {
            self.seen.insert(diagnostic.clone());
            self.diagnostics.push(diagnostic);
        }
    }

    pub fn say(&mut self, severity: Severity, span: Span, message: impl AsRef<str>) {
        self.add(Diagnostic::new(severity, &self.locate(span), message));
    }

    pub fn error(&mut self, span: Span, message: impl AsRef<str>) {
        self.say(Severity::Error, span, message);
    }

    pub fn warning(&mut self, span: Span, message: impl AsRef<str>) {
        self.say(Severity::Warning, span, message);
    }

    pub fn duplicate(&mut self, what: &str, name: &str, span: Span, first: Span) {
        let first = self.place(first);
        self.error(
            span,
            format!("duplicate {what} `{name}`; the first is at {first}"),
        );
    }

    /// Reports that `name` is none of `known`, unless an earlier error explains it.
    pub fn unknown<'a>(
        &mut self,
        span: Span,
        message: String,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) {
        if !self.is_excused(name) {
            let hint = self.hint(Severity::Error, name, known);
            self.error(span, message + &hint);
        }
    }

    /// As [`suggest`], but spares the search where the message would not be shown.
    pub fn hint<'a>(
        &self,
        severity: Severity,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> String {
        if self.counts[severity as usize] >= limits::DIAGNOSTICS {
            return String::new();
        }
        suggest(name, known)
    }

    pub fn excuse(&mut self, name: &str) {
        self.excused.insert(name.to_owned());
    }

    pub fn is_excused(&self, name: &str) -> bool {
        self.has_errors() && self.excused.contains(name)
    }

    pub fn has_errors(&self) -> bool {
        self.counts[Severity::Error as usize] > 0
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        let source_of =
            |each: &Diagnostic| self.sources.iter().position(|(name, _)| *name == each.file);
        self.diagnostics
            .sort_by_cached_key(|each| (source_of(each), each.line, each.column));
        for diagnostic in &mut self.diagnostics {
            diagnostic.excerpt = source_of(diagnostic)
                .and_then(|source| {
                    self.sources[source]
                        .1
                        .lines()
                        .nth(diagnostic.line as usize - 1)
                })
                .filter(|line| line.len() <= LONGEST_EXCERPT)
                .map(str::to_owned);
        }
        let left_out = self.counts.iter().sum::<usize>() - self.diagnostics.len();
        if let Some(last) = self.diagnostics.last().filter(|_| left_out > 0) {
            self.diagnostics.push(Diagnostic {
                severity: Severity::Note,
                message: format!("{left_out} more diagnostics are not shown"),
                excerpt: None,
                ..last.clone()
            });
        }
        self.diagnostics
    }
}

/// The end of a message that suggests the nearest of `known`, or nothing.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(name, known).map_or_else(String::new, |near| format!("; did you mean `{near}`?"))
}

/// The known name that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if name.len() > limits::NAME_BYTES {
        return None;
    }
    let tolerance = name.len().div_ceil(3).min(3);
    let lowered = name.to_lowercase();
    known
        .into_iter()
        .filter(|known| *known != name && known.len().abs_diff(name.len()) <= tolerance)
        .map(|known| (strsim::osa_distance(&lowered, &known.to_lowercase()), known))
        .filter(|&(distance, _)| distance <= tolerance && distance < name.len())
        .min()
        .map(|(_, known)| known)
}
