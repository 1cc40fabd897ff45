//! What the components share: the meter, cues, and a board on which to leave readings.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use baton_runtime::memory::{atomics, header, list, tally};
use baton_sel4::Notification;
use baton_table::Mapped;
use baton_table::instance::{Header, Port};

/// Cycles or, in the counting build, the system calls of all threads. Both builds so measure the
/// same intervals.
#[inline(always)]
pub fn meter() -> u32 {
    match tally() {
        Some(tally) => tally.load(Relaxed),
        None => baton_board::cycles() as u32,
    }
}

#[inline(always)]
pub fn since(start: u32) -> u32 {
    meter().wrapping_sub(start)
}

/// Makes the kernel give this thread the floating-point registers, where there are any.
#[inline(always)]
pub fn use_fpu() {
    if cfg!(not(target_arch = "arm")) {
        core::hint::black_box(core::hint::black_box(1_f32) + 1.0);
    }
}

/// Those who can be cued, each as one bit.
pub mod actor {
    /// Below the director. It answers the director.
    pub const UNDERLING: u32 = 1 << 2;
    /// On the last core. It answers the director.
    pub const REMOTE: u32 = 1 << 3;
    /// Lets the holder of the `mpcp` lock go on, once the contender has queued.
    pub const USHER: u32 = 1 << 4;
    pub const CONTENDER: u32 = 1 << 5;
    /// Enters the chain's first link, and from there its second.
    pub const DIVER: u32 = 1 << 6;

    /// The first `count` of those that enter the chain's first link, in rising priority.
    pub const fn waiters(count: u32) -> u32 {
        ((1 << count) - 1) << 7
    }
}

fn ports() -> impl Iterator<Item = &'static Port> {
    list::<Port>(header::<Header>().ports).iter()
}

/// One port reaches every actor. Its `emit` would wake them all, so this signals them singly.
#[derive(Clone, Copy)]
pub struct Cues(&'static [u32]);

impl Cues {
    pub fn find() -> Self {
        let port = ports().find(|port| port.listeners.count > 0);
        Self(port.map_or(&[], |port| list(port.listeners)))
    }

    #[inline(never)]
    pub fn give(self, mut actors: u32) {
        while actors != 0 {
            Notification::from_slot(self.0[actors.trailing_zeros() as usize] as usize).signal();
            actors &= actors - 1;
        }
    }
}

/// The words of the dataport, without the copying that its generated handle does.
#[derive(Clone, Copy)]
pub struct Board(&'static [AtomicU32; 8]);

#[derive(Clone, Copy)]
pub enum Note {
    /// The meter as the last actor to run began, and as it ended.
    Began,
    Ended,
    /// How many jobs have ended.
    Jobs,
    /// From the last job's nominal release to its start, in nanoseconds; and the most so far.
    Latency,
    WorstLatency,
    /// Whether the handler is to return an error.
    Fail,
    /// What a subject is to do, and what it has measured.
    Case,
    Result,
}

impl Board {
    pub fn find() -> Self {
        let port = ports().find(|port| port.memory.count > 0);
        let address = port.expect("the spec gives it a dataport").memory.address;
        let words = atomics(Mapped { address, count: 8 }).first_chunk();
        Self(words.expect("eight were asked for"))
    }

    #[inline(always)]
    pub fn get(self, note: Note) -> u32 {
        self.0[note as usize].load(Relaxed)
    }

    #[inline(always)]
    pub fn set(self, note: Note, value: u32) {
        self.0[note as usize].store(value, Relaxed);
    }
}
