//! The grammar of values: strings, lists, dicts and constant expressions, evaluated as read.

use std::collections::HashSet;

use super::cursor::{Cursor, Parsed};
use super::lexer::Kind;
use crate::value::Value;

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

const TOO_LARGE: &str = "the result is too large";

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
        let value = self.expression(true)?;
        match self.peek() {
            Some(_) => self.expected("the end of the condition", &[]),
            None => Ok(is_true(&value)),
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

    /// Adjacent strings are one, as in C.
    fn strings(&mut self) -> Option<String> {
        let mut text = unescape(self.string_token()?);
        while let Some(more) = self.string_token() {
            text += &unescape(more);
        }
        Some(text)
    }

    /// Where not `live`, the result is not used, so its arithmetic cannot fail.
    fn expression(&mut self, live: bool) -> Parsed<Value> {
        let condition = self.binary(0, live)?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let holds = is_true(&condition);
        let yes = self.nested(|cursor| cursor.expression(live && holds))?;
        self.expect(":")?;
        let no = self.nested(|cursor| cursor.expression(live && !holds))?;
        Ok(if holds { yes } else { no })
    }

    fn binary(&mut self, loosest: usize, live: bool) -> Parsed<Value> {
        let mut left = self.operand(live)?;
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
            let decided = operator == if is_true(&left) { "||" } else { "&&" };
            let right = self.nested(|cursor| cursor.binary(rank + 1, live && !decided))?;
            match apply(operator, &left, &right) {
                Ok(result) => left = result,
                Err(why) if live => {
                    return self.fail(span, format!("cannot work out this `{operator}`: {why}"));
                }
                Err(_) => {}
            }
        }
    }

    fn operand(&mut self, live: bool) -> Parsed<Value> {
        let (word, span) = (self.word(), self.span());
        let value = match (word, self.peek().map(|token| token.kind)) {
            ("true" | "True", _) => Ok(Value::Bool(true)),
            ("false" | "False", _) => Ok(Value::Bool(false)),
            (_, Some(Kind::Number)) => number(word),
            ("(", _) => {
                self.advance();
                let inner = self.nested(|cursor| cursor.expression(live))?;
                return self.expect(")").map(|()| inner);
            }
            ("-" | "+" | "!" | "~", _) => {
                self.advance();
                let inner = self.nested(|cursor| cursor.operand(live))?;
                let result = match word {
                    "!" => Ok(Value::Bool(!is_true(&inner))),
                    "~" => apply("^", &Value::Integer(-1), &inner),
                    sign => apply(sign, &Value::Integer(0), &inner),
                };
                return result.or_else(|why| {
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

fn number(text: &str) -> Result<Value, String> {
    let lowered = text.to_ascii_lowercase();
    let bare = lowered.trim_end_matches(['u', 'l']);
    let (digits, radix) = match bare.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0b", digits)) => (digits, 2),
        _ => (bare, 10),
    };
    if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)) {
        if radix == 10 && digits.starts_with('0') && !digits.trim_start_matches('0').is_empty() {
            return Err(format!(
                "`{text}` could be octal or decimal; write it without the leading 0"
            ));
        }
        let integer = i128::from_str_radix(digits, radix);
        return integer
            .map(Value::Integer)
            .map_err(|_| "this number is too large".into());
    }
    match lowered.parse::<f64>() {
        Ok(float) if float.is_finite() => Ok(Value::Float(float)),
        _ if has_unit(&lowered) => Err(format!("a duration needs quotes: \"{text}\"")),
        _ => Err(format!("`{text}` is not a number")),
    }
}

/// Whether it is a number with a unit stuck to it, as in `1.5ms`.
fn has_unit(text: &str) -> bool {
    let number = |unit| text.strip_suffix(unit)?.parse::<f64>().ok();
    ["ns", "us", "\u{b5}s", "\u{3bc}s", "ms", "s"]
        .into_iter()
        .any(|unit| number(unit).is_some())
}

/// Escapes that C does not have are kept as written.
fn unescape(text: &str) -> String {
    let mut result = String::with_capacity(text.len());
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            result.push(character);
            continue;
        }
        match characters.next() {
            Some('n') => result.push('\n'),
            Some('r') => result.push('\r'),
            Some('t') => result.push('\t'),
            Some('\n') => {}
            Some(literal @ ('\\' | '"' | '\'')) => result.push(literal),
            other => result.extend(std::iter::once('\\').chain(other)),
        }
    }
    result
}

fn is_true(value: &Value) -> bool {
    value.as_float() != Some(0.0)
}

fn apply(operator: &str, left: &Value, right: &Value) -> Result<Value, &'static str> {
    if matches!(operator, "/" | "%") && !is_true(right) {
        return Err("it divides by zero");
    }
    let integers = left.as_integer().zip(right.as_integer());
    let (x, y) = left
        .as_float()
        .zip(right.as_float())
        .ok_or("it takes numbers")?;
    let order = integers
        .map_or(x.partial_cmp(&y), |(a, b)| Some(a.cmp(&b)))
        .ok_or(TOO_LARGE)?;
    Ok(Value::Bool(match operator {
        "||" => is_true(left) || is_true(right),
        "&&" => is_true(left) && is_true(right),
        "==" => order.is_eq(),
        "!=" => order.is_ne(),
        "<" => order.is_lt(),
        "<=" => order.is_le(),
        ">" => order.is_gt(),
        ">=" => order.is_ge(),
        _ => {
            return match integers {
                Some((a, b)) => integer_arithmetic(operator, a, b).map(Value::Integer),
                None => float_arithmetic(operator, x, y).map(Value::Float),
            };
        }
    }))
}

fn integer_arithmetic(operator: &str, a: i128, b: i128) -> Result<i128, &'static str> {
    let exponent = || u32::try_from(b).map_err(|_| "its right side is negative or too large");
    let result = match operator {
        "|" => Some(a | b),
        "^" => Some(a ^ b),
        "&" => Some(a & b),
        "<<" => 2_i128
            .checked_pow(exponent()?)
            .and_then(|scale| a.checked_mul(scale)),
        ">>" => a.checked_shr(exponent()?),
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "/" => floor_quotient(a, b),
        "%" => floor_quotient(a, b).and_then(|quotient| a.checked_sub(quotient.checked_mul(b)?)),
        _ => a.checked_pow(exponent()?),
    };
    result.ok_or(TOO_LARGE)
}

/// CAmkES rounds down, where C and Rust round towards zero.
fn floor_quotient(a: i128, b: i128) -> Option<i128> {
    let quotient = a.checked_div(b)?;
    Some(quotient - i128::from(a % b != 0 && (a < 0) != (b < 0)))
}

fn float_arithmetic(operator: &str, x: f64, y: f64) -> Result<f64, &'static str> {
    let result = match operator {
        "+" => x + y,
        "-" => x - y,
        "*" => x * y,
        "/" => x / y,
        "%" => x % y,
        "**" => x.powf(y),
        _ => return Err("it takes integers"),
    };
    if result.is_finite() {
        Ok(result)
    } else {
        Err(TOO_LARGE)
    }
}
