//! Arithmetic on times. Everything saturates at [`NEVER`], which stands for "no bound".

use baton_planner::Nanos;

pub const NEVER: Nanos = Nanos::MAX;

pub fn sum(parts: impl IntoIterator<Item = Nanos>) -> Nanos {
    parts.into_iter().fold(0, Nanos::saturating_add)
}

/// The most arrivals in a half-open `window`, where each comes up to `jitter` after its turn.
pub fn arrivals(window: Nanos, jitter: Nanos, period: Nanos) -> u64 {
    match window.saturating_add(jitter) {
        NEVER => u64::MAX,
        span => span.div_ceil(period),
    }
}

/// Limits a search by its iterations, so that the result does not depend on the host's speed.
pub struct Search {
    iterations_left: u32,
}

impl Search {
    pub fn new() -> Self {
        Self {
            iterations_left: 1_000_000,
        }
    }

    /// A time from `start` that covers its own `demand`: the first, if that is monotonic.
    /// [`NEVER`] past `limit`, or once the iterations are used up.
    pub fn settle(&mut self, start: Nanos, limit: Nanos, demand: impl Fn(Nanos) -> Nanos) -> Nanos {
        let mut time = start;
        while time <= limit && time != NEVER && self.iterations_left > 0 {
            self.iterations_left -= 1;
            match demand(time) {
                needed if needed <= time => return time,
                needed => time = needed,
            }
        }
        NEVER
    }
}
