//! Conversions from the value of a setting.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::plan::Execution;
use crate::system::{Problem, Value};
use crate::{Nanos, format_duration, limits, parse_duration};

pub const DEFAULT_STACK_BYTES: u32 = 16 << 10;

pub trait Convert<T>: FnOnce(&Value) -> Result<T, Problem> {}

impl<T, F: FnOnce(&Value) -> Result<T, Problem>> Convert<T> for F {}

pub fn integer<T>(range: RangeInclusive<T>) -> impl Convert<T>
where
    T: TryFrom<i128> + PartialOrd + Display,
{
    move |value: &Value| {
        let number = value
            .as_integer()
            .and_then(|number| T::try_from(number).ok())
            .filter(|number| range.contains(number));
        number.ok_or_else(|| {
            Problem::expected(
                &format!("an integer from {} to {}", range.start(), range.end()),
                value,
            )
        })
    }
}

/// CAmkES rounds a stack up to a page, so less than a page is no mistake.
pub fn stack_bytes(value: &Value) -> Result<u32, Problem> {
    let (least, most) = limits::STACK_BYTES.into_inner();
    Ok(integer(1..=most)(value)?.max(least))
}

/// Any integer will do, since `||` and `&&` give one of their operands.
pub fn flag(value: &Value) -> Result<bool, Problem> {
    let truth = value.as_integer().map(|number| number != 0);
    truth.ok_or_else(|| Problem::expected("true or false", value))
}

/// One of the numbers in a string such as `"0x3f8:0x3ff"`.
pub fn number_in_text<T: TryFrom<u64>>(text: &str) -> Option<T> {
    let text = text.trim().to_lowercase();
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0o", digits)) => (digits, 8),
        Some(("0b", digits)) => (digits, 2),
        _ => (text.as_str(), 10),
    };
    u64::from_str_radix(digits, radix).ok()?.try_into().ok()
}

pub fn probability(value: &Value) -> Result<f64, Problem> {
    let chance = value
        .as_float()
        .filter(|chance| (0.0..=1.0).contains(chance));
    chance.ok_or_else(|| Problem::expected("a probability from 0 to 1", value))
}

pub fn duration(value: &Value) -> Result<Nanos, Problem> {
    match value {
        Value::String(text) => Ok(parse_duration(text)?),
        Value::Integer(micros) => Ok(parse_duration(&format!("{micros}us"))?),
        _ => Err(Problem::expected(
            "a duration, such as \"1.5ms\" or an integer of microseconds",
            value,
        )),
    }
}

pub fn milliseconds(value: &Value) -> Result<Nanos, Problem> {
    match value {
        Value::Integer(_) | Value::Float(_) => {
            Ok(parse_duration(&format!("{}ms", value.describe()))?)
        }
        _ => Err(Problem::expected("a number of milliseconds", value)),
    }
}

pub fn positive(convert: impl Convert<Nanos>) -> impl Convert<Nanos> {
    |value: &Value| match convert(value)? {
        0 => Err(Problem::expected("a duration above zero", value)),
        nanos => Ok(nanos),
    }
}

/// A range of execution times, from a best case and the worst case that goes with it.
pub fn with_best(time: Option<Execution>, best: Nanos) -> Result<Execution, Problem> {
    let worst = time
        .ok_or("a best-case time needs a `wcet` too".to_owned())?
        .worst;
    if best > worst {
        return Err(format!(
            "{} is above the `wcet`, {}",
            format_duration(best),
            format_duration(worst)
        )
        .into());
    }
    Ok(Execution { best, worst })
}

pub fn exactly(time: Nanos) -> Execution {
    Execution {
        best: time,
        worst: time,
    }
}

pub fn string(value: &Value) -> Result<&str, Problem> {
    match value {
        Value::String(text) => Ok(text.trim()),
        _ => Err(Problem::expected("a string", value)),
    }
}

pub fn dict<'a>(value: &'a Value, what: &str) -> Result<&'a [(String, Value)], Problem> {
    match value {
        Value::Dict(entries) => Ok(entries),
        _ => Err(Problem::expected(what, value)),
    }
}

/// One of `options`, whatever its case, with `_` or a space for `-`.
pub fn choice<T: Copy>(what: &str, options: &[(&str, T)]) -> impl Convert<T> {
    move |value: &Value| {
        let word = string(value)?.to_lowercase().replace(['_', ' '], "-");
        let found = options.iter().find(|(name, _)| *name == word);
        found.map(|&(_, option)| option).ok_or_else(|| {
            let names = || options.iter().map(|&(name, _)| name);
            let what = format!("{what} ({})", names().collect::<Vec<_>>().join(", "));
            Problem::unknown(&word, &what, names())
        })
    }
}

/// The position of `name` among `known`, which `what` describes.
pub fn position<'a>(
    name: &str,
    what: impl FnOnce() -> String,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, Problem> {
    let found = known.clone().position(|each| each == name.trim());
    found.ok_or_else(|| Problem::unknown(name, &what(), known))
}
