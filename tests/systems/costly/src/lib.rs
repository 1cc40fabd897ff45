//! Times one call of each method, with the costliest values of its type.
#![no_std]
#![forbid(unsafe_code)]

use core::hint::black_box;

use baton::{Duration, Result, String, Vec, Wire};

use spec::client::TaskContext;

baton::spec!();

/// Full lists and strings. `choice` picks a variant, and a kind of text.
pub trait Costly {
    fn costly(choice: usize) -> Self;
}

macro_rules! scalars {
    ($($kind:ty = $value:expr),*) => {$(
        impl Costly for $kind {
            fn costly(_: usize) -> Self {
                $value
            }
        }
    )*};
}
scalars!(
    bool = true,
    u8 = 1,
    i16 = -1,
    u32 = 1,
    u64 = 1,
    f32 = 1.0,
    f64 = 1.0,
    char = '€',
    Duration = Duration::MAX
);

impl<T: Costly> Costly for Option<T> {
    fn costly(choice: usize) -> Self {
        Some(T::costly(choice))
    }
}

impl<T: Costly, const N: usize> Costly for [T; N] {
    fn costly(choice: usize) -> Self {
        core::array::from_fn(|_| T::costly(choice))
    }
}

impl<T: Costly, const N: usize> Costly for Vec<T, N> {
    fn costly(choice: usize) -> Self {
        (0..N).map(|_| T::costly(choice)).collect()
    }
}

impl<const N: usize> Costly for String<N> {
    fn costly(choice: usize) -> Self {
        let pattern = ["é", "aé", "€", "aaaaaaaaaaaaaaé", "😀a"][choice % 5];
        let mut text = Self::new();
        for character in pattern.chars().cycle().take(N) {
            let _ = text.push(character).or_else(|_| text.push('a'));
        }
        text
    }
}

/// The longest call over all choices. Each is tried twice, since a tick may fall into one.
fn longest<T>(
    cx: &TaskContext,
    make: impl Fn(usize) -> T,
    call: impl Fn(&mut Option<T>) -> Result,
) -> Result<Duration> {
    let once = |choice| -> Result<Duration> {
        let mut value = Some(make(choice));
        black_box(&mut value);
        let start = cx.now();
        call(&mut value)?;
        Ok(cx.now() - start)
    };
    (0..20).try_fold(Duration::ZERO, |most, choice| {
        Ok(most.max(once(choice)?.min(once(choice)?)))
    })
}

macro_rules! methods {
    (@serve echo $method:ident $kind:ty) => {
        fn $method(&self, _: &Cx, value: $kind) -> Result<$kind> {
            black_box(&value);
            Ok(value)
        }
    };
    (@serve inout $method:ident $kind:ty) => { methods!(@look $method &mut $kind); };
    (@serve refin $method:ident $kind:ty) => { methods!(@look $method &$kind); };
    (@serve list $method:ident $kind:ty) => { methods!(@look $method &mut baton::VecView<$kind>); };
    (@look $method:ident $kind:ty) => {
        fn $method(&self, _: &Cx, value: $kind) -> Result {
            black_box(value);
            Ok(())
        }
    };
    (@call echo $cx:ident $method:ident $kind:ty) => {
        longest($cx, <$kind>::costly, |value| {
            black_box(&$cx.port().$method(value.take().unwrap())?);
            Ok(())
        })
    };
    (@call list $cx:ident $method:ident $kind:ty) => {
        longest($cx, Vec::<$kind, { <$kind as Wire>::WIRE_SHAPE.items_in(950, 16) }>::costly, |value| {
            $cx.port().$method(value.as_mut().unwrap())
        })
    };
    (@call $way:ident $cx:ident $method:ident $kind:ty) => {
        longest($cx, <$kind>::costly, |value| $cx.port().$method(value.as_mut().unwrap()))
    };
    ($($index:literal $way:ident $method:ident $kind:ty,)*) => {
        pub mod server {
            use crate::spec::server::{self, PortContext as Cx, Settings};
            use crate::*;

            pub struct Port;

            impl server::Port for Port {
                fn new(_: &Settings) -> Self {
                    Self
                }

                $(methods!(@serve $way $method $kind);)*
            }
        }

        fn time_method(cx: &TaskContext) -> Result<Duration> {
            match cx.settings().method {
                $($index => methods!(@call $way cx $method $kind),)*
                _ => unreachable!(),
            }
        }
    };
}

include!("drawn.rs");

pub mod client {
    use crate::spec::client::{self, Settings, TaskContext};

    pub struct Task;

    impl client::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            baton::println!("{}", crate::time_method(cx)?.as_nanos());
            Ok(())
        }
    }
}
