//! The C preprocessor's directives.

use std::collections::HashSet;

use super::cursor::Cursor;
use super::expression::unescape;
use super::files::Files;
use super::lexer::{Kind, Token, spell, tokenize};
use super::macros::Macros;
use crate::limits;
use crate::report::{Fatal, Report, Span};

const DIRECTIVES: [&str; 13] = [
    "define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif", "error",
    "warning", "pragma", "line",
];

/// Macros that CAmkES's preprocessor may define, depending on the compiler and its target.
const OF_THE_COMPILER: [&str; 16] = [
    "__GNUC__",
    "__clang__",
    "__STDC_VERSION__",
    "__linux__",
    "__unix__",
    "linux",
    "unix",
    "__ELF__",
    "__x86_64__",
    "__i386__",
    "__aarch64__",
    "__arm__",
    "__riscv",
    "__LP64__",
    "__SIZEOF_POINTER__",
    "__BYTE_ORDER__",
];

/// An open `#if`.
struct Conditional {
    span: Span,
    active: bool,
    /// No later branch may be taken.
    settled: bool,
    has_else: bool,
}

struct Preprocessor<'a, 'paths> {
    files: &'a mut Files<'paths>,
    macros: &'a mut Macros,
    report: &'a mut Report,
    included_once: HashSet<u32>,
    /// Kept back until a macro changes, so that a call's arguments can span an `#if`.
    unexpanded: Vec<Token>,
    output: Vec<Token>,
}

/// The tokens of `sources`, one after another, with directives obeyed and macros expanded.
pub fn run(
    sources: &[u32],
    files: &mut Files,
    macros: &mut Macros,
    report: &mut Report,
) -> Result<Vec<Token>, Fatal> {
    let mut preprocessor = Preprocessor {
        files,
        macros,
        report,
        included_once: HashSet::new(),
        unexpanded: Vec::new(),
        output: Vec::new(),
    };
    for &file in sources {
        preprocessor.file(file, 0)?;
    }
    preprocessor.flush()?;
    Ok(preprocessor.output)
}

impl Preprocessor<'_, '_> {
    fn file(&mut self, file: u32, depth: usize) -> Result<(), Fatal> {
        let text = self.files.text(file, self.report)?;
        let mut open: Vec<Conditional> = Vec::new();
        for line in tokenize(&text, file).chunk_by(|_, next| !next.starts_line) {
            if let Some(last) = line
                .last()
                .filter(|last| last.kind == Kind::UnclosedComment)
            {
                return self.fail(last.span, last.fault().unwrap_or_default());
            }
            let active = open.last().is_none_or(|innermost| innermost.active);
            match line {
                [hash] if hash.is("#") => {}
                [hash, name, rest @ ..] if hash.is("#") => match &*name.text {
                    "if" | "ifdef" | "ifndef" => {
                        let taken = active && self.condition(name, rest)?;
                        open.push(Conditional {
                            span: name.span,
                            active: taken,
                            settled: taken || !active,
                            has_else: false,
                        });
                    }
                    "elif" | "else" | "endif" => self.next_branch(name, rest, &mut open)?,
                    _ if active => self.directive(name, rest, depth)?,
                    _ => {}
                },
                _ if active => self.unexpanded.extend_from_slice(line),
                _ => {}
            }
        }
        match open.last() {
            Some(unclosed) => self.fail(unclosed.span, "this conditional has no `#endif`".into()),
            None => Ok(()),
        }
    }

    fn next_branch(
        &mut self,
        name: &Token,
        rest: &[Token],
        open: &mut Vec<Conditional>,
    ) -> Result<(), Fatal> {
        let Some(mut conditional) = open.pop() else {
            return self.fail(name.span, format!("`#{}` has no `#if`", name.text));
        };
        if name.is("endif") {
            return Ok(());
        }
        if conditional.has_else {
            return self.fail(name.span, format!("`#{}` follows `#else`", name.text));
        }
        conditional.has_else = name.is("else");
        conditional.active =
            !conditional.settled && (conditional.has_else || self.condition(name, rest)?);
        conditional.settled |= conditional.active;
        open.push(conditional);
        Ok(())
    }

    fn condition(&mut self, directive: &Token, rest: &[Token]) -> Result<bool, Fatal> {
        if directive.is("ifdef") || directive.is("ifndef") {
            let name = self.macro_name(directive, rest)?;
            return Ok(self.is_defined(name) == directive.is("ifdef"));
        }
        let number =
            |at: &Token, truth: bool| at.replaced(Kind::Number, if truth { "1" } else { "0" });
        let (mut tokens, mut rest) = (Vec::new(), rest);
        while let [first, after @ ..] = rest {
            let (name, after) = match after {
                _ if !first.is("defined") => (None, after),
                [open, name, close, after @ ..] if open.is("(") && close.is(")") => {
                    (Some(name), after)
                }
                _ => (Some(self.macro_name(first, after)?), &after[1..]),
            };
            tokens.push(name.map_or_else(
                || first.clone(),
                |name| number(first, self.is_defined(name)),
            ));
            rest = after;
        }
        let expanded = self.macros.expand(tokens, 0, self.report)?;
        let mut tokens = Vec::new();
        for token in expanded {
            if token.is("true") {
                let message =
                    "`true` is 1 in Baton's `#if`, but 0 to a preprocessor before C23; write 1";
                self.report.warning(token.span, message);
                tokens.push(number(&token, true));
            } else if token.kind == Kind::Name {
                self.warn_if_of_the_compiler(&token);
                tokens.push(number(&token, false));
            } else if token.is("<-") {
                // C has no arrow that points left: `a<-1` compares.
                tokens.extend(["<", "-"].map(|half| token.replaced(Kind::Symbol, half)));
            } else {
                tokens.push(character_code(&token).unwrap_or(token));
            }
        }
        if tokens.is_empty() {
            return self.fail(
                directive.span,
                format!("`#{}` needs a condition", directive.text),
            );
        }
        Cursor::new(&tokens, self.report)
            .condition()
            .map_err(|_| Fatal)
    }

    fn is_defined(&mut self, name: &Token) -> bool {
        self.warn_if_of_the_compiler(name);
        self.macros.is_defined(&name.text)
    }

    fn warn_if_of_the_compiler(&mut self, name: &Token) {
        if OF_THE_COMPILER.contains(&&*name.text) && !self.macros.is_defined(&name.text) {
            let message = format!(
                "`{}` is not defined in Baton, though the C compiler of a CAmkES build may define it; give it with -D",
                name.text
            );
            self.report.warning(name.span, message);
        }
    }

    fn directive(&mut self, name: &Token, rest: &[Token], depth: usize) -> Result<(), Fatal> {
        match &*name.text {
            "define" | "undef" => {
                self.flush()?;
                let subject = self.macro_name(name, rest)?;
                if name.is("define") {
                    self.macros.define(subject, &rest[1..], self.report);
                } else {
                    self.macros.undefine(&subject.text);
                }
            }
            "include" => self.include(name, rest, depth)?,
            "error" => return self.fail(name.span, format!("#error {}", spell(rest))),
            "warning" => self
                .report
                .warning(name.span, format!("#warning {}", spell(rest))),
            "pragma" if spell(rest) == "once" => drop(self.included_once.insert(name.span.file)),
            // Line markers are passed over: errors point at the file as it stands.
            "pragma" | "line" => {}
            _ if name.kind == Kind::Number => {}
            other => {
                let message = format!("unknown directive `#{other}` (a comment starts with `//`)");
                self.report.unknown(name.span, message, other, DIRECTIVES);
            }
        }
        Ok(())
    }

    fn include(&mut self, directive: &Token, rest: &[Token], depth: usize) -> Result<(), Fatal> {
        let operand = match rest.first() {
            None => return self.fail(directive.span, "`#include` needs a file name".into()),
            Some(first) if first.kind == Kind::Name => {
                self.macros.expand(rest.to_vec(), 0, self.report)?
            }
            Some(_) => rest.to_vec(),
        };
        if operand.is_empty() {
            return self.fail(
                directive.span,
                "this macro gives `#include` no file name".into(),
            );
        }
        let name = Cursor::new(&operand, self.report)
            .file_name()
            .map_err(|_| Fatal)?;
        if depth >= limits::NESTING {
            let message = format!(
                "includes nest deeper than {}, the limit; does `{}` include itself?",
                limits::NESTING,
                name.path
            );
            return self.fail(name.span, message);
        }
        match self.files.open(&name, self.report)? {
            Some(file) if self.included_once.contains(&file) => {}
            Some(file) => self.file(file, depth + 1)?,
            // Most often a header of the C build, such as <autoconf.h>.
            None if name.angled && name.path.ends_with(".h") => {
                self.report.warning(
                    name.span,
                    name.not_found() + "; going on without its macros",
                );
            }
            None => return self.fail(name.span, name.not_found()),
        }
        Ok(())
    }

    fn macro_name<'t>(&mut self, directive: &Token, rest: &'t [Token]) -> Result<&'t Token, Fatal> {
        match rest.first() {
            Some(name) if name.kind == Kind::Name => Ok(name),
            _ => self.fail(
                directive.span,
                format!("`{}` needs the name of a macro", directive.text),
            ),
        }
    }

    fn flush(&mut self) -> Result<(), Fatal> {
        let tokens = std::mem::take(&mut self.unexpanded);
        self.output
            .extend(self.macros.expand(tokens, 0, self.report)?);
        Ok(())
    }

    fn fail<T>(&mut self, span: Span, message: String) -> Result<T, Fatal> {
        self.report.error(span, message);
        Err(Fatal)
    }
}

/// The number that a character constant such as `'A'` stands for.
fn character_code(token: &Token) -> Option<Token> {
    let written = token.text.strip_prefix('\'')?.strip_suffix('\'')?;
    match unescape(written).0.as_bytes() {
        [code] => Some(token.replaced(Kind::Number, &code.to_string())),
        _ => None,
    }
}
