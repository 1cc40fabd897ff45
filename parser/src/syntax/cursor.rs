//! Steps through tokens, and finds its feet again after a syntax error.

use super::ast::{Name, Path};
use super::files::FileName;
use super::lexer::{Kind, Token, spell};
use crate::diagnostic::Severity;
use crate::limits;
use crate::report::{Report, Span};

/// A syntax error that is already reported.
pub struct Reported;

pub type Parsed<T> = Result<T, Reported>;

pub struct Cursor<'a> {
    /// Never empty.
    tokens: &'a [Token],
    position: usize,
    depth: usize,
    pub report: &'a mut Report,
}

impl<'a> Cursor<'a> {
    pub fn new(tokens: &'a [Token], report: &'a mut Report) -> Self {
        Self {
            tokens,
            position: 0,
            depth: 0,
            report,
        }
    }

    pub fn ahead(&self, distance: usize) -> Option<&'a Token> {
        self.tokens.get(self.position + distance)
    }

    pub fn peek(&self) -> Option<&'a Token> {
        self.ahead(0)
    }

    /// The text of the next token, or nothing at the end.
    pub fn word(&self) -> &'a str {
        self.peek().map_or("", |token| &token.text)
    }

    pub fn span(&self) -> Span {
        self.peek()
            .map_or_else(|| self.after_previous(), |token| token.span)
    }

    fn after_previous(&self) -> Span {
        let previous = &self.tokens[self.position.saturating_sub(1)];
        let column = previous.span.column + previous.text.chars().count() as u32;
        Span {
            column,
            ..previous.span
        }
    }

    pub fn advance(&mut self) {
        self.position = (self.position + 1).min(self.tokens.len());
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.word() == text;
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) {
            Ok(())
        } else {
            self.expected(&format!("`{text}`"), &[text])
        }
    }

    /// A `;` that is missing at the end of a line spoils nothing, so parsing goes on.
    pub fn end_statement(&mut self) -> Parsed<()> {
        if self
            .peek()
            .is_some_and(|next| !next.starts_line && !next.is("}"))
        {
            return self.expect(";");
        }
        if !self.eat(";") {
            self.report.error(
                self.after_previous(),
                "expected `;` at the end of this statement",
            );
        }
        Ok(())
    }

    pub fn fail<T>(&mut self, span: Span, message: impl AsRef<str>) -> Parsed<T> {
        self.report.error(span, message);
        Err(Reported)
    }

    /// Reports the next token as wrong, suggesting one of `keywords` where it is near.
    pub fn expected<T>(&mut self, what: &str, keywords: &[&str]) -> Parsed<T> {
        let message = match self.peek() {
            None => format!("expected {what}, but nothing follows"),
            Some(token) => token.fault().unwrap_or_else(|| {
                let hint = self
                    .report
                    .hint(Severity::Error, &token.text, keywords.iter().copied());
                let shown: String = token.text.chars().take(limits::NAME_BYTES).collect();
                format!("expected {what}, found `{shown}`{hint}")
            }),
        };
        self.fail(self.span(), message)
    }

    pub fn name(&mut self, what: &str) -> Parsed<Name> {
        let Some(token) = self.peek().filter(|token| token.kind == Kind::Name) else {
            return self.expected(what, &[]);
        };
        if token.text.len() > limits::NAME_BYTES {
            return self.fail(
                token.span,
                format!(
                    "this name is longer than {} characters, the limit",
                    limits::NAME_BYTES
                ),
            );
        }
        self.advance();
        Ok(Name {
            text: token.text.clone(),
            span: token.span,
        })
    }

    pub fn path(&mut self, what: &str) -> Parsed<Path> {
        let mut path = vec![self.name(what)?];
        while self.eat(".") {
            path.push(self.name("a name after `.`")?);
        }
        Ok(path)
    }

    pub fn file_name(&mut self) -> Parsed<FileName> {
        let span = self.span();
        if self.eat("<") {
            let start = self.position;
            while !matches!(self.word(), ">" | ";" | "") {
                self.advance();
            }
            let path = spell(&self.tokens[start..self.position]);
            self.expect(">")?;
            return Ok(FileName {
                path,
                angled: true,
                span,
            });
        }
        let mut path = String::new();
        while let Some(piece) = self.string_token() {
            path.push_str(piece);
        }
        if path.is_empty() {
            return self.expected("a file name, as \"name\" or <name>", &[]);
        }
        Ok(FileName {
            path,
            angled: false,
            span,
        })
    }

    /// The inside of the next token, if it is a string. Wrong quotes are reported and forgiven.
    pub fn string_token(&mut self) -> Option<&'a str> {
        let token = self
            .peek()
            .filter(|token| matches!(token.kind, Kind::String | Kind::Misquoted))?;
        if let Some(fault) = token.fault() {
            self.report.error(token.span, fault);
        }
        self.advance();
        Some(token.unquoted())
    }

    /// Items between commas, up to and including `close`. A last comma is allowed.
    pub fn separated<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(",") && self.word() != close {
                return self.expected(&format!("`,` or `{close}`"), &[]);
            }
        }
        Ok(items)
    }

    /// Guards a rule that can contain itself.
    pub fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= limits::NESTING {
            return self.fail(
                self.span(),
                format!("this nests deeper than {}, the limit", limits::NESTING),
            );
        }
        self.depth += 1;
        let result = rule(self);
        self.depth -= 1;
        result
    }

    /// Statements between braces. One that fails is passed over.
    pub fn block(&mut self, mut statement: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        let open = self.span();
        self.nested(|cursor| {
            cursor.expect("{")?;
            while !cursor.eat("}") {
                if cursor.peek().is_none() {
                    cursor.report.error(open, "this `{` has no closing `}`");
                    break;
                }
                cursor.recovering(&mut statement);
            }
            Ok(())
        })
    }

    /// Runs `statement`; if it fails, moves to its end and excuses the names that it held.
    pub fn recovering(&mut self, statement: impl FnOnce(&mut Self) -> Parsed<()>) {
        let start = self.position;
        if self.eat(";") || statement(self).is_ok() {
            return;
        }
        let failed_at = std::mem::replace(&mut self.position, start);
        let (mut braces, mut is_setting) = (0_usize, false);
        while let Some(token) = self.peek() {
            let past_failure = self.position >= failed_at;
            if token.is("}") && braces == 0 && self.position > start {
                break;
            }
            self.advance();
            match &*token.text {
                "=" if braces == 0 => is_setting = true,
                "{" => braces += 1,
                "}" => braces = braces.saturating_sub(1),
                // No value holds a `;`, so one ends a setting whose brace was left open.
                ";" if past_failure && (braces == 0 || is_setting) => break,
                name if token.kind == Kind::Name => self.report.excuse(name),
                _ => {}
            }
            if token.is("}") && braces == 0 && past_failure && !is_setting {
                break;
            }
        }
    }
}
