//! Waiting: by sleeping, and by polling for a bounded time.

use crate::{Context, Duration, Error, Result};

/// A `DelayNs` that sleeps. The task's `_suspension` must cover that.
#[derive(Clone, Copy)]
pub struct Delay<'a>(Context<'a>);

impl<'a> Delay<'a> {
    /// One that lasts as long as `cx`.
    pub fn new(cx: &Context<'a>) -> Self {
        Self(*cx)
    }
}

impl embedded_hal::delay::DelayNs for Delay<'_> {
    fn delay_ns(&mut self, nanoseconds: u32) {
        // The coarsest clock shows a time that may be a microsecond old.
        self.0
            .sleep(Duration::from_nanos(u64::from(nanoseconds) + 1000));
    }
}

/// Limits the processor time for which a driver polls a device.
pub struct Patience<'a> {
    cx: Context<'a>,
    last: Duration,
    left: Duration,
}

impl<'a> Patience<'a> {
    const PAUSE: Duration = Duration::from_micros(1);
    /// A longer gap between two polls is a preemption, during which the bus may have waited for the driver.
    const LONGEST_GAP: Duration = Duration::from_micros(10);

    /// One that runs out after `limit`.
    pub fn new(cx: &Context<'a>, limit: Duration) -> Self {
        Self {
            cx: *cx,
            last: cx.now(),
            left: limit,
        }
    }

    /// Pauses between two polls. Fails with [`Error::TimedOut`] once the limit is used up.
    pub fn pause(&mut self) -> Result {
        if self.left.is_zero() {
            return Err(Error::TimedOut);
        }
        self.cx.spend(Self::PAUSE);
        let now = self.cx.now();
        self.left = self
            .left
            .saturating_sub(now.saturating_sub(self.last).min(Self::LONGEST_GAP));
        self.last = now;
        Ok(())
    }
}
