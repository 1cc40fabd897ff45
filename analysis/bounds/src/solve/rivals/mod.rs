//! How long a core waits for cross-core locks in a whole window.
//!
//! `spinning` and `mpcp` give each request its worst wait. But other tasks have only so many sections in a window,
//! and each takes its time once, whichever request it holds up. The constraints follow Wieder and Brandenburg, *On
//! Spin Locks in AUTOSAR*, and Brandenburg, *Improved Analysis and Evaluation of Real-Time Semaphore Protocols for
//! P-FP Scheduling*. They are nested caps on counts, so taking the longest sections first needs no linear program.

mod queued;
mod spun;

use baton_planner::Nanos;

use super::Setting;
use super::jobs::{Job, Prices};
pub use queued::{Holders, Queued};
pub use spun::{Spinners, Spun};

/// A constraint made wrong, so that tests can show that their search would find such a mistake.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// A job of another core that was released before the window has no section in it.
    NoEarlierJob,
    /// Higher tasks of the core never spin.
    NoSpinningPeers,
    /// Nothing preempts the holder of an MPCP lock.
    NoOutranking,
    /// A request never finds a lower task holding an MPCP lock.
    NoLowerHolder,
    /// A suspension does not let a lower task block again.
    NoBlockingAfresh,
}

/// The sections are ranked twice, since the longest need not enter the kernel most often.
#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    /// Without any wait for the kernel's lock.
    Time,
    Entries,
}

/// One kind of section of one task.
#[derive(Clone, Copy)]
struct Section {
    task: usize,
    /// `None`: a section of the task itself.
    interface: Option<usize>,
    /// By its [`Measure`].
    size: u64,
    /// In one job.
    count: u64,
}

/// A task, its requests in one job, and the worst wait of one.
type Waiter = (usize, u64, Nanos);

/// The sections of all tasks, by one measure.
pub struct Rivals {
    pub spun: Spun,
    pub queued: Queued,
}

impl Rivals {
    /// `jobs` are without waits for MPCP locks.
    pub fn new(setting: &Setting, prices: &Prices, jobs: &[Job], measure: Measure) -> Self {
        Self {
            spun: Spun::new(setting, prices, measure),
            queued: Queued::new(setting, prices, jobs, measure),
        }
    }
}

/// The sum of the first `turns` among sizes that each come some number of times.
fn first(mut turns: u64, sizes: impl Iterator<Item = (u64, u64)>) -> Nanos {
    let mut total: Nanos = 0;
    for (size, count) in sizes {
        let taken = count.min(turns);
        total = total.saturating_add(size.saturating_mul(taken));
        turns -= taken;
        if turns == 0 {
            break;
        }
    }
    total
}
