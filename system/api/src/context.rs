use core::time::Duration;

#[cfg(any(baton_target, baton_verify))]
use baton_wire::Platform;

use crate::Supervisor;
use crate::private::Here;

/// The clock and the caller. Every generated context dereferences to one.
///
/// A time is a [`Duration`] since the start that all tasks share.
///
/// ```
/// # use baton_api as baton;
/// fn age(cx: &baton::Context, taken: baton::Duration) -> baton::Duration {
///     cx.now().saturating_sub(taken)
/// }
/// ```
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub(crate) thread: Here<'a>,
}

pub(crate) fn nanoseconds(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// The time `duration` from now. Under `baton verify` a wait can end at any moment, so it does
/// not read the clock.
#[inline]
pub(crate) fn after(thread: Here, duration: Duration) -> u64 {
    let now = if cfg!(baton_verify) { 0 } else { thread.now() };
    now.saturating_add(nanoseconds(duration))
}

impl<'a> Context<'a> {
    #[doc(hidden)]
    #[inline(always)]
    pub fn on(thread: Here<'a>) -> Self {
        Self { thread }
    }

    /// The time since the common start.
    #[inline]
    #[cfg_attr(baton_verify, track_caller)]
    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.thread.now())
    }

    /// The priority of the current job or request, inheritance included, as the spec counts.
    /// 256 is a request made from inside a non-preemptive section.
    #[inline]
    #[cfg_attr(baton_verify, track_caller)]
    pub fn priority(&self) -> u16 {
        self.thread.priority()
    }

    /// The task on whose behalf this code runs: an index into `spec::TASKS`.
    #[inline]
    pub fn requestor(&self) -> usize {
        self.thread.requestor()
    }

    /// How often this instance has been restarted.
    pub fn restarts(&self) -> u32 {
        self.thread.restarts(None)
    }

    /// The instances that this one supervises.
    pub fn supervisor(&self) -> Supervisor<'a> {
        Supervisor(self.thread)
    }

    /// Suspends the thread for `duration`. The task's `_suspension` must cover that.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn sleep(&self, duration: Duration) {
        self.thread.sleep_until(after(self.thread, duration));
    }

    /// Suspends the thread until `time`. The task's `_suspension` must cover that.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn sleep_until(&self, time: Duration) {
        self.thread.sleep_until(nanoseconds(time));
    }

    /// Uses the processor for `duration`, as a stand-in for work. Preempted time does not count.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn spend(&self, duration: Duration) {
        self.thread.spend(nanoseconds(duration));
    }
}
