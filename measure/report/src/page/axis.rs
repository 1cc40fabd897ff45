//! A stretch of time laid along a line.

use baton_planner::Nanos;

use crate::time;

#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub start: Nanos,
    pub end: Nanos,
}

pub struct Tick {
    pub percent: f64,
    pub label: String,
}

impl Axis {
    /// From `start` to `end` with a little room on either side, and never empty.
    pub fn around(start: Nanos, end: Nanos) -> Self {
        let margin = ((end - start) / 25).max(1);
        Self {
            start: start.saturating_sub(margin),
            end: end.saturating_add(margin),
        }
    }

    pub fn holds(self, time: Nanos) -> bool {
        (self.start..=self.end).contains(&time)
    }

    /// Where `time` lies, or the nearer end.
    pub fn percent(self, time: Nanos) -> f64 {
        let along = time.clamp(self.start, self.end) - self.start;
        100.0 * along as f64 / (self.end - self.start) as f64
    }

    /// At most `most` or so round times.
    pub fn ticks(self, most: u64) -> Vec<Tick> {
        let least_interval = ((self.end - self.start) / most).max(1);
        let decade = 10u64.pow(least_interval.ilog10());
        let mut intervals = [1, 2, 5, 10]
            .into_iter()
            .map(|factor| decade.saturating_mul(factor));
        let interval = intervals
            .find(|&interval| interval >= least_interval)
            .unwrap_or(least_interval);
        let tick = |count| Tick {
            percent: self.percent(count * interval),
            label: time(count * interval),
        };
        (self.start.div_ceil(interval)..=self.end / interval)
            .map(tick)
            .collect()
    }
}
