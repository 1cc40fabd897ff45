//! The grammar of values: strings, lists, dicts and constant expressions, evaluated as read.

mod adl_numbers;
mod c_numbers;
mod escapes;

use std::collections::HashSet;

use super::cursor::{Cursor, Parsed};
use super::lexer::Kind;
use crate::value::Value;
use c_numbers::CInteger;
pub use escapes::unescape;

/// Binary operators, loosest first.
const OPERATORS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%", "**"],
];

/// Settings and `#if` share a grammar, but each has its own arithmetic.
trait Number: Sized {
    fn literal(text: &str) -> Result<Self, String>;
    fn from_truth(truth: bool) -> Self;
    fn is_true(&self) -> bool;
    fn unary(&self, operator: &str) -> Result<Self, &'static str>;
    fn binary(&self, operator: &str, right: &Self) -> Result<Self, &'static str>;
    /// The result of a `?:` that takes this branch.
    fn chosen_over(self, _other: &Self) -> Self {
        self
    }
}

const DIVIDES_BY_ZERO: &str = "it divides by zero";

impl Cursor<'_> {
    pub fn value(&mut self) -> Parsed<Value> {
        if let Some(text) = self.strings() {
            Ok(Value::String(text))
        } else if self.eat("[") {
            self.nested(|cursor| cursor.separated("]", Self::value))
                .map(Value::List)
        } else if self.eat("{") {
            self.nested(Self::dict)
        } else {
            self.expression(true)
        }
    }

    /// All that is left, as the condition of an `#if`.
    pub fn condition(&mut self) -> Parsed<bool> {
        let foreign = (0..).map_while(|at| self.ahead(at)).find(|token| {
            token.is("**")
                || (token.kind == Kind::Number && CInteger::literal(&token.text).is_err())
        });
        let holds = match foreign {
            None => self.expression::<CInteger>(true)?.is_true(),
            Some(token) => {
                let holds = self.expression::<Value>(true)?.is_true();
                let message = format!(
                    "C's preprocessor does not take `{}`; Baton works out this condition as it would a setting",
                    token.text
                );
                self.report.warning(token.span, message);
                holds
            }
        };
        match self.peek() {
            Some(_) => self.expected("the end of the condition", &[]),
            None => Ok(holds),
        }
    }

    pub fn key(&mut self) -> Parsed<String> {
        let span = self.span();
        match self.value()? {
            Value::String(text) => Ok(text),
            Value::Integer(number) => Ok(number.to_string()),
            _ => self.fail(
                span,
                "a key must be a string or an integer (or is this a decimal comma?)",
            ),
        }
    }

    fn dict(&mut self) -> Parsed<Value> {
        let mut keys = HashSet::new();
        let entries = self.separated("}", |cursor| {
            let span = cursor.span();
            let key = cursor.key()?;
            cursor.expect(":")?;
            if !keys.insert(key.clone()) {
                cursor
                    .report
                    .error(span, format!("duplicate key \"{key}\""));
            }
            let value = cursor.value()?;
            cursor.refuse_decimal_comma()?;
            Ok((key, value))
        });
        entries.map(Value::Dict)
    }

    /// After a value where `,5` cannot be the start of another.
    pub fn refuse_decimal_comma(&mut self) -> Parsed<()> {
        let digits_follow = self
            .ahead(1)
            .is_some_and(|next| next.kind == Kind::Number && !next.follows_space);
        if self.word() == "," && digits_follow && !self.ahead(2).is_some_and(|next| next.is(":")) {
            return self.fail(
                self.span(),
                "this number has a comma; write a decimal point, and no separators",
            );
        }
        Ok(())
    }

    /// Adjacent strings are one. CAmkES joins them before any escape is read.
    fn strings(&mut self) -> Option<String> {
        let span = self.span();
        let mut written = self.string_token()?.to_owned();
        while let Some(more) = self.string_token() {
            written += more;
        }
        let (text, kept) = unescape(&written);
        if let Some(escape) = kept {
            let message = format!(
                "Baton keeps `{escape}` as written, and CAmkES does not; write `\\\\` for a backslash"
            );
            self.report.warning(span, message);
        }
        Some(text)
    }

    /// Where not `live`, the result is not used, so its arithmetic cannot fail.
    fn expression<N: Number>(&mut self, live: bool) -> Parsed<N> {
        let condition: N = self.binary(0, live)?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let holds = condition.is_true();
        let yes: N = self.nested(|cursor| cursor.expression(live && holds))?;
        self.expect(":")?;
        let no: N = self.nested(|cursor| cursor.expression(live && !holds))?;
        Ok(if holds {
            yes.chosen_over(&no)
        } else {
            no.chosen_over(&yes)
        })
    }

    fn binary<N: Number>(&mut self, loosest: usize, live: bool) -> Parsed<N> {
        let mut left: N = self.operand(live)?;
        let mut is_first = true;
        loop {
            let (operator, span) = (self.word(), self.span());
            let Some(rank) =
                (loosest..OPERATORS.len()).find(|&rank| OPERATORS[rank].contains(&operator))
            else {
                return Ok(left);
            };
            if operator == "**" && !is_first {
                self.report.warning(span, "as in CAmkES, `**` binds no tighter than `*` and takes all that is on its left; add brackets");
            }
            is_first = false;
            self.advance();
            let decided = operator == if left.is_true() { "||" } else { "&&" };
            let right = self.nested(|cursor| cursor.binary(rank + 1, live && !decided))?;
            match left.binary(operator, &right) {
                Ok(result) => left = result,
                Err(why) if live => {
                    return self.fail(span, format!("cannot work out this `{operator}`: {why}"));
                }
                Err(_) => {}
            }
        }
    }

    fn operand<N: Number>(&mut self, live: bool) -> Parsed<N> {
        let (word, span) = (self.word(), self.span());
        let value = match (word, self.peek().map(|token| token.kind)) {
            ("true" | "True", _) => Ok(N::from_truth(true)),
            ("false" | "False", _) => Ok(N::from_truth(false)),
            (_, Some(Kind::Number)) => N::literal(word),
            ("(", _) => {
                self.advance();
                let inner = self.nested(|cursor| cursor.expression(live))?;
                return self.expect(")").map(|()| inner);
            }
            ("-" | "+" | "!" | "~", _) => {
                self.advance();
                let inner: N = self.nested(|cursor| cursor.operand(live))?;
                return inner.unary(word).or_else(|why| {
                    self.fail(span, format!("cannot work out this `{word}`: {why}"))
                });
            }
            (_, Some(Kind::Name)) => Err(format!(
                "`{word}` is not a value or a defined macro; a string needs quotes, and another setting is read with `<-`"
            )),
            _ => return self.expected("a value", &[]),
        };
        self.advance();
        value.or_else(|message| self.fail(span, message))
    }
}
