//! What the single-core protocols need from a kernel.

/// A kernel priority.
pub type Level = u8;

/// The threads and capabilities of one interface. Lanes are numbered from zero within it, and each
/// lane numbers its outgoing links from zero.
///
/// Nothing here is called on an uncontended path, except [`Kernel::trace`].
pub trait Kernel {
    /// The level of the lane's flow.
    fn base_level(&self, lane: usize) -> Level;

    /// Where transitions run: above every request, and no higher than the top level of any
    /// interface that [`Kernel::nest`] reaches.
    fn top_level(&self) -> Level;

    /// Sets the priority of a lane's thread, which may be the caller.
    fn set_level(&self, lane: usize, level: Level);

    /// Blocks the caller, which is `lane`, until it is signalled. An earlier signal counts.
    fn wait(&self, lane: usize);

    fn signal(&self, lane: usize);

    /// Lets the other ready threads of the caller's level run.
    fn yield_now(&self);

    /// How many links a lane has.
    fn links(&self, lane: usize) -> usize;

    /// Whether the server behind a link can be restarted.
    fn can_restart(&self, lane: usize, link: usize) -> bool;

    /// Waits until the server behind a link has ended any request that the lane has sent it.
    fn flush(&self, lane: usize, link: usize);

    /// Whether a boost can follow this link.
    fn can_nest(&self, lane: usize, link: usize) -> bool;

    /// Calls the `nest` thread behind a link for which [`Kernel::can_nest`] holds, and waits for
    /// its answer. Level zero withdraws the boost.
    fn nest(&self, lane: usize, link: usize, level: Level);

    #[inline(always)]
    fn trace(&self, _event: Event) {}
}

/// Something that happened to a lane, reported by whichever thread brought it about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Event {
    Blocked {
        lane: usize,
        holder: usize,
    },
    /// It took the free lock, or was handed the lock.
    Acquired {
        lane: usize,
    },
    Released {
        lane: usize,
    },
    /// Its effective level changed. The rise to the top level for a transition is not reported.
    Level {
        lane: usize,
        level: Level,
    },
}
