//! A value that is never on a stack.

use core::cell::UnsafeCell;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

/// Gives `&'static mut` to a value that the compiler has put in place, so that it needs no room on a stack.
///
/// The value must be a constant. One of all zeros takes no room in the image. On the target each use of the macro
/// can run once in an instance's life, so it belongs in `new`.
///
/// ```
/// # use baton_api as baton;
/// let map: &'static mut [[u8; 4096]; 4096] = baton::in_place!([[u8; 4096]; 4096] = [[0; 4096]; 4096]);
/// map[4095][4095] = 1;
/// ```
#[macro_export]
macro_rules! in_place {
    ($kind:ty = $value:expr) => {{
        #[allow(clippy::declare_interior_mutable_const)]
        const VALUE: $crate::private::InPlace<$kind> = $crate::private::InPlace::new($value);
        static PLACE: $crate::private::InPlace<$kind> = VALUE;
        PLACE.take()
    }};
}

pub struct InPlace<T> {
    is_taken: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: one thread gets the value, once.
unsafe impl<T: Send> Sync for InPlace<T> {}

impl<T: Send + 'static> InPlace<T> {
    pub const fn new(value: T) -> Self {
        Self {
            is_taken: AtomicBool::new(false),
            value: UnsafeCell::new(value),
        }
    }

    #[track_caller]
    #[allow(clippy::mut_from_ref)]
    pub fn take(&'static self) -> &'static mut T {
        #[cfg(not(any(baton_target, baton_verify)))]
        if !self.is_taken.load(Relaxed) {
            // Each unit test gets a copy of its own.
            let mut copy = std::boxed::Box::<T>::new_uninit();
            // SAFETY: on the host the value is never lent, so it is still a constant's, of which there may be
            // any number of copies.
            return unsafe {
                copy.as_mut_ptr()
                    .copy_from_nonoverlapping(self.value.get(), 1);
                std::boxed::Box::leak(copy.assume_init())
            };
        }
        assert!(
            !self.is_taken.swap(true, Relaxed),
            "this `in_place!` has already run"
        );
        // SAFETY: only one caller gets here.
        unsafe { &mut *self.value.get() }
    }
}
