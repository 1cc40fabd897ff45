//! The lock of an `inherited` interface.

use crate::kernel::{Event, Kernel, Level};
use crate::manager::{NotificationManager, QueueState};
use crate::pool::{Lane, Pool};
use crate::word::Word;

const FREE: u32 = 0;
/// Set while any lane waits, so that the holder's quick release fails.
const CONTENDED: u32 = 1;

/// The memory of one lock. All zeros is a free lock.
#[derive(Debug, Default)]
#[repr(C)]
pub struct LockState {
    word: Word,
    queue: QueueState,
}

impl LockState {
    pub(crate) const fn held_by(lane: usize) -> u32 {
        (lane as u32 + 1) << 1
    }
}

fn holder_in(word: u32) -> Option<usize> {
    (word as usize >> 1).checked_sub(1)
}

impl<K: Kernel> Pool<'_, K> {
    pub(crate) fn manager(&self) -> NotificationManager<'_> {
        NotificationManager::new(&self.lock.queue, self.waiters)
    }

    pub(crate) fn holder(&self) -> Option<usize> {
        holder_in(self.lock.word.get())
    }

    /// What waiters lend to `lane`, or zero.
    pub(crate) fn inherited_level(&self, lane: usize) -> Level {
        if self.holder() != Some(lane) {
            return 0;
        }
        self.manager().peek().map_or(0, |(_, level)| level)
    }

    /// Makes the top waiter the holder before it wakes. The lock is never free in between, so no
    /// request can get in ahead of it.
    fn hand_off(&self) {
        let manager = self.manager();
        let Some(next) = manager.pop() else {
            return self.lock.word.set(FREE);
        };
        let contended = if manager.is_empty() { 0 } else { CONTENDED };
        self.lock.word.set(LockState::held_by(next) | contended);
        self.kernel.trace(Event::Acquired { lane: next });
        // It went to sleep at the top level. No remaining waiter is above it, so it inherits nothing.
        self.kernel.set_level(next, self.level(next));
        self.kernel.signal(next);
    }
}

impl<K: Kernel> Lane<'_, K> {
    /// Returns once this lane, which must not hold the lock, holds it.
    #[inline(always)]
    pub fn lock(&self) {
        if self.pool.lock.word.replace(FREE, self.tag) {
            self.pool.kernel.trace(Event::Acquired { lane: self.index });
        } else {
            self.lock_contended();
        }
    }

    /// Releases the lock, which this lane must hold, and ends the boost that waiters gave it.
    #[inline(always)]
    pub fn unlock(&self) {
        self.pool.kernel.trace(Event::Released { lane: self.index });
        if !self.pool.lock.word.replace(self.tag, FREE) {
            self.unlock_contended();
        }
    }

    #[cold]
    #[inline(never)]
    fn lock_contended(&self) {
        let (pool, lane) = (&self.pool, self.index);
        self.rise();
        let Some(holder) = self.take_or_contend() else {
            pool.kernel.trace(Event::Acquired { lane });
            return self.descend();
        };
        pool.kernel.trace(Event::Blocked { lane, holder });
        pool.manager().push(lane, pool.own_level(lane));
        pool.update_thread(holder);
        pool.end_transition(lane);
        pool.kernel.wait(lane);
    }

    /// Marks the lock contended and returns its holder, or takes it if it has become free.
    fn take_or_contend(&self) -> Option<usize> {
        let word = &self.pool.lock.word;
        loop {
            let seen = word.get();
            let wanted = match seen {
                FREE => self.tag,
                held => held | CONTENDED,
            };
            if word.replace(seen, wanted) {
                return holder_in(seen);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn unlock_contended(&self) {
        self.rise();
        self.pool.hand_off();
        self.pool.update_level(self.index);
        self.descend();
    }
}
