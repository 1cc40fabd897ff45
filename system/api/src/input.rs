use core::fmt::Debug;

/// A value from outside the system, such as a sensor's reading or the time.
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
