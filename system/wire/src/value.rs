//! The types that can travel, and how each is packed.

use core::time::Duration;

use heapless::{LenType, String, Vec};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::via::{Bits, Nested, Own, Refused};
use crate::{Error, Plain, Reader, Result, Shape, Writer};

/// A type that can be a parameter, a result, an interface's error or an item of a stream.
///
/// Numbers, `bool`, `char`, `Duration`, `Option`, arrays, tuples of up to four, and `heapless` strings
/// and lists have it. Derive it for your own structs and enums: its items are not for other code.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot travel between components",
    note = "put `#[derive(baton::Wire)]` on it"
)]
pub trait Wire<Via = Own>: Sized {
    // Every type has some `Wire<Via>`, so these names must not be those of anyone's own methods.
    #[doc(hidden)]
    const WIRE_SHAPE: Shape;
    #[doc(hidden)]
    const WIRE_PLAIN: Option<Plain<Self>> = None;

    /// Zero, empty or the first variant: what an `out` parameter starts as.
    #[doc(hidden)]
    fn wire_blank() -> Self;
    #[doc(hidden)]
    fn wire_encode(&self, writer: &mut Writer) -> Result;
    /// In place, because to move a value that may hold a list costs all of that list's room.
    #[doc(hidden)]
    fn wire_decode(&mut self, reader: &mut Reader) -> Result;
}

macro_rules! as_plain {
    () => {
        const WIRE_SHAPE: Shape = Shape::plain(size_of::<Self>());
        const WIRE_PLAIN: Option<Plain<Self>> = Some(Plain::PROOF);

        #[inline(always)]
        fn wire_blank() -> Self {
            zerocopy::FromZeros::new_zeroed()
        }

        #[inline(always)]
        fn wire_encode(&self, writer: &mut Writer) -> Result {
            writer.plain(self)
        }

        #[inline(always)]
        fn wire_decode(&mut self, reader: &mut Reader) -> Result {
            reader.proven(self, Plain::PROOF)
        }
    };
    ($($number:ty),+) => { $(impl Wire for $number { as_plain!(); })* };
}

as_plain!(
    u8,
    u16,
    u32,
    u64,
    u128,
    usize,
    i8,
    i16,
    i32,
    i64,
    i128,
    isize,
    f32,
    f64,
    ()
);

impl<T: FromBytes + IntoBytes + Immutable> Wire<Bits> for T {
    as_plain!();
}

/// Never part of a program that compiles. It keeps one error from becoming many.
impl<T> Wire<Refused> for T {
    const WIRE_SHAPE: Shape = Shape::NOTHING;

    fn wire_blank() -> Self {
        unreachable!()
    }

    fn wire_encode(&self, _: &mut Writer) -> Result {
        unreachable!()
    }

    fn wire_decode(&mut self, _: &mut Reader) -> Result {
        unreachable!()
    }
}

/// A type that travels as another, of which only some values are valid.
macro_rules! as_other {
    ($kind:ty as $other:ty, $to:expr, $from:expr) => {
        impl Wire for $kind {
            const WIRE_SHAPE: Shape = <$other as Wire>::WIRE_SHAPE
                .checked()
                .sized(size_of::<Self>());

            #[inline(always)]
            fn wire_blank() -> Self {
                Self::default()
            }

            #[inline(always)]
            fn wire_encode(&self, writer: &mut Writer) -> Result {
                <$other as Wire>::wire_encode(&$to(*self), writer)
            }

            #[inline(always)]
            fn wire_decode(&mut self, reader: &mut Reader) -> Result {
                let mut other = <$other as Wire>::wire_blank();
                <$other as Wire>::wire_decode(&mut other, reader)?;
                *self = $from(other).ok_or(Error::Malformed)?;
                Ok(())
            }
        }
    };
}

as_other!(bool as u8, u8::from, |byte| (byte < 2).then_some(byte == 1));
as_other!(char as u32, u32::from, char::from_u32);
as_other!(
    Duration as (u64, u32),
    |time: Duration| (time.as_secs(), time.subsec_nanos()),
    |(seconds, nanos)| (nanos < 1_000_000_000).then(|| Duration::new(seconds, nanos))
);

macro_rules! tuples {
    ($(($($kind:ident $index:tt),*))*) => {$(
        impl<$($kind: Wire),*> Wire for ($($kind,)*) {
            const WIRE_SHAPE: Shape = Shape::NOTHING$(.then($kind::WIRE_SHAPE))*.sized(size_of::<Self>());

            #[inline(always)]
            fn wire_blank() -> Self {
                ($($kind::wire_blank(),)*)
            }

            #[inline(always)]
            fn wire_encode(&self, writer: &mut Writer) -> Result {
                $($kind::wire_encode(&self.$index, writer)?;)*
                Ok(())
            }

            #[inline(always)]
            fn wire_decode(&mut self, reader: &mut Reader) -> Result {
                $($kind::wire_decode(&mut self.$index, reader)?;)*
                Ok(())
            }
        }
    )*};
}

tuples!((A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));

impl<Via: Nested, T: Wire<Via::Item>> Wire<Via> for Option<T> {
    const WIRE_SHAPE: Shape = T::WIRE_SHAPE
        .or(Shape::NOTHING)
        .tagged(2, size_of::<Self>());

    #[inline(always)]
    fn wire_blank() -> Self {
        None
    }

    #[inline(always)]
    fn wire_encode(&self, writer: &mut Writer) -> Result {
        writer.plain(&u8::from(self.is_some()))?;
        match self {
            Some(value) => value.wire_encode(writer),
            None => Ok(()),
        }
    }

    #[inline(always)]
    fn wire_decode(&mut self, reader: &mut Reader) -> Result {
        match reader.flag()? {
            false => *self = None,
            true => self.insert(T::wire_blank()).wire_decode(reader)?,
        }
        Ok(())
    }
}

impl<Via: Nested, T: Wire<Via::Item>, const N: usize> Wire<Via> for [T; N] {
    const WIRE_SHAPE: Shape = T::WIRE_SHAPE.array(N);
    const WIRE_PLAIN: Option<Plain<Self>> = match T::WIRE_PLAIN {
        Some(proof) => Some(proof.of_array()),
        None => None,
    };

    #[inline(always)]
    fn wire_blank() -> Self {
        match <Self as Wire<Via>>::WIRE_PLAIN {
            Some(proof) => proof.zeros(),
            None => core::array::from_fn(|_| T::wire_blank()),
        }
    }

    #[inline(always)]
    fn wire_encode(&self, writer: &mut Writer) -> Result {
        match <Self as Wire<Via>>::WIRE_PLAIN {
            Some(proof) => writer.proven(self, proof),
            None => writer.each(self),
        }
    }

    #[inline(always)]
    fn wire_decode(&mut self, reader: &mut Reader) -> Result {
        if let Some(proof) = <Self as Wire<Via>>::WIRE_PLAIN {
            return reader.proven(self, proof);
        }
        for item in self {
            item.wire_decode(reader)?;
        }
        Ok(())
    }
}

impl<Via: Nested, T: Wire<Via::Item>, const N: usize, L: LenType> Wire<Via> for Vec<T, N, L> {
    const WIRE_SHAPE: Shape = T::WIRE_SHAPE.list(N);

    #[inline(always)]
    fn wire_blank() -> Self {
        Self::new()
    }

    #[inline(always)]
    fn wire_encode(&self, writer: &mut Writer) -> Result {
        writer.list(self, N)
    }

    #[inline(always)]
    fn wire_decode(&mut self, reader: &mut Reader) -> Result {
        reader.list(self)
    }
}

impl<const N: usize, L: LenType> Wire for String<N, L> {
    const WIRE_SHAPE: Shape = Shape::string(N);

    #[inline(always)]
    fn wire_blank() -> Self {
        Self::new()
    }

    #[inline(always)]
    fn wire_encode(&self, writer: &mut Writer) -> Result {
        writer.text(self, N)
    }

    #[inline(always)]
    fn wire_decode(&mut self, reader: &mut Reader) -> Result {
        reader.text(self)
    }
}
