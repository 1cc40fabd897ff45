//! Durations as people write them.

/// A time or a duration in nanoseconds.
pub type Nanos = u64;

/// Each unit with its number of decimal places in nanoseconds, largest first.
const UNITS: [(&str, usize); 4] = [("s", 9), ("ms", 6), ("us", 3), ("ns", 0)];

/// Reads `"250us"`, `"1.5 ms"`, `"2s"`, `"800ns"`, or a bare integer of microseconds, exactly.
pub fn parse_duration(text: &str) -> Result<Nanos, String> {
    let refuse = |why: &str| Err(format!("\"{text}\" is not a duration: {why}"));
    let trimmed = text.trim();
    if trimmed.contains(',') {
        return refuse("it has a comma; write a decimal point, as in \"1.5ms\", and no separators");
    }
    if trimmed.starts_with(['-', '\u{2212}']) {
        return refuse("it is negative");
    }
    let digits_end = trimmed.find(|next: char| !next.is_ascii_digit() && next != '.');
    let (number, unit) = trimmed.split_at(digits_end.unwrap_or(trimmed.len()));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if whole.len() + fraction.len() == 0 || fraction.contains('.') {
        return refuse("write a number and a unit, as in \"1.5ms\"");
    }
    let mut unit = unit
        .trim()
        .to_lowercase()
        .replace(['\u{b5}', '\u{3bc}'], "u");
    if unit.is_empty() && fraction.is_empty() {
        unit = "us".into();
    }
    let Some(&(_, places)) = UNITS.iter().find(|(name, _)| *name == unit) else {
        return refuse("its unit must be ns, us, ms or s");
    };
    let fraction = fraction.trim_end_matches('0');
    if fraction.len() > places {
        return refuse("it is finer than a nanosecond");
    }
    let nanos = format!("0{whole}{fraction:0<places$}").parse();
    nanos.or_else(|_| refuse("it is longer than 584 years"))
}

/// The exact duration in the largest unit that it fills, as [`parse_duration`] reads it: `1.5ms`.
pub fn format_duration(nanos: Nanos) -> String {
    let scale = |places: usize| 10_u64.pow(places as u32);
    let fitting = UNITS
        .into_iter()
        .find(|&(_, places)| nanos >= scale(places));
    let (unit, places) = fitting.unwrap_or(("ns", 0));
    let number = format!(
        "{}.{:0places$}",
        nanos / scale(places),
        nanos % scale(places)
    );
    format!(
        "{}{unit}",
        number.trim_end_matches('0').trim_end_matches('.')
    )
}
