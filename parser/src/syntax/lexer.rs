//! Text to tokens. What is not a token is kept as one that is invalid, since `#if` may skip it.

use std::rc::Rc;

use crate::report::Span;

const LONG_SYMBOLS: [&str; 13] = [
    "...", "->", "<-", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "**", "##",
];
const WRONG_QUOTES: [char; 9] = ['“', '”', '„', '‘', '’', '‚', '«', '»', '\''];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Number,
    String,
    Symbol,
    /// A string in curly or single quotes.
    Misquoted,
    UnclosedString,
    UnclosedComment,
    Stray,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    /// As written, quotes included.
    pub text: Rc<str>,
    pub span: Span,
    pub starts_line: bool,
    pub follows_space: bool,
    /// The name of a macro, met inside that macro's own expansion.
    pub inert: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        *self.text == *text
    }

    /// Another token in the same place.
    pub fn replaced(&self, kind: Kind, text: &str) -> Self {
        Self {
            kind,
            text: text.into(),
            inert: false,
            ..*self
        }
    }

    /// What stands between the quotes of a string, as written.
    pub fn unquoted(&self) -> &str {
        let mut characters = self.text.chars();
        characters.next();
        characters.next_back();
        characters.as_str()
    }

    /// Why no spec may hold this token.
    pub fn fault(&self) -> Option<String> {
        let first = self.text.chars().next()?;
        Some(match self.kind {
            Kind::Misquoted if first == '\'' => {
                "a string takes double quotes (\"), not single ones".into()
            }
            Kind::Misquoted => "this string has curly quotes; write straight ones (\")".into(),
            Kind::UnclosedString => "this string has no closing quote".into(),
            Kind::UnclosedComment => "this comment has no closing `*/`".into(),
            Kind::Stray if first.is_alphabetic() => {
                format!(
                    "`{first}` cannot be part of a name, which takes ASCII letters, digits and `_`"
                )
            }
            Kind::Stray => format!(
                "unexpected character `{first}` (U+{:04X})",
                u32::from(first)
            ),
            Kind::Name | Kind::Number | Kind::String | Kind::Symbol => return None,
        })
    }
}

/// The tokens as they were written, with one space wherever there was any.
pub fn spell(tokens: &[Token]) -> String {
    let mut text = String::new();
    for token in tokens {
        if token.follows_space && !text.is_empty() {
            text.push(' ');
        }
        text.push_str(&token.text);
    }
    text
}

pub fn tokenize(text: &str, file: u32) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut span = Span::start_of(file);
    let (mut starts_line, mut follows_space) = (true, false);
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let (kind, length) = scan(rest, first);
        let (piece, after) = rest.split_at(length);
        if let Some(kind) = kind {
            let text = piece.into();
            tokens.push(Token {
                kind,
                text,
                span,
                starts_line,
                follows_space,
                inert: false,
            });
        }
        follows_space = kind.is_none();
        starts_line = first == '\n' || (starts_line && follows_space);
        for character in piece.chars() {
            if character == '\n' {
                span.line += 1;
                span.column = 0;
            }
            span.column += 1;
        }
        rest = after;
    }
    tokens
}

/// The kind and length of what starts `rest`. Space and comments have no kind.
fn scan(rest: &str, first: char) -> (Option<Kind>, usize) {
    let second = rest.as_bytes().get(1).copied().unwrap_or(0);
    let (kind, length) = match first {
        'a'..='z' | 'A'..='Z' | '_' => (
            Kind::Name,
            rest.bytes().take_while(|&byte| in_name(byte)).count(),
        ),
        '0'..='9' => (Kind::Number, number_length(rest)),
        '.' if second.is_ascii_digit() => (Kind::Number, number_length(rest)),
        '"' => string(rest),
        '/' if second == b'/' => return (None, line_comment_length(rest)),
        '/' if second == b'*' => match rest[2..].find("*/") {
            Some(inner) => return (None, inner + 4),
            None => (Kind::UnclosedComment, rest.len()),
        },
        '\\' => match rest[1..].trim_start_matches([' ', '\t']).strip_prefix('\n') {
            Some(next_line) => return (None, rest.len() - next_line.len()),
            None => (Kind::Stray, 1),
        },
        '\u{feff}' | '\u{200b}' => return (None, first.len_utf8()),
        _ if first.is_whitespace() => return (None, first.len_utf8()),
        '{' | '}' | '(' | ')' | ';' | ',' => (Kind::Symbol, 1),
        _ if WRONG_QUOTES.contains(&first) => misquoted(rest, first),
        _ if first.is_ascii_punctuation() => {
            let long = LONG_SYMBOLS
                .iter()
                .find(|symbol| rest.starts_with(**symbol));
            (Kind::Symbol, long.map_or(1, |symbol| symbol.len()))
        }
        _ => (Kind::Stray, first.len_utf8()),
    };
    (Some(kind), length)
}

fn in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn number_length(rest: &str) -> usize {
    let bytes = rest.as_bytes();
    let is_hexadecimal = rest.starts_with("0x") || rest.starts_with("0X");
    let continues = |at: usize| match bytes[at] {
        b'+' | b'-' => !is_hexadecimal && matches!(bytes[at - 1], b'e' | b'E'),
        byte => in_name(byte) || byte == b'.',
    };
    (1..bytes.len())
        .find(|&at| !continues(at))
        .unwrap_or(bytes.len())
}

fn line_comment_length(rest: &str) -> usize {
    let mut line_ends = rest.match_indices('\n').map(|(at, _)| at);
    line_ends
        .find(|&at| !rest[..at].ends_with('\\'))
        .unwrap_or(rest.len())
}

fn string(rest: &str) -> (Kind, usize) {
    let mut first_line_end = None;
    let mut has_semicolon = false;
    let mut characters = rest.char_indices().skip(1);
    while let Some((at, character)) = characters.next() {
        match character {
            '"' => return (Kind::String, at + 1),
            '\\' => drop(characters.next()),
            '\n' => first_line_end = first_line_end.or(Some(at)),
            ';' => has_semicolon = true,
            _ => {}
        }
        // A string may span lines, but one that also spans a statement has lost its quote.
        if has_semicolon && first_line_end.is_some() {
            break;
        }
    }
    let line = &rest[..first_line_end.unwrap_or(rest.len())];
    match line
        .char_indices()
        .find(|&(_, next)| next == '”' || next == '“')
    {
        Some((at, quote)) => (Kind::Misquoted, at + quote.len_utf8()),
        None => (Kind::UnclosedString, line.rfind(';').unwrap_or(line.len())),
    }
}

fn misquoted(rest: &str, first: char) -> (Kind, usize) {
    let ends = |next: char| next == '\n' || next == '"' || WRONG_QUOTES.contains(&next);
    match rest.char_indices().skip(1).find(|&(_, next)| ends(next)) {
        Some((at, quote)) if quote != '\n' => (Kind::Misquoted, at + quote.len_utf8()),
        _ => (Kind::Misquoted, first.len_utf8()),
    }
}
