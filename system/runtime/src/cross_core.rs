//! One lane's way into a lock that is shared across cores.

use baton_wire::{Error, Result};

use crate::Thread;

pub struct Lock;

impl Lock {
    pub fn of(_thread: &Thread) -> Self {
        Self
    }

    /// `method` is the client's, and may be out of range.
    pub fn enter(&self, _thread: &Thread, _method: usize) -> Result {
        Err(Error::Failed)
    }

    pub fn leave(&self) {}
}
