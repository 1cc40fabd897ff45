use core::fmt::Debug;
use core::ops::RangeBounds;

/// A value from outside the system, such as a sensor's reading.
///
/// On the target and in unit tests this is `read()`. `baton verify` never calls `read`: it tries
/// each of `choices` in its place, so those should hold one value of each kind that matters.
///
/// ```
/// let distance = baton_api::input([10, 200], || 57);
/// assert_eq!(distance, 57);
/// ```
#[inline(always)]
#[cfg_attr(baton_verify, track_caller)]
#[allow(unused_variables)]
pub fn input<T: Debug>(
    choices: impl IntoIterator<Item = T, IntoIter: Clone>,
    read: impl FnOnce() -> T,
) -> T {
    #[cfg(baton_verify)]
    return baton_guest::choose(choices.into_iter());
    #[cfg(not(baton_verify))]
    read()
}

mod sealed {
    #[cfg(baton_verify)]
    pub use baton_guest::Ranged;
    #[cfg(not(baton_verify))]
    pub trait Ranged {}
}

/// An integer of 8 to 64 bits, or a float.
pub trait Number: sealed::Ranged {}

macro_rules! numbers {
    ($($number:ty),*) => {$(
        impl Number for $number {}
        #[cfg(not(baton_verify))]
        impl sealed::Ranged for $number {}
    )*};
}
numbers!(u8, u16, u32, u64, usize, i8, i16, i32, i64, isize, f32, f64);

/// As [`input`], but under `baton verify` it stands for every number of `range` at once.
///
/// ```
/// let height = baton_api::input_in(0..=4095_u16, || 57);
/// assert_eq!(height, 57);
/// ```
#[inline(always)]
#[cfg_attr(baton_verify, track_caller)]
#[allow(unused_variables)]
pub fn input_in<T: Number>(range: impl RangeBounds<T>, read: impl FnOnce() -> T) -> T {
    #[cfg(baton_verify)]
    return baton_guest::choose_in(range);
    #[cfg(not(baton_verify))]
    read()
}
