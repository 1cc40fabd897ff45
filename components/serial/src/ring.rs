//! Bytes on their way from one thread to another.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU8, AtomicUsize};

const BYTES: usize = 1024;

/// One thread at a time may push, and one may pop.
pub struct Ring {
    bytes: [AtomicU8; BYTES],
    pushed: AtomicUsize,
    popped: AtomicUsize,
}

impl Ring {
    pub const fn new() -> Self {
        Self {
            bytes: [const { AtomicU8::new(0) }; BYTES],
            pushed: AtomicUsize::new(0),
            popped: AtomicUsize::new(0),
        }
    }

    pub fn len(&self) -> usize {
        let popped = self.popped.load(SeqCst);
        self.pushed.load(SeqCst).wrapping_sub(popped)
    }

    /// Takes all of them, or none.
    pub fn push(&self, bytes: &[u8]) -> baton::Result {
        if self.len() + bytes.len() > BYTES {
            return Err(baton::Error::Full);
        }
        let start = self.pushed.load(Relaxed);
        for (offset, &byte) in bytes.iter().enumerate() {
            self.bytes[start.wrapping_add(offset) % BYTES].store(byte, Relaxed);
        }
        self.pushed.store(start.wrapping_add(bytes.len()), SeqCst);
        Ok(())
    }

    pub fn pop(&self) -> Option<u8> {
        let at = self.popped.load(Relaxed);
        let byte = (self.len() > 0).then(|| self.bytes[at % BYTES].load(Relaxed))?;
        self.popped.store(at.wrapping_add(1), SeqCst);
        Some(byte)
    }
}
