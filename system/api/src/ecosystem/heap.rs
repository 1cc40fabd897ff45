//! The allocator behind `alloc`. It has no lock, so no thread ever waits for another.
//!
//! A block's size is a power of two. Each size has a stack of free blocks, and a new block is cut from the end
//! of what is in use. An operation starts again only if another thread's has succeeded meanwhile.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::UnsafeCell;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use core::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

const SMALLEST: usize = 16;
const MOST_ALIGNED: usize = 64;

/// Instances of one type share a program, whose heap is as large as the largest of theirs.
static LIMIT: AtomicUsize = AtomicUsize::new(0);

pub fn limit_to(bytes: usize) {
    // Under `baton verify` this runs for each body, and by the last the static may be read-only.
    if LIMIT.load(Relaxed) != bytes {
        LIMIT.store(bytes, Relaxed);
    }
}

#[doc(hidden)]
#[macro_export]
macro_rules! heap {
    ($bytes:literal) => {
        #[global_allocator]
        static HEAP: $crate::private::Heap<$bytes, { $bytes / 16 }> = $crate::private::Heap::EMPTY;
    };
}

/// A block is named by its offset in units of [`SMALLEST`], plus one. `UNITS` of those fit.
#[repr(C, align(64))]
pub struct Heap<const BYTES: usize, const UNITS: usize> {
    bytes: UnsafeCell<[u8; BYTES]>,
    /// For a free block, the one under it. Kept apart from the block, which a thread may be given while
    /// another still reads this.
    under: [AtomicU32; UNITS],
    /// The top of each stack, and in the upper half a count of changes, so that no old top passes for the present.
    tops: [AtomicU64; usize::BITS as usize],
    used: AtomicUsize,
}

// SAFETY: each block has one owner at a time, and all else is atomic.
unsafe impl<const BYTES: usize, const UNITS: usize> Sync for Heap<BYTES, UNITS> {}

fn block_size(layout: Layout) -> usize {
    layout
        .size()
        .max(layout.align())
        .max(SMALLEST)
        .next_power_of_two()
}

fn changed(top: u64, block: u32) -> u64 {
    (top >> 32).wrapping_add(1) << 32 | u64::from(block)
}

impl<const BYTES: usize, const UNITS: usize> Heap<BYTES, UNITS> {
    #[allow(clippy::declare_interior_mutable_const)]
    pub const EMPTY: Self = Self {
        bytes: UnsafeCell::new([0; BYTES]),
        under: [const { AtomicU32::new(0) }; UNITS],
        tops: [const { AtomicU64::new(0) }; usize::BITS as usize],
        used: AtomicUsize::new(0),
    };

    fn reuse(&self, size: usize) -> Option<usize> {
        let pop = |top: u64| {
            let unit = (top as u32).checked_sub(1)?;
            Some(changed(top, self.under[unit as usize].load(Relaxed)))
        };
        let top = self.tops[size.ilog2() as usize]
            .fetch_update(AcqRel, Acquire, pop)
            .ok()?;
        Some((top as u32 - 1) as usize * SMALLEST)
    }

    fn cut(&self, size: usize, limit: usize) -> Option<usize> {
        let start = |used: usize| used.next_multiple_of(size.min(MOST_ALIGNED));
        let grow = |used| start(used).checked_add(size).filter(|&end| end <= limit);
        self.used
            .fetch_update(Relaxed, Relaxed, grow)
            .ok()
            .map(start)
    }
}

// SAFETY: a block lies within `bytes`, is aligned to its size or to 64, and is handed out once until it is
// freed. A panic does not unwind on the target.
unsafe impl<const BYTES: usize, const UNITS: usize> GlobalAlloc for Heap<BYTES, UNITS> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        assert!(
            layout.align() <= MOST_ALIGNED,
            "the heap aligns to at most {MOST_ALIGNED} bytes"
        );
        let (size, limit) = (block_size(layout), LIMIT.load(Relaxed).min(BYTES));
        match self.reuse(size).or_else(|| self.cut(size, limit)) {
            Some(offset) => self.bytes.get().cast::<u8>().wrapping_add(offset),
            None => panic!(
                "its heap of {limit} bytes has no room for {size} more: raise its `_heap_size`"
            ),
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let unit = (block.addr() - self.bytes.get().addr()) / SMALLEST;
        let push = |top: u64| {
            self.under[unit].store(top as u32, Relaxed);
            Some(changed(top, unit as u32 + 1))
        };
        let _ = self.tops[block_size(layout).ilog2() as usize].fetch_update(AcqRel, Acquire, push);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_never_share_a_block_and_freed_ones_serve_again() {
        static HEAP: Heap<8192, 512> = Heap::EMPTY;
        limit_to(8192);
        let churn = |mark: u8| {
            for round in 0..50_000 {
                let layout = Layout::from_size_align(1 + round % 200, 1 << (round % 7)).unwrap();
                // SAFETY: the block is used within its size, and freed once.
                unsafe {
                    let block = HEAP.alloc(layout);
                    assert_eq!(block.addr() % layout.align(), 0);
                    block.write_bytes(mark, layout.size());
                    assert!((0..layout.size()).all(|at| block.add(at).read_volatile() == mark));
                    HEAP.dealloc(block, layout);
                }
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|mark| drop(scope.spawn(move || churn(mark)))));
    }
}
