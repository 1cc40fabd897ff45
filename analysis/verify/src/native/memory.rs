//! The memory that components keep between jobs.

use std::io;
use std::ops::Range;
use std::ptr::{self, with_exposed_provenance_mut};

/// An image lists the pieces of this size that differ from the first state.
const PIECE: usize = 32;

fn page_size() -> usize {
    // SAFETY: it takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// How much memory this process holds.
pub fn resident_bytes() -> u64 {
    let sizes = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let pages = sizes.split(' ').nth(1).and_then(|pages| pages.parse().ok());
    pages.unwrap_or(0_u64) * page_size() as u64
}

/// Makes the pages under `range` read-only.
///
/// # Safety
///
/// Only code whose faults are caught may write to those pages afterwards.
pub unsafe fn protect(range: &Range<usize>) -> io::Result<()> {
    let start = range.start - range.start % page_size();
    let (address, length) = (with_exposed_provenance_mut(start), range.end - start);
    // SAFETY: as the caller promises.
    match unsafe { libc::mprotect(address, length, libc::PROT_READ) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Zeroed room for one value, on pages of its own.
#[derive(Default)]
pub struct Pages {
    mapping: Range<usize>,
    value: Range<usize>,
}

impl Pages {
    pub fn new(size: usize, alignment: usize) -> io::Result<Self> {
        let length = size + alignment;
        let rights = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new mapping disturbs no other.
        let address = unsafe { libc::mmap(ptr::null_mut(), length, rights, kind, -1, 0) };
        if address == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let start = address.expose_provenance();
        let aligned = start.next_multiple_of(alignment);
        Ok(Self {
            mapping: start..start + length,
            value: aligned..aligned + size,
        })
    }

    pub fn range(&self) -> Range<usize> {
        self.value.clone()
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        let address = with_exposed_provenance_mut(self.mapping.start);
        // SAFETY: the mapping is this value's own. An empty one is refused, and so left alone.
        unsafe { libc::munmap(address, self.mapping.len()) };
    }
}

/// Memory that one body has to itself.
#[derive(Default)]
pub struct Private {
    /// Each with its first contents.
    ranges: Vec<(Range<usize>, Vec<u8>)>,
}

/// # Safety
///
/// As for [`Private::new`].
unsafe fn bytes<'a>(range: &Range<usize>) -> &'a mut [u8] {
    // SAFETY: the kernel filled these pages and foreign code wrote them, so to this program even
    // the padding in them is plain bytes.
    unsafe { std::slice::from_raw_parts_mut(with_exposed_provenance_mut(range.start), range.len()) }
}

impl Private {
    /// Takes what the ranges hold now as the first state.
    ///
    /// # Safety
    ///
    /// They must stay writable, and be used by nothing but runs that have ended or are abandoned
    /// whenever a method is called.
    pub unsafe fn new(ranges: impl Iterator<Item = Range<usize>>) -> Self {
        // SAFETY: as the caller promises.
        let ranges = ranges.map(|range| (range.clone(), unsafe { bytes(&range) }.to_vec()));
        Self {
            ranges: ranges.collect(),
        }
    }

    /// Each piece as it is, and as it first was.
    fn pieces(&mut self) -> impl Iterator<Item = (&mut [u8], &[u8])> {
        self.ranges.iter().flat_map(|(range, first)| {
            // SAFETY: as promised to `new`.
            let now = unsafe { bytes(range) };
            now.chunks_mut(PIECE).zip(first.chunks(PIECE))
        })
    }

    pub fn save(&mut self) -> Vec<u8> {
        let mut image = Vec::new();
        for (index, (now, first)) in self.pieces().enumerate() {
            if now != first {
                image.extend((index as u32).to_ne_bytes());
                image.extend_from_slice(now);
            }
        }
        image
    }

    pub fn restore(&mut self, mut image: &[u8]) {
        for (index, (now, mut wanted)) in self.pieces().enumerate() {
            if let Some(rest) = image.strip_prefix(&(index as u32).to_ne_bytes()) {
                (wanted, image) = rest.split_at(now.len());
            }
            now.copy_from_slice(wanted);
        }
    }
}
