//! Typed views of the memory that the root task mapped for this program.
//!
//! Every address here comes from the program's read-only table, which the host laid out together
//! with the mappings. Nothing is ever unmapped.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU32, AtomicU64, compiler_fence};

use baton_connectors::multicore::{
    CglpNode, CglpState, LlabNode, LlabState, MpcpNode, MpcpState, SpinNode, SpinState,
};
use baton_connectors::{LaneState, LockState, Waiter};
use baton_table::life::{Life, Vitals, published};
use baton_table::ring::Ring;
use baton_table::status::{Body, Location, PanicText, Progress, Status};
use baton_table::{Mapped, Span, TABLE_ADDRESS, TALLY_ADDRESS, instance};
use baton_wire::{Buffer, Width};
use zerocopy::{FromBytes, Immutable};

/// Made only of atomics, so valid for any bits and sound to share with another program.
///
/// # Safety
/// The type must be as described, and the host must align it.
pub unsafe trait Atomic: Sync {}

macro_rules! atomic {
    ($($kind:ty),*) => {$(
        // SAFETY: each is an atomic integer, or an array or a `repr(C)` struct of them.
        unsafe impl Atomic for $kind {}
    )*};
}
atomic!(
    AtomicU32, AtomicU64, Status, Progress, LaneState, LockState, Waiter
);
atomic!(Body, Life, PanicText, Vitals);
atomic!(
    SpinState, SpinNode, MpcpState, MpcpNode, LlabState, LlabNode, CglpState, CglpNode
);

const _: () = assert!(
    size_of::<LaneState>() <= instance::LANE_BYTES
        && size_of::<Waiter>() <= instance::WAITER_BYTES
        && size_of::<LockState>() <= instance::LOCK_BYTES
);

/// The start of this program's table.
#[inline]
pub fn header<T: FromBytes + Immutable>() -> &'static T {
    record(0)
}

/// One record of this program's table.
#[inline(always)]
pub fn record<T: FromBytes + Immutable>(offset: usize) -> &'static T {
    // SAFETY: the host wrote an aligned one there, in pages that nobody can write.
    unsafe { &*((TABLE_ADDRESS + offset) as *const T) }
}

/// A list in this program's table.
#[inline]
pub fn list<T: FromBytes + Immutable>(span: Span) -> &'static [T] {
    let start = (TABLE_ADDRESS + span.offset as usize) as *const T;
    // SAFETY: the host wrote `count` aligned items there, in pages that nobody can write.
    unsafe { core::slice::from_raw_parts(start, span.count as usize) }
}

#[inline]
pub fn atomics<T: Atomic>(mapped: Mapped) -> &'static [T] {
    if mapped.count == 0 {
        return &[];
    }
    // SAFETY: the host set aside that many aligned items, and all access is atomic.
    unsafe {
        core::slice::from_raw_parts(mapped.address as usize as *const T, mapped.count as usize)
    }
}

/// Reads a count on a read-only page, where a 32-bit board may load only one word at a time.
pub(crate) fn read_only(count: &AtomicU64) -> u64 {
    if size_of::<usize>() == size_of::<u64>() {
        return count.load(core::sync::atomic::Ordering::Relaxed);
    }
    // SAFETY: it is as large and as aligned as two words, and this program only reads it.
    let [low, high] = unsafe { &*count.as_ptr().cast::<[AtomicU32; 2]>() };
    loop {
        let (before, low) = (published(high), published(low));
        if published(high) == before {
            return u64::from(before) << 32 | u64::from(low);
        }
    }
}

/// Gives the statics and the protocols' state their first contents again.
pub(crate) fn reset(resets: &[instance::Reset]) {
    for instance::Reset { bytes, contents } in resets {
        let (start, copied) = (bytes.address as usize as *mut u8, contents.count as usize);
        // SAFETY: the host mapped both, the contents no longer than the bytes. Only a keeper calls this,
        // once every thread of the instance has been stopped or started afresh, so nothing borrows them.
        unsafe {
            if copied > 0 {
                start.copy_from_nonoverlapping(contents.address as usize as *const u8, copied);
            }
            start
                .add(copied)
                .write_bytes(0, bytes.count as usize - copied);
        }
    }
    compiler_fence(SeqCst);
}

/// Runs the constructors of the C libraries that the program has.
pub(crate) fn run_constructors() {
    unsafe extern "C" {
        static __init_array_start: [extern "C" fn(); 0];
        static __init_array_end: [extern "C" fn(); 0];
    }
    let mut next = core::hint::black_box((&raw const __init_array_start).cast::<extern "C" fn()>());
    while next.addr() < (&raw const __init_array_end).addr() {
        // SAFETY: the linker puts only the addresses of constructors between the two.
        unsafe { next.read()() };
        next = next.wrapping_add(1);
    }
}

/// The whole system's count of system calls, in a build that keeps one.
#[inline(always)]
pub fn tally() -> Option<&'static AtomicU32> {
    let (address, count) = (TALLY_ADDRESS as u32, baton_sel4::tally::ENABLED.into());
    atomics(Mapped { address, count }).first()
}

#[inline(always)]
pub(crate) fn buffer(mapped: Mapped) -> Buffer<'static> {
    // SAFETY: the host set aside that many aligned bytes, for messages alone.
    unsafe { Buffer::shared(mapped.address as usize, mapped.count as usize) }
}

/// One of a device's registers.
pub(crate) struct Register(usize, Width);

impl Register {
    pub fn at(registers: Mapped, offset: usize, width: Width) -> Option<Self> {
        let inside = offset.checked_add(width as usize)? <= registers.count as usize;
        let address = (registers.address as usize).wrapping_add(offset);
        (inside && address.is_multiple_of(width as usize)).then_some(Self(address, width))
    }

    /// The Pi's bus can swap the answers of two devices, unless a barrier lies between their accesses.
    fn keep_order() {
        #[cfg(not(target_arch = "x86_64"))]
        // SAFETY: it only orders accesses.
        unsafe {
            core::arch::asm!("dmb sy", options(nostack, preserves_flags))
        };
    }

    pub fn read(self) -> u32 {
        Self::keep_order();
        // SAFETY: `at` checked that it is aligned and within a device mapping.
        unsafe {
            match self.1 {
                Width::Bits8 => (self.0 as *const u8).read_volatile().into(),
                Width::Bits16 => (self.0 as *const u16).read_volatile().into(),
                Width::Bits32 => (self.0 as *const u32).read_volatile(),
            }
        }
    }

    pub fn write(self, value: u32) {
        Self::keep_order();
        // SAFETY: as for `read`. No Rust object lives there.
        unsafe {
            match self.1 {
                Width::Bits8 => (self.0 as *mut u8).write_volatile(value as u8),
                Width::Bits16 => (self.0 as *mut u16).write_volatile(value as u16),
                Width::Bits32 => (self.0 as *mut u32).write_volatile(value),
            }
        }
    }
}

/// The memory that one instance shares with the time server and the console.
#[derive(Clone, Copy)]
pub struct Shared(pub &'static Location);

impl Shared {
    #[inline]
    pub fn status(self) -> &'static Status {
        &atomics(self.0.header)[0]
    }

    #[inline]
    pub fn progress(self, thread: usize) -> &'static Progress {
        &atomics(self.0.threads)[thread]
    }

    #[inline]
    pub fn requests(self) -> &'static [AtomicU32] {
        atomics(self.0.requests)
    }

    #[inline]
    pub fn alarm(self, request: usize) -> &'static AtomicU64 {
        &atomics(self.0.alarms)[request]
    }

    pub fn panic_text(self, life: u32, thread: usize) -> &'static PanicText {
        let (texts, threads) = (atomics(self.0.panics), self.0.threads.count as usize);
        &texts[life as usize % (texts.len() / threads) * threads + thread]
    }

    pub fn bodies(self, which: Span) -> &'static [Body] {
        &atomics(self.0.bodies)[which.offset as usize..][..which.count as usize]
    }

    pub fn lost_items(self, port: usize) -> &'static AtomicU64 {
        &atomics(self.0.lost_items)[port]
    }

    pub fn lines(self) -> Ring<'static> {
        Ring {
            cursors: &self.status().ring,
            words: atomics(self.0.lines),
        }
    }
}
