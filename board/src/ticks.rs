//! Converts a distance on the counter to ticks of a timer that has a 32-bit comparator.

/// Half the comparator's range, so that "ahead" and "behind" cannot be confused.
const MOST_TICKS: u32 = i32::MAX as u32;

/// Timer ticks for each count of the counter, with 64 bits of fraction. No division is left for
/// the time when the timer is armed.
#[derive(Clone, Copy)]
pub struct Ratio {
    whole: u64,
    fraction: u64,
}

impl Ratio {
    pub fn new(timer_hz: u64, counter_hz: u64) -> Self {
        let ratio = (u128::from(timer_hz) << 64).div_ceil(u128::from(counter_hz));
        Self {
            whole: (ratio >> 64) as u64,
            fraction: ratio as u64,
        }
    }

    /// How far to set the comparator ahead of the timer's reading so that `counts` will have
    /// passed, or as far as it reaches.
    #[inline]
    pub fn ticks(self, counts: u64) -> u32 {
        // One tick for rounding down here, and one as the timer may be about to leave its reading.
        let ticks = ((u128::from(counts) * u128::from(self.fraction)) >> 64) as u64;
        let ticks = ticks
            .saturating_add(counts.saturating_mul(self.whole))
            .saturating_add(2);
        ticks.min(u64::from(MOST_TICKS)) as u32
    }
}

/// Sets a comparator, which fires only on equality, `ticks` ahead of the timer. If the timer got
/// there first, tries again further ahead, so that the interrupt is never lost. The comparator may
/// take `delay` ticks to see a write.
#[inline]
pub fn set_ahead(
    ticks: u32,
    delay: u32,
    mut now: impl FnMut() -> u32,
    mut compare: impl FnMut(u32),
) {
    // The ticks that are left for the accesses.
    let mut spare = ticks.saturating_sub(delay).max(delay / 2);
    let mut retry = 2 + delay;
    loop {
        let start = now();
        compare(start.wrapping_add(spare + delay));
        if now().wrapping_sub(start) < spare {
            return;
        }
        spare = retry;
        retry = (retry * 2).min(MOST_TICKS - delay);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use core::cell::Cell;

    #[test]
    fn a_wait_is_never_short_and_at_most_two_ticks_long() {
        for (timer_hz, counter_hz) in [
            (100_000_000, 1_000_000_000),
            (14_318_180, 3_400_000_000),
            (1_000_000, 19_200_000),
            (24_000_000, 1_000_000),
        ] {
            let ratio = Ratio::new(timer_hz, counter_hz);
            for counts in (0..2000).chain([19_200_000, 79_999_999]) {
                let ticks = u64::from(ratio.ticks(counts));
                assert!((ticks - 1) * counter_hz >= counts * timer_hz, "{counts}");
                assert!((ticks - 2) * counter_hz <= counts * timer_hz, "{counts}");
            }
        }
    }

    #[test]
    fn a_far_wait_is_cut_to_the_comparators_reach() {
        assert_eq!(Ratio::new(1, 1000).ticks(u64::MAX), MOST_TICKS);
        assert_eq!(Ratio::new(1000, 1).ticks(u64::MAX), MOST_TICKS);
    }

    #[test]
    fn the_comparator_ends_ahead_of_a_slow_bus_across_the_wrap() {
        let buses = [0, 1, 7, 1000].into_iter();
        for (ticks_an_access, delay) in buses.flat_map(|bus| [(bus, 0), (bus, 128)]) {
            let (time, comparator) = (Cell::new(u32::MAX - 3), Cell::new(0));
            let access = || {
                time.set(time.get().wrapping_add(ticks_an_access));
                time.get()
            };
            set_ahead(2, delay, access, |value| {
                access();
                comparator.set(value);
            });
            assert!(comparator.get().wrapping_sub(time.get()) as i32 > delay as i32);
        }
    }

    #[test]
    fn a_delay_puts_off_only_a_near_alarm() {
        for (ticks, wanted) in [(2, 192), (191, 192), (193, 193), (MOST_TICKS, MOST_TICKS)] {
            let mut comparator = 0;
            set_ahead(ticks, 128, || 0, |value| comparator = value);
            assert_eq!(comparator, wanted);
        }
    }
}
