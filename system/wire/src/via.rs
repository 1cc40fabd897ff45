//! Which implementation of [`Wire`] a type travels by.
//!
//! A type without the derive still travels if `zerocopy` shows that any bits are valid for it. Rust
//! cannot prefer one implementation to another, so generated code names the one that it wants, and
//! [`via!`](crate::via!) makes that choice for a type that is written out.

use core::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::Wire;

/// The type's own implementation.
pub enum Own {}
/// As its bytes.
pub enum Bits {}
/// It has neither.
pub enum Refused {}
/// An array, list or option whose items travel by `Via`.
pub struct Each<Via>(PhantomData<Via>);

/// How a type with items travels.
pub trait Nested {
    type Item;
}

impl Nested for Own {
    type Item = Own;
}

impl<Via> Nested for Each<Via> {
    type Item = Via;
}

/// An inherent constant hides that of [`Lacks`] wherever its bounds hold.
pub struct Probe<T: ?Sized>(PhantomData<T>);

pub trait Lacks {
    const HAS_OWN: bool = false;
    const IS_BITS: bool = false;
}

impl<T: ?Sized> Lacks for Probe<T> {}

impl<T: Wire> Probe<T> {
    pub const HAS_OWN: bool = true;
}

impl<T: FromBytes + IntoBytes + Immutable> Probe<T> {
    pub const IS_BITS: bool = true;
}

pub trait Choice<const HAS_OWN: bool, const IS_BITS: bool> {
    type Via;
}

impl<const IS_BITS: bool> Choice<true, IS_BITS> for () {
    type Via = Own;
}

impl Choice<false, true> for () {
    type Via = Bits;
}

impl Choice<false, false> for () {
    type Via = Refused;
}

#[doc(hidden)]
#[macro_export]
macro_rules! via {
    (@ $kind:ty, $constant:ident) => {{
        #[allow(unused_imports)]
        use $crate::via::Lacks as _;
        $crate::via::Probe::<$kind>::$constant
    }};
    ($kind:ty) => {
        <() as $crate::via::Choice<{ $crate::via!(@ $kind, HAS_OWN) }, { $crate::via!(@ $kind, IS_BITS) }>>::Via
    };
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot travel between components",
    label = "it is sent from here",
    note = "put `#[derive(baton::Wire)]` on a struct or enum of your own",
    note = "its fields can be numbers, `bool`, `Option`, arrays, tuples of up to four, `baton::String<N>`, `baton::Vec<T, N>` and other such types"
)]
pub trait Travels<Via> {}

#[diagnostic::do_not_recommend]
impl<T> Travels<Own> for T {}
#[diagnostic::do_not_recommend]
impl<T> Travels<Bits> for T {}

/// The one place at which a type that cannot travel is an error.
pub const fn travels<T: Travels<Via>, Via>() {}
