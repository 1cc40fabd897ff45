//! How often an instance has been stopped and restarted.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicU64};

use crate::{Mapped, records};

/// The level of a restart, and of the `new` that it runs: below every task, and above the console.
pub const RESTART_LEVEL: u8 = 1;

/// The stops of one instance that can wait to be printed. With more, its restart waits too.
pub const KEPT: u32 = 4;

records! {
    /// Where one program sees the region that the monitors share with the time server and the console.
    pub struct Lives {
        /// A word (`u64`) that says that a [`Life`] has changed, until the time server has looked.
        pub changed: Mapped,
        /// The two words (`u64`) of the [`crate::status::Clock`], where no instance can write them.
        pub clock: Mapped,
        /// For each core (`u64`): the counter when its monitor took over, until its warden has looked.
        pub takeovers: Mapped,
        /// A [`Life`] for each space.
        pub spaces: Mapped,
    }
}

impl Lives {
    /// The parts of that region at `address`, and its length.
    pub const fn at(address: u32, cores: u32, spaces: u32) -> (Self, usize) {
        const fn part(address: u32, count: u32) -> Mapped {
            Mapped { address, count }
        }
        let words = 8 * (3 + cores);
        let lives = Self {
            changed: part(address, 1),
            clock: part(address + 8, 2),
            takeovers: part(address + 24, cores),
            spaces: part(address + words, spaces),
        };
        (lives, words as usize + spaces as usize * size_of::<Life>())
    }
}

/// One space's record. No instance sees it.
///
/// The counts only grow, and `up <= begun <= stops <= claimed <= begun + 1`. Each life has a number,
/// from zero, which its stop has too.
#[repr(C)]
pub struct Life {
    claimed: AtomicU32,
    stops: AtomicU32,
    /// How often any core has stopped its threads of the space.
    pub contained: AtomicU32,
    /// Restarts that have begun, and the last one that was completed.
    pub begun: AtomicU32,
    pub up: AtomicU32,
    /// Stops that the console has printed.
    pub printed: AtomicU32,
    kept: [[AtomicU64; 4]; KEPT as usize],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stop {
    /// A constant of [`crate::boot::cause`].
    pub cause: u32,
    /// Its number in the instance.
    pub thread: u32,
    pub program_counter: u64,
    /// The memory that it could not reach, or the body that overran.
    pub address: u64,
    /// The board's counter at the time.
    pub counter: u64,
}

impl Life {
    /// Keeps `stop` and says so, if it is the first since the space last began to run.
    pub fn end(&self, stop: Stop) -> bool {
        let life = self.begun.load(Acquire);
        let next = life.wrapping_add(1);
        if self
            .claimed
            .compare_exchange(life, next, Relaxed, Relaxed)
            .is_err()
        {
            return false;
        }
        let who = u64::from(stop.thread) << 32 | u64::from(stop.cause);
        let words = [who, stop.program_counter, stop.address, stop.counter];
        for (cell, word) in self.kept[(life % KEPT) as usize].iter().zip(words) {
            cell.store(word, Relaxed);
        }
        self.stops.store(next, Release);
        true
    }

    /// As [`Self::stops`], with one that is still being written down.
    pub fn claimed(&self) -> u32 {
        self.claimed.load(Relaxed)
    }

    #[inline]
    pub fn stops(&self) -> u32 {
        self.stops.load(Acquire)
    }

    /// One of the last [`KEPT`].
    pub fn stop(&self, life: u32) -> Stop {
        let words = self.kept[(life % KEPT) as usize].each_ref();
        let [who, program_counter, address, counter] = words.map(|it| it.load(Relaxed));
        Stop {
            cause: who as u32,
            thread: (who >> 32) as u32,
            program_counter,
            address,
            counter,
        }
    }

    /// Whether any of the component's code can run, be it only `new`.
    #[inline]
    pub fn is_alive(&self) -> bool {
        self.begun.load(Acquire) == self.stops()
    }

    #[inline]
    pub fn is_up(&self) -> bool {
        self.up.load(Relaxed) == self.stops()
    }
}

/// What the time server tells an instance that can be restarted, its callers and its supervisors.
/// They cannot write it.
#[repr(C)]
pub struct Vitals {
    pub stops: AtomicU32,
    /// The stops that no supervisor asked for.
    pub faults: AtomicU32,
    pub begun: AtomicU32,
    pub up: AtomicU32,
}

/// Only a relaxed load is allowed on a read-only page.
#[inline]
pub fn published(word: &AtomicU32) -> u32 {
    let value = word.load(Relaxed);
    core::sync::atomic::fence(Acquire);
    value
}
