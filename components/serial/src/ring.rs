//! Bytes on their way from one thread to another.

use baton::Shared;

const BYTES: usize = 1024;

/// One thread at a time may push, and one may pop.
pub struct Ring {
    bytes: [Shared<u8>; BYTES],
    pushed: Shared<usize>,
    popped: Shared<usize>,
}

impl Ring {
    pub const fn new() -> Self {
        Self {
            bytes: [const { Shared::new(0) }; BYTES],
            pushed: Shared::new(0),
            popped: Shared::new(0),
        }
    }

    pub fn len(&self) -> usize {
        let popped = self.popped.get();
        self.pushed.get().wrapping_sub(popped)
    }

    /// Takes all of them, or none.
    pub fn push(&self, bytes: &[u8]) -> baton::Result {
        if self.len() + bytes.len() > BYTES {
            return Err(baton::Error::Full);
        }
        let start = self.pushed.get();
        for (offset, &byte) in bytes.iter().enumerate() {
            self.bytes[start.wrapping_add(offset) % BYTES].set(byte);
        }
        self.pushed.set(start.wrapping_add(bytes.len()));
        Ok(())
    }

    pub fn pop(&self) -> Option<u8> {
        let at = self.popped.get();
        let byte = (self.pushed.get() != at).then(|| self.bytes[at % BYTES].get())?;
        self.popped.set(at.wrapping_add(1));
        Some(byte)
    }
}
