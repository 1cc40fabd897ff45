//! The statics in which generated code keeps settings and each interface's state.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::AtomicU8;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::Thread;

const EMPTY: u8 = 0;
const FILLING: u8 = 1;
const FULL: u8 = 2;

/// A value that a protocol guards. It is set once, before any thread serves.
pub struct Exclusive<T> {
    state: AtomicU8,
    value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: `Inside` lends `&mut T` to one thread at a time, and `&T` only where `T` is `Sync`. `T` need not be
// `Send`: there is no thread-local storage, and its maker keeps nothing, so all that it shares moves with it.
unsafe impl<T> Sync for Exclusive<T> {}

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

/// Proof that a request has passed its interface's protocol. It does not say *which* cells the
/// protocol covers, so to borrow one is unsafe.
pub struct Inside(());

impl Inside {
    #[inline(always)]
    pub(crate) fn entered() -> Self {
        Self(())
    }

    /// # Safety
    ///
    /// `cell` must be set, and the protocol must keep out every request that writes it. Nor may
    /// this request write it.
    #[inline(always)]
    pub unsafe fn read<'a, T: Sync>(&'a self, cell: &'a Exclusive<T>) -> &'a T {
        // SAFETY: the caller vouches that the cell is set, and that nothing writes it meanwhile.
        unsafe { (*cell.value.get()).assume_init_ref() }
    }

    /// # Safety
    ///
    /// `cell` must be set, and the protocol must keep out every other request that uses it. This
    /// request may borrow it only once.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    pub unsafe fn write<'a, T>(&'a self, cell: &'a Exclusive<T>) -> &'a mut T {
        // SAFETY: the caller vouches that the cell is set, and that this is its only borrow.
        unsafe { (*cell.value.get()).assume_init_mut() }
    }
}

/// `lend!(unsafe inside.write(&CELL))`, or `read`. Generated code is part of the user's crate,
/// which may forbid `unsafe` blocks, so it makes these two calls through here.
///
/// # Safety
///
/// That of the method. The generator meets it: each cell is private to one component's `start`,
/// which sets it in [`crate::Boot::initialise`] and lends it to one interface, once in a method.
/// What a method reads and writes comes from the same plan that configures the lock.
#[macro_export]
macro_rules! lend {
    (unsafe $inside:ident.$access:ident(&$cell:ident)) => {
        // SAFETY: the caller has written `unsafe`, and so takes on the duty above.
        unsafe { $crate::Inside::$access($inside, &$cell) }
    };
}

impl Thread<'_> {
    /// Lets kept ports find this thread.
    #[inline(always)]
    pub fn publish(&self) {
        baton_sel4::set_thread_word((&raw const *self).expose_provenance());
    }

    /// The running thread, once it has published itself.
    pub fn running() -> Option<&'static Thread<'static>> {
        // SAFETY: the word is zero or this thread's own `Thread`, which stays in a frame that never returns.
        unsafe { core::ptr::with_exposed_provenance::<Thread>(baton_sel4::thread_word()).as_ref() }
    }
}
