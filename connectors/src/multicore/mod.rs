//! Locks that lanes on different cores share.
//!
//! Each lane already runs at its interface's top level, so no lock changes a priority, and an
//! uncontended request makes no system call. All memory is borrowed, starts as all zeros, and has
//! the same layout on every board. A value of a lock type is one lane's handle; its `unlock` may
//! only follow its own `lock`.
//!
//! tests/loom compiles these files against `loom`'s atomics.

mod cglp;
mod llab;
mod mpcp;
mod spin;

pub use cglp::{Cglp, CglpNode, CglpState, Group};
pub use llab::{Llab, LlabNode, LlabState, conflict_words};
pub use mpcp::{Mpcp, MpcpNode, MpcpState};
pub use spin::{Spin, SpinNode, SpinState};

/// What the locks need from the kernel, on behalf of one lane. Only contended paths call it.
pub trait Scheduler {
    /// The request has its place in the queue, and is about to wait. It may be told again.
    fn queued(&self);

    /// Blocks the calling lane until it is signalled. An earlier signal counts.
    fn wait(&self);

    fn signal(&self, lane: usize);

    /// Lets the other threads of the caller's level run.
    fn yield_now(&self);
}
