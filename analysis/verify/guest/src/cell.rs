//! The word inside a `baton::Shared`.

use core::sync::atomic::{AtomicU64, Ordering};

use crate::abi::Kind;
use crate::host;

/// Has the methods of an [`AtomicU64`], but leaves every access to the explorer.
pub struct Watched<'a> {
    word: &'a AtomicU64,
    /// The word holds a value's difference from these bits.
    base: u64,
    kind: &'static str,
}

impl<'a> Watched<'a> {
    pub fn new<T>(word: &'a AtomicU64, base: u64) -> Self {
        let kind = core::any::type_name::<T>();
        Self { word, base, kind }
    }

    #[track_caller]
    fn ask(&self, kind: Kind, value: u64, expected: u64) -> u64 {
        let address = self.word.as_ptr().expose_provenance() as u64;
        let numbers = [address, self.base, value, expected];
        host::number(kind, &numbers, self.kind.as_bytes())
    }

    #[track_caller]
    pub fn load(&self, _: Ordering) -> u64 {
        self.ask(Kind::Load, 0, 0)
    }

    #[track_caller]
    pub fn store(&self, value: u64, _: Ordering) {
        self.ask(Kind::Store, value, 0);
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        expected: u64,
        value: u64,
        _: Ordering,
        _: Ordering,
    ) -> Result<u64, u64> {
        let found = self.ask(Kind::Replace, value, expected);
        if found == expected {
            Ok(found)
        } else {
            Err(found)
        }
    }
}
