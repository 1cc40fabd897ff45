//! Nested inheritance: a boost follows the calls of the lane that has it.
//!
//! A boost is *lent* to the downstream lane, not to one request, and stays there until the lender
//! changes or withdraws it. That lane serves only the lender's flow, so a `nest` message that comes
//! before the request or after the reply merely sets the priority of an idle thread.

use crate::kernel::{Kernel, Level};
use crate::pool::{Lane, LaneState, Pool};

/// The level in a `nest` message that ends a loan.
pub(crate) const WITHDRAW: Level = 0;

/// What the badge of a `nest` capability says about its holder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NestBadge {
    /// The lane that the holder calls.
    pub lane: usize,
    /// Tells apart the upstream lanes that can lend to that lane.
    pub lender: u8,
    /// The highest level that the holder may lend.
    pub limit: Level,
}

impl NestBadge {
    /// A badge has 28 bits on 32-bit boards.
    pub const MAX_LANES: usize = 1 << 12;

    /// `None` if the lane's number is too large.
    pub const fn encode(self) -> Option<u32> {
        if self.lane >= Self::MAX_LANES {
            return None;
        }
        Some((self.lane as u32) << 16 | (self.lender as u32) << 8 | self.limit as u32)
    }

    pub const fn decode(badge: usize) -> Self {
        Self {
            lane: badge >> 16,
            lender: (badge >> 8) as u8,
            limit: badge as Level,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Loan {
    link: usize,
    level: Level,
}

impl Loan {
    fn pack(loan: Option<Self>) -> u32 {
        loan.map_or(0, |loan| (loan.link as u32) << 8 | u32::from(loan.level))
    }

    fn unpack(word: u32) -> Option<Self> {
        (word != 0).then_some(Self {
            link: word as usize >> 8,
            level: word as Level,
        })
    }
}

impl<K: Kernel> Pool<'_, K> {
    /// Handles one `nest` message, on a thread at the top level. `level` is whatever the client sent.
    pub fn nest(&self, badge: NestBadge, level: usize) {
        let lane = badge.lane;
        let Some(state) = self.lanes.get(lane) else {
            return;
        };
        self.begin_transition(lane, || {});
        if state.borrow(badge, level) {
            self.update_thread(lane);
            self.update_waiter(lane);
        }
        self.end_transition(lane);
    }

    /// If `lane` waits for the lock, moves it in the queue and lets the holder inherit anew.
    fn update_waiter(&self, lane: usize) {
        if self.is_exclusive()
            && self.manager().rekey(lane, self.own_level(lane))
            && let Some(holder) = self.holder()
        {
            self.update_thread(holder);
        }
    }

    /// What `lane` ought to be lending now.
    fn loan_due(&self, lane: usize) -> Option<Loan> {
        let state = &self.lanes[lane];
        let link = (state.calling.get() as usize).checked_sub(1)?;
        let level = state.boost.get() as Level;
        (level != 0 && self.kernel.can_nest(lane, link)).then_some(Loan { link, level })
    }

    /// A restart wipes out a loan, so a server that can be restarted is lent to again for each call.
    fn is_forgetful(&self, lane: usize, loan: Loan) -> bool {
        self.kernel.can_restart(lane, loan.link)
    }

    /// Within a transition, brings what `lane` lends into line with its level and its call.
    pub(crate) fn update_loan(&self, lane: usize) {
        let state = &self.lanes[lane];
        let (old, new) = (Loan::unpack(state.loan.get()), self.loan_due(lane));
        if old == new && !new.is_some_and(|new| self.is_forgetful(lane, new)) {
            return;
        }
        state.loan.set(Loan::pack(new));
        // Withdraw first: both links may lead on to the same lane.
        if let Some(old) = old
            && new.is_none_or(|new| new.link != old.link)
        {
            self.kernel.nest(lane, old.link, WITHDRAW);
        }
        if let Some(new) = new {
            self.kernel.nest(lane, new.link, new.level);
        }
    }
}

impl LaneState {
    /// Takes in a `nest` message, and says whether it counts. A faulted client withdraws on every link,
    /// not knowing whose boost the lane has.
    pub(crate) fn borrow(&self, badge: NestBadge, level: usize) -> bool {
        let level = level.min(badge.limit.into()) as u32;
        let counts = self.lender.get() == badge.lender.into() || level > self.borrowed.get();
        if counts {
            self.lender.set(badge.lender.into());
            self.borrowed.set(level);
        }
        counts
    }

    /// Comes before each call on `link`. If it says that the lane is boosted, [`Lane::lend`] is next.
    #[inline(always)]
    pub fn begin_call(&self, link: usize) -> bool {
        // Whoever boosts this lane after the store sees the link, and lends on its behalf.
        self.calling.set(link as u32 + 1);
        self.boost.get() != 0
    }

    /// Comes after each call, failed or not. A loan stays with the now idle lane until this lane's
    /// level changes or it calls elsewhere, so a run of calls pays for one `nest` message.
    #[inline(always)]
    pub fn end_call(&self) {
        self.calling.set(0);
    }
}

impl<K: Kernel> Lane<'_, K> {
    /// Passes the boost on to the call that has begun. Returns the level for the request to carry.
    pub fn lend(&self) -> Level {
        let due = self.pool.loan_due(self.index);
        let is_new = |due: Loan| Some(due) != Loan::unpack(self.state.loan.get());
        if due.is_some_and(|due| is_new(due) || self.pool.is_forgetful(self.index, due)) {
            self.rise();
            self.pool.update_loan(self.index);
            self.descend();
        }
        self.pool.level(self.index)
    }
}
