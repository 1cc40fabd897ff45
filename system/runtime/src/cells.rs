//! The statics in which generated code keeps settings and each interface's state.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::AtomicU8;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

const EMPTY: u8 = 0;
const FILLING: u8 = 1;
const FULL: u8 = 2;

/// A value that a protocol guards. It is set once, before any thread serves.
pub struct Exclusive<T> {
    state: AtomicU8,
    value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: `Inside` lends `&mut T` to one thread at a time, and `&T` only where `T` is `Sync`.
unsafe impl<T: Send> Sync for Exclusive<T> {}

impl<T> Exclusive<T> {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            state: AtomicU8::new(EMPTY),
            value: UnsafeCell::new(MaybeUninit::uninit()),
        }
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        assert!(
            self.state
                .compare_exchange(EMPTY, FILLING, Relaxed, Relaxed)
                .is_ok()
        );
        // SAFETY: only one caller gets here, and nothing reads before that one is done.
        unsafe { (*self.value.get()).write(value) };
        self.state.store(FULL, Release);
    }
}

/// A value that is set once and then only read.
pub struct Once<T>(Exclusive<T>);

impl<T: Sync> Once<T> {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self(Exclusive::new())
    }

    pub fn set(&self, value: T) {
        self.0.set(value);
    }

    pub fn get(&self) -> &T {
        assert!(self.0.state.load(Acquire) == FULL);
        // SAFETY: it is full, and never written again.
        unsafe { (*self.0.value.get()).assume_init_ref() }
    }
}

/// Proof that a request has passed its interface's protocol.
///
/// Only generated code ever holds one. It does not say *which* cells the protocol covers: the
/// generator takes those from the same plan that configures the lock, and sets them all in
/// [`crate::Boot::initialise`].
pub struct Inside(());

impl Inside {
    #[inline(always)]
    pub(crate) fn entered() -> Self {
        Self(())
    }

    #[inline(always)]
    pub fn read<'a, T: Sync>(&'a self, cell: &'a Exclusive<T>) -> &'a T {
        // SAFETY: the cell is set, and the protocol keeps writers out while this request is inside.
        unsafe { (*cell.value.get()).assume_init_ref() }
    }

    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    pub fn write<'a, T>(&'a self, cell: &'a Exclusive<T>) -> &'a mut T {
        // SAFETY: the cell is set, the protocol keeps every other request off it, and a method
        // is lent each cell once.
        unsafe { (*cell.value.get()).assume_init_mut() }
    }
}
