//! Inputs that stand for every number of a range.

use core::ops::{Bound, RangeBounds};

use crate::abi::{DOUBLE, INTEGER, Kind, SINGLE, WORD};
use crate::host;

/// A number, with a *key* that is in the same order as an unsigned one.
pub trait Ranged: Copy + core::fmt::Debug {
    const KIND: u64;
    const ENDS: [Self; 2];
    const ZERO: Self;
    fn key(self) -> u64;
    fn with_key(key: u64) -> Self;

    /// The first and the last key of the numbers that equal it. A float has two zeros.
    fn keys(self) -> [u64; 2] {
        let zero = Self::ZERO.key();
        match matches!(Self::KIND, SINGLE | DOUBLE) && (zero - 1..=zero).contains(&self.key()) {
            true => [zero - 1, zero],
            false => [self.key(); 2],
        }
    }
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Ranged for $integer {
            const KIND: u64 = INTEGER;
            const ENDS: [Self; 2] = [Self::MIN, Self::MAX];
            const ZERO: Self = 0;
            fn key(self) -> u64 {
                (self as u64).wrapping_sub(Self::MIN as u64)
            }
            fn with_key(key: u64) -> Self {
                key as Self ^ Self::MIN
            }
        }
    )*};
}
integers!(u8, u16, u32, u64, i8, i16, i32, i64);

/// Their keys must not depend on the machine, as a value is found on one and told on another.
macro_rules! words {
    ($($word:ty: $wide:ty),*) => {$(
        impl Ranged for $word {
            const KIND: u64 = WORD;
            const ENDS: [Self; 2] = [Self::MIN, Self::MAX];
            const ZERO: Self = 0;
            fn key(self) -> u64 {
                (self as $wide).key()
            }
            fn with_key(key: u64) -> Self {
                <$wide>::with_key(key) as Self
            }
        }
    )*};
}
words!(usize: u64, isize: i64);

macro_rules! floats {
    ($($float:ty: $bits:ty, $kind:ident;)*) => {$(
        impl Ranged for $float {
            const KIND: u64 = $kind;
            const ENDS: [Self; 2] = [Self::NEG_INFINITY, Self::INFINITY];
            const ZERO: Self = 0.0;
            fn key(self) -> u64 {
                let (bits, sign) = (self.to_bits(), (-0.0 as Self).to_bits());
                (if bits & sign == 0 { bits | sign } else { !bits }).into()
            }
            fn with_key(key: u64) -> Self {
                // Without a branch, which would split a schedule in two.
                let (key, sign) = (key as $bits, (-0.0 as Self).to_bits());
                Self::from_bits(key ^ ((key / sign).wrapping_sub(1) | sign))
            }
        }
    )*};
}
floats! {
    f32: u32, SINGLE;
    f64: u64, DOUBLE;
}

/// Lets the explorer pick any number of `range`.
#[track_caller]
pub fn choose_in<T: Ranged>(range: impl RangeBounds<T>) -> T {
    let [lowest, highest] = T::ENDS.map(T::key);
    let end = |bound: Bound<&T>, open, inwards: i64| match bound {
        Bound::Included(end) => Some(end.keys()[usize::from(inwards < 0)]),
        Bound::Excluded(end) => end.keys()[usize::from(inwards > 0)].checked_add_signed(inwards),
        Bound::Unbounded => Some(open),
    };
    let ends = end(range.start_bound(), lowest, 1).zip(end(range.end_bound(), highest, -1));
    let (least, most) = ends
        .filter(|&(least, most)| least >= lowest && most <= highest)
        .unwrap_or((1, 0));
    let value = T::with_key(host::number(
        Kind::Input,
        &[least, most, T::KIND, T::ZERO.key()],
        &[],
    ));
    host::tell_choice(&value);
    value
}
