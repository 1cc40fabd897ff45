//! Copying into and out of memory that another program may be writing, and lists filled in place.

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ptr;
use core::sync::atomic::{Ordering, compiler_fence};

use heapless::vec::VecView;
use heapless::{LenType, String, Vec};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::{Error, Result};

/// Proof that a `T` has no padding and is valid for any bits.
pub struct Plain<T>(PhantomData<fn() -> T>);

impl<T: FromBytes + IntoBytes + Immutable> Plain<T> {
    pub const PROOF: Self = Self(PhantomData);
}

impl<T> Plain<T> {
    pub(crate) const fn of_array<const N: usize>(self) -> Plain<[T; N]> {
        Plain(PhantomData)
    }

    #[inline(always)]
    pub(crate) fn zeros(self) -> T {
        // SAFETY: any bits are valid.
        unsafe { core::mem::zeroed() }
    }
}

/// The memory of one message. No reference into it is ever made, since the other end may write it at
/// any moment: a value is copied out first, and only the copy is checked and used.
#[derive(Clone, Copy)]
pub struct Buffer<'a> {
    /// Aligned to a word.
    start: *mut usize,
    bytes: usize,
    is_shared: bool,
    borrowed: PhantomData<&'a mut [usize]>,
}

impl<'a> Buffer<'a> {
    pub const NONE: Self = Self::of(&mut []);

    #[inline(always)]
    pub const fn of(words: &'a mut [usize]) -> Self {
        Self {
            start: words.as_mut_ptr(),
            bytes: size_of_val(words),
            is_shared: false,
            borrowed: PhantomData,
        }
    }

    /// # Safety
    ///
    /// `address` is a multiple of a word, and starts `bytes` that stay mapped and hold no Rust value.
    #[inline(always)]
    pub unsafe fn shared(address: usize, bytes: usize) -> Self {
        Self {
            start: address as *mut usize,
            bytes,
            is_shared: true,
            borrowed: PhantomData,
        }
    }

    /// With a constant for `bytes`, the compiler can drop most later checks.
    #[inline(always)]
    pub(crate) fn first(self, bytes: usize) -> Result<Self> {
        match bytes <= self.bytes {
            true => Ok(Self { bytes, ..self }),
            false => Err(Error::TooLarge),
        }
    }

    #[inline(always)]
    fn place(self, at: usize, bytes: usize) -> Option<*mut u8> {
        // SAFETY: both constructors see to it. Knowing it, ARM code copies by words.
        unsafe { core::hint::assert_unchecked(self.start.is_aligned()) };
        let is_inside = at.checked_add(bytes)? <= self.bytes;
        is_inside.then(|| self.start.cast::<u8>().wrapping_add(at))
    }

    #[inline(always)]
    pub(crate) fn put<T>(self, at: usize, items: &[T], _: Plain<T>) -> Result {
        let bytes = size_of_val(items);
        let place = self.place(at, bytes).ok_or(Error::TooLarge)?;
        // SAFETY: the place is inside the buffer, and every byte of a plain value is initialised.
        unsafe { ptr::copy_nonoverlapping(items.as_ptr().cast(), place, bytes) };
        Ok(())
    }

    /// # Safety
    ///
    /// `items` has room for `count`.
    #[inline(always)]
    unsafe fn copy_out<T>(self, at: usize, items: *mut T, count: usize) -> Result {
        let bytes = count * size_of::<T>();
        let place = self.place(at, bytes).ok_or(Error::Malformed)?;
        // SAFETY: the place is inside the buffer, and the caller has room.
        unsafe { ptr::copy_nonoverlapping(place, items.cast(), bytes) };
        if self.is_shared {
            // Or the compiler could read the buffer again in place of the copy, after the check.
            compiler_fence(Ordering::SeqCst);
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn get<T>(self, at: usize, items: &mut [T], _: Plain<T>) -> Result {
        // SAFETY: that is their number, and any bits are valid for them.
        unsafe { self.copy_out(at, items.as_mut_ptr(), items.len()) }
    }

    /// Makes `list` hold `count` items from the buffer, without clearing its memory first.
    #[inline(always)]
    pub(crate) fn get_list<T, L: LenType>(
        self,
        at: usize,
        list: &mut VecView<T, L>,
        count: usize,
        _: Plain<T>,
    ) -> Result {
        if count > list.capacity() {
            return Err(Error::TooLarge);
        }
        // SAFETY: it has room for that many, which the copy initialises with valid bits.
        unsafe {
            self.copy_out(at, list.as_mut_ptr(), count)?;
            list.set_len(count);
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn get_text<const N: usize, L: LenType>(
        self,
        at: usize,
        text: &mut String<N, L>,
        count: usize,
    ) -> Result {
        // SAFETY: the bytes are left either as they were, or checked, or empty.
        let bytes = unsafe { text.as_mut_vec() };
        self.get_list(at, bytes, count, Plain::PROOF)?;
        if is_ascii(bytes) || str::from_utf8(bytes).is_ok() {
            return Ok(());
        }
        bytes.clear();
        Err(Error::Malformed)
    }
}

/// By words, which for a short text takes a fraction of what the full check does.
#[inline(always)]
fn is_ascii(bytes: &[u8]) -> bool {
    const HIGH_BITS: usize = usize::from_ne_bytes([0x80; _]);
    // SAFETY: any bits are a valid word.
    let (head, words, tail) = unsafe { bytes.align_to::<usize>() };
    let singles = head.iter().chain(tail).all(u8::is_ascii);
    singles && words.iter().all(|word| word & HIGH_BITS == 0)
}

/// The same list with room for at most `room` items. It fails if it already holds more.
#[inline(always)]
pub fn narrow<T, const N: usize>(list: &mut Vec<T, N>, room: usize) -> Result<&mut VecView<T>> {
    if list.len() > room {
        return Err(Error::Malformed);
    }
    let start = ptr::from_mut(list).cast::<MaybeUninit<T>>();
    let view = ptr::slice_from_raw_parts_mut(start, room.min(N)) as *mut VecView<T>;
    // SAFETY: a view is the list with its last field, the items, as a slice. A shorter slice moves
    // no field, lies inside the list, and still covers every item that it holds.
    Ok(unsafe { &mut *view })
}

/// Moves all `items` into `list`, in place of its own.
///
/// # Panics
///
/// If they do not fit.
#[inline(always)]
pub fn refill<T>(list: &mut VecView<T>, items: &mut VecView<T>) {
    let count = items.len();
    assert!(count <= list.capacity());
    list.clear();
    // SAFETY: there is room, and each item ends up owned by `list` alone.
    unsafe {
        items.set_len(0);
        ptr::copy_nonoverlapping(items.as_ptr(), list.as_mut_ptr(), count);
        list.set_len(count);
    }
}
