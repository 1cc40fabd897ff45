//! Copies to and from shared memory, always by whole atomic words, so that races are defined.

use core::ops::Range;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, fence};

use baton_table::Mapped;
use baton_table::instance::{DEVICE, WRITABLE};
use baton_wire::{Error, Result};

use super::record;
use crate::memory;

const WORD: usize = size_of::<u32>();

/// Visits each word that a copy touches, with its bytes in that word and in the caller's buffer.
#[inline(always)]
fn each_word(
    port: usize,
    offset: usize,
    length: usize,
    mut visit: impl FnMut(&AtomicU32, Range<usize>, Range<usize>),
) -> Result {
    let record = record(port);
    let Mapped { address, count } = record.memory;
    if count == 0 || record.flags & DEVICE != 0 {
        return Err(Error::Unconnected);
    }
    let end = offset
        .checked_add(length)
        .filter(|&end| end <= count as usize);
    let end = end.ok_or(Error::OutOfRange)?;
    let words: &[AtomicU32] = memory::atomics(Mapped {
        address,
        count: count.div_ceil(WORD as u32),
    });
    let mut at = offset;
    while at < end {
        let size = (WORD - at % WORD).min(end - at);
        visit(
            &words[at / WORD],
            at % WORD..at % WORD + size,
            at - offset..at - offset + size,
        );
        at += size;
    }
    Ok(())
}

pub fn read(port: usize, offset: usize, bytes: &mut [u8]) -> Result {
    each_word(port, offset, bytes.len(), |word, part, place| {
        // Only a relaxed load is allowed on read-only pages.
        let value = word.load(Relaxed).to_ne_bytes();
        match <&mut [u8; WORD]>::try_from(&mut bytes[place.clone()]) {
            Ok(whole) => *whole = value,
            Err(_) => bytes[place].copy_from_slice(&value[part]),
        }
    })?;
    fence(Acquire);
    Ok(())
}

pub fn write(port: usize, offset: usize, bytes: &[u8]) -> Result {
    if record(port).memory.count != 0 && record(port).flags & WRITABLE == 0 {
        return Err(Error::OutOfRange);
    }
    fence(Release);
    each_word(port, offset, bytes.len(), |word, part, place| {
        let source = &bytes[place];
        if let Ok(whole) = source.try_into() {
            return word.store(u32::from_ne_bytes(whole), Relaxed);
        }
        let merge = |old: u32| {
            let mut value = old.to_ne_bytes();
            value[part.clone()].copy_from_slice(source);
            Some(u32::from_ne_bytes(value))
        };
        // `merge` never declines.
        let _ = word.fetch_update(Relaxed, Relaxed, merge);
    })
}
