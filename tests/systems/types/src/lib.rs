//! Sends every type in every direction.
#![no_std]
#![forbid(unsafe_code)]

use baton::zerocopy::{FromBytes, Immutable, IntoBytes};

baton::spec!();

pub mod client;
pub mod own;
pub mod server;

pub use own::{self as navigator, Frame, Gear, Order, Refusal};

#[derive(Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable)]
#[zerocopy(crate = "baton::zerocopy")]
#[repr(C)]
pub struct Pose {
    pub position: [f32; 7],
    pub frame: u32,
}

pub mod tally {
    use crate::spec::tally::{self, CounterContext, Settings};

    pub struct Counter(i32);

    impl tally::Counter for Counter {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn next(&mut self, cx: &CounterContext) -> baton::Result<i32> {
            self.0 += cx.settings().step;
            Ok(self.0)
        }

        fn who(&mut self, cx: &CounterContext, priority: &mut i32) -> baton::Result<i32> {
            *priority = cx.priority().into();
            Ok(cx.requestor() as i32)
        }
    }
}

pub mod relay {
    use crate::spec::relay::{self, CounterContext, Settings};

    pub struct Counter;

    impl relay::Counter for Counter {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn next(&self, cx: &CounterContext) -> baton::Result<i32> {
            cx.inner().next()
        }

        fn who(&self, cx: &CounterContext, priority: &mut i32) -> baton::Result<i32> {
            cx.inner().who(priority)
        }
    }
}
