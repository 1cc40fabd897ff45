//! Times for people.

use baton_planner::Nanos;

/// A time in its largest unit, with up to three decimals. It rounds up, so a bound stays a bound.
pub fn time(nanos: Nanos) -> String {
    let (unit, thousandths) = match nanos {
        0..1_000 => return format!("{nanos} ns"),
        1_000..1_000_000 => ("us", nanos),
        1_000_000..1_000_000_000 => ("ms", nanos.div_ceil(1_000)),
        _ => ("s", nanos.div_ceil(1_000_000)),
    };
    let number = format!("{}.{:03}", thousandths / 1_000, thousandths % 1_000);
    let number = number.trim_end_matches('0').trim_end_matches('.');
    format!("{number} {unit}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_round_up() {
        assert_eq!(time(0), "0 ns");
        assert_eq!(time(1_500), "1.5 us");
        assert_eq!(time(10_000_000), "10 ms");
        assert_eq!(time(10_000_001), "10.001 ms");
        assert_eq!(time(Nanos::MAX), "18446744073.71 s");
    }
}
