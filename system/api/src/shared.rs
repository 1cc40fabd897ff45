//! Cells that the threads of one instance share.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::SeqCst;

mod sealed {
    pub trait Bits: Copy + Send + Sync {
        fn bits(self) -> u64;
        fn with_bits(bits: u64) -> Self;
    }
}

/// An integer of up to 64 bits, a float or a `bool`.
pub trait Scalar: sealed::Bits {}

macro_rules! scalars {
    ($($kind:ty: $to:expr, $from:expr;)*) => {$(
        impl Scalar for $kind {}
        impl sealed::Bits for $kind {
            #[inline]
            fn bits(self) -> u64 {
                $to(self)
            }
            #[inline]
            fn with_bits(bits: u64) -> Self {
                $from(bits)
            }
        }
    )*};
    ($($integer:ty),*) => {
        scalars! { $($integer: |value| value as u64, |bits| bits as $integer;)* }
    };
}
scalars!(u8, u16, u32, u64, usize, i8, i16, i32, i64, isize);
scalars! {
    bool: u64::from, |bits| bits != 0;
    f32: |value: f32| value.to_bits().into(), |bits| f32::from_bits(bits as u32);
    f64: f64::to_bits, f64::from_bits;
}

/// A value that is read and written whole, without a lock: for the state of a `propagated`
/// interface, or a `static` that several interfaces of a component use.
///
/// ```
/// # use baton_api as baton;
/// static ERRORS: baton::Shared<u32> = baton::Shared::new(0);
/// ERRORS.update(|count| count + 1);
/// assert_eq!(ERRORS.get(), 1);
/// ```
pub struct Shared<T> {
    /// Held as a difference from `initial`, because a `const fn` cannot call a trait to convert.
    changed_bits: AtomicU64,
    initial: T,
}

impl<T: Scalar> Shared<T> {
    /// A cell that starts as `value`.
    pub const fn new(value: T) -> Self {
        Self {
            changed_bits: AtomicU64::new(0),
            initial: value,
        }
    }

    /// The current value.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn get(&self) -> T {
        self.unpack(self.word().load(SeqCst))
    }

    /// Replaces the value.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn set(&self, value: T) {
        self.word().store(self.pack(value), SeqCst);
    }

    /// Changes the value atomically, and returns the old one. `change` runs again if another
    /// thread wrote in between.
    #[cfg_attr(baton_verify, track_caller)]
    pub fn update(&self, change: impl Fn(T) -> T) -> T {
        // Not `fetch_update`, which on ARM may run `change` again for no reason that verify knows.
        let mut old = self.word().load(SeqCst);
        loop {
            let new = self.pack(change(self.unpack(old)));
            match self.word().compare_exchange(old, new, SeqCst, SeqCst) {
                Ok(_) => return self.unpack(old),
                Err(found) => old = found,
            }
        }
    }

    #[cfg(not(baton_verify))]
    #[inline(always)]
    fn word(&self) -> &AtomicU64 {
        &self.changed_bits
    }

    #[cfg(baton_verify)]
    fn word(&self) -> baton_guest::Watched<'_> {
        baton_guest::Watched::new::<T>(&self.changed_bits, self.initial.bits())
    }

    fn pack(&self, value: T) -> u64 {
        value.bits() ^ self.initial.bits()
    }

    fn unpack(&self, bits: u64) -> T {
        T::with_bits(bits ^ self.initial.bits())
    }
}

impl<T: Scalar + Default> Default for Shared<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}
