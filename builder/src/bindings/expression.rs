//! The integer expressions of C that seL4's headers use.

use super::header::Symbols;

/// Binary operators, loosest first.
const OPERATORS: [&[&str]; 8] = [
    &["||"],
    &["&&"],
    &["|"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<"],
    &["+", "-"],
    &["*"],
];
/// Bounds the recursion on a damaged file.
const MOST_TOKENS: usize = 200;

/// The value of a constant, if this module can work it out.
pub fn value(text: &str, symbols: &Symbols) -> Option<i64> {
    evaluate(text, symbols, None)
}

/// The outcome of an `#if`, in which an undefined name counts as zero.
pub fn condition(text: &str, symbols: &Symbols) -> Option<bool> {
    evaluate(text, symbols, Some(0)).map(|value| value != 0)
}

fn evaluate(text: &str, symbols: &Symbols, undefined: Option<i64>) -> Option<i64> {
    let tokens = tokens(text);
    if tokens.len() > MOST_TOKENS {
        return None;
    }
    let mut parser = Parser {
        rest: &tokens,
        symbols,
        undefined,
    };
    let value = parser.binary(0)?;
    parser.rest.is_empty().then_some(value)
}

pub fn is_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn tokens(text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = text.trim();
    while let Some(first) = rest.chars().next() {
        let length = if is_word(first) {
            rest.find(|c| !is_word(c)).unwrap_or(rest.len())
        } else {
            let operators = OPERATORS.into_iter().flatten();
            let matching = operators.filter(|operator| rest.starts_with(**operator));
            let longest = matching.map(|operator| operator.len()).max();
            longest.unwrap_or(first.len_utf8())
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    tokens
}

struct Parser<'a> {
    rest: &'a [&'a str],
    symbols: &'a Symbols,
    undefined: Option<i64>,
}

impl<'a> Parser<'a> {
    fn next(&mut self) -> Option<&'a str> {
        self.rest.split_off_first().copied()
    }

    fn take(&mut self, choices: &[&str]) -> Option<&'a str> {
        choices.contains(self.rest.first()?).then(|| self.next())?
    }

    fn binary(&mut self, level: usize) -> Option<i64> {
        let Some(operators) = OPERATORS.get(level) else {
            return self.unary();
        };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = self.take(operators) {
            left = apply(operator, left, self.binary(level + 1)?)?;
        }
        Some(left)
    }

    fn unary(&mut self) -> Option<i64> {
        match self.next()? {
            "!" => Some((self.unary()? == 0).into()),
            "-" => self.unary()?.checked_neg(),
            "(" => {
                let value = self.binary(0)?;
                self.take(&[")"]).and(Some(value))
            }
            "defined" => {
                let bracketed = self.take(&["("]).is_some();
                let name = self.next()?;
                if bracketed {
                    self.take(&[")"])?;
                }
                Some(self.symbols.is_defined(name).into())
            }
            token if token.starts_with(|c: char| c.is_ascii_digit()) => integer(token),
            name if self.symbols.is_defined(name) => self.symbols.number(name),
            name => self.undefined.filter(|_| name.starts_with(is_word)),
        }
    }
}

fn apply(operator: &str, left: i64, right: i64) -> Option<i64> {
    Some(match operator {
        "||" => (left != 0 || right != 0).into(),
        "&&" => (left != 0 && right != 0).into(),
        "|" => left | right,
        "==" => (left == right).into(),
        "!=" => (left != right).into(),
        "<" => (left < right).into(),
        "<=" => (left <= right).into(),
        ">" => (left > right).into(),
        ">=" => (left >= right).into(),
        "<<" => left.checked_mul(2_i64.checked_pow(right.try_into().ok()?)?)?,
        "+" => left.checked_add(right)?,
        "-" => left.checked_sub(right)?,
        "*" => left.checked_mul(right)?,
        _ => return None,
    })
}

fn integer(token: &str) -> Option<i64> {
    let digits = token.trim_end_matches(['u', 'U', 'l', 'L']);
    let (digits, radix) = match digits.strip_prefix("0x") {
        Some(digits) => (digits, 16),
        None if digits.starts_with('0') => (digits, 8),
        None => (digits, 10),
    };
    i64::from_str_radix(digits, radix).ok()
}
