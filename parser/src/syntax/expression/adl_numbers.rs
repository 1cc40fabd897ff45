//! The numbers of a setting. CAmkES works them out in Python, so Python's rules hold.

use super::{DIVIDES_BY_ZERO, Number};
use crate::value::Value;

const TOO_LARGE: &str = "the result is too large";

impl Number for Value {
    fn literal(text: &str) -> Result<Self, String> {
        number(text)
    }

    fn from_truth(truth: bool) -> Self {
        Self::Bool(truth)
    }

    fn is_true(&self) -> bool {
        self.as_float() != Some(0.0)
    }

    fn unary(&self, operator: &str) -> Result<Self, &'static str> {
        match operator {
            "!" => Ok(Self::Bool(!self.is_true())),
            // A subtraction, because CAmkES lets `~` take a float.
            "~" => apply("-", &Self::Integer(-1), self),
            sign => apply(sign, &Self::Integer(0), self),
        }
    }

    fn binary(&self, operator: &str, right: &Self) -> Result<Self, &'static str> {
        apply(operator, self, right)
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

fn apply(operator: &str, left: &Value, right: &Value) -> Result<Value, &'static str> {
    if matches!(operator, "/" | "%") && !right.is_true() {
        return Err(DIVIDES_BY_ZERO);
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
        "||" if left.is_true() => return whole_part(left),
        "&&" if !left.is_true() => return whole_part(left),
        "||" | "&&" => return whole_part(right),
        "==" => order.is_eq(),
        "!=" => order.is_ne(),
        "<" => order.is_lt(),
        "<=" => order.is_le(),
        ">" => order.is_gt(),
        ">=" => order.is_ge(),
        _ => {
            // A negative power of an integer is a fraction.
            return match integers.filter(|&(_, b)| operator != "**" || b >= 0) {
                Some((a, b)) => integer_arithmetic(operator, a, b).map(Value::Integer),
                None => float_arithmetic(operator, x, y).map(Value::Float),
            };
        }
    }))
}

/// `||` and `&&` give the operand that decides, without its fraction.
fn whole_part(operand: &Value) -> Result<Value, &'static str> {
    match *operand {
        Value::Float(number) if number.abs() >= i128::MAX as f64 => Err(TOO_LARGE),
        Value::Float(number) => Ok(Value::Integer(number as i128)),
        _ => Ok(operand.clone()),
    }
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
        ">>" => Some(a >> exponent()?.min(i128::BITS - 1)),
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
        // The remainder has the sign of the divisor, as it does for integers.
        "%" if x % y != 0.0 && (x < 0.0) != (y < 0.0) => x % y + y,
        "%" => x % y,
        "**" if x == 0.0 && y < 0.0 => return Err(DIVIDES_BY_ZERO),
        "**" => x.powf(y),
        _ => return Err("it takes integers"),
    };
    if result.is_finite() {
        Ok(result)
    } else {
        Err(TOO_LARGE)
    }
}
