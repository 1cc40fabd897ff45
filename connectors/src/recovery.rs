//! What the threads of a stopped component do for the jobs that were inside it.
//!
//! Its writable memory may hold anything. Links are checked here, and the receiver of a loan limits it. So a
//! lane that has been written over can at worst lend a wrong level, or answer before its own call has ended.

use crate::kernel::{Kernel, Level};
use crate::nest::{NestBadge, WITHDRAW};
use crate::pool::{Lane, LaneState};

/// Withdraws whatever a lane has lent. It reads none of the component's writable memory.
pub fn withdraw_all(kernel: &impl Kernel, lane: usize) {
    withdraw_except(kernel, lane, None);
}

fn withdraw_except(kernel: &impl Kernel, lane: usize, kept: Option<usize>) {
    let links = (0..kernel.links(lane)).filter(|&link| Some(link) != kept);
    for link in links.filter(|&link| kernel.can_nest(lane, link)) {
        kernel.nest(lane, link, WITHDRAW);
    }
}

impl LaneState {
    /// Waits for the end of the call that the lane was making, and withdraws all that it has lent.
    ///
    /// Meanwhile that call keeps the boost that the lane has from upstream. It loses the one from the
    /// lane's own lock, whose waiters have been sent away.
    pub fn drain(&self, kernel: &impl Kernel, lane: usize) {
        let link = self.link_in_use(kernel, lane);
        withdraw_except(kernel, lane, link);
        let Some(link) = link else {
            return self.calling.set(0);
        };
        self.pass_on(kernel, lane, link);
        kernel.flush(lane, link);
        self.calling.set(0);
        self.pass_on(kernel, lane, link);
    }

    /// Handles a `nest` message for a lane that may be in [`Self::drain`].
    pub fn relay(&self, kernel: &impl Kernel, badge: NestBadge, level: usize) {
        if let Some(link) = self.link_in_use(kernel, badge.lane)
            && self.borrow(badge, level)
        {
            self.pass_on(kernel, badge.lane, link);
        }
    }

    fn link_in_use(&self, kernel: &impl Kernel, lane: usize) -> Option<usize> {
        let link = (self.calling.get() as usize).checked_sub(1);
        link.filter(|&link| link < kernel.links(lane))
    }

    /// The lane and the `nest` thread can overtake each other here, so each looks again after sending.
    fn pass_on(&self, kernel: &impl Kernel, lane: usize, link: usize) {
        let due = || match self.calling.get() {
            0 => WITHDRAW,
            _ => self.borrowed.get() as Level,
        };
        while kernel.can_nest(lane, link) {
            let level = due();
            kernel.nest(lane, link, level);
            if due() == level {
                return;
            }
        }
    }
}

impl<K: Kernel> Lane<'_, K> {
    /// After a restart: comes down from the top level, at which it has been refusing calls.
    pub fn rejoin(&self) {
        self.rise();
        self.descend();
    }
}
