//! Runs the sources of the cross-core locks and the streams under `loom`, which tries their interleavings and the
//! stale values that their memory orderings allow.
//!
//! Only `sync` and `word` are replaced, so nothing else is compiled twice or needs a flag.
#![cfg(test)]

#[allow(dead_code)]
#[path = "../../../connectors/src/kernel.rs"]
mod kernel;
#[allow(dead_code)]
#[path = "../../../connectors/src/manager.rs"]
mod manager;
#[path = "../../../connectors/src/multicore/mod.rs"]
mod multicore;
#[path = "../../../connectors/src/streams/mod.rs"]
mod streams;

mod harness;
mod phases;
mod queued;
mod spinning;
mod streaming;

mod sync {
    pub use crate::harness::spin_loop;
    pub use loom::sync::atomic::{AtomicU32, AtomicU64, fence};
}

mod word {
    /// Plain memory: `loom` fails any two accesses that the locks do not order.
    #[derive(Debug, Default)]
    pub struct Word(loom::cell::Cell<u32>);

    impl Word {
        pub fn get(&self) -> u32 {
            self.0.get()
        }

        pub fn set(&self, value: u32) {
            self.0.set(value);
        }
    }
}
