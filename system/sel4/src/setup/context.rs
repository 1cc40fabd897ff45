//! MCS's scheduling contexts, without which a thread does not run.

use crate::capability::capabilities;
use crate::invocation::invoke;
use crate::{Error, sys};

capabilities! {
    /// A right to one core's time.
    SchedContext,
}

/// Below this, a budget would run out more often than the bounds allow for.
const LEAST_BUDGET_US: usize = 1 << 20;

impl SchedContext {
    /// That of the root task's first thread.
    pub const ROOT: Self = Self(sys::seL4_CapInitThreadSC);

    /// Gives it all the time of the core that `control` stands for. A budget that equals its period is
    /// only a time slice, and this is about the longest that the kernel takes.
    pub fn make_unlimited(self, control: usize) -> Result<(), Error> {
        let mut budget = usize::MAX >> 24;
        loop {
            let arguments = [budget, budget, 0, 0, 0];
            match invoke(
                control,
                sys::SchedControlConfigureFlags,
                &[self.0],
                &arguments,
            ) {
                Err(Error(sys::seL4_RangeError)) if budget > LEAST_BUDGET_US => budget /= 2,
                result => return result,
            }
        }
    }

    /// Binds it to the thread or the notification in `slot`. It fails if either side is bound already.
    pub fn bind(self, slot: usize) -> Result<(), Error> {
        invoke(self.0, sys::SchedContextBind, &[slot], &[])
    }

    /// Takes it from its notification, from whichever thread has it, and out of any chain of calls.
    pub fn unbind(self) -> Result<(), Error> {
        invoke(self.0, sys::SchedContextUnbind, &[], &[])
    }
}
