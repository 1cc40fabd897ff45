//! A frame for the tests of `baton verify`, each of which puts its own code at the two comments.
#![no_std]
#![forbid(unsafe_code)]
#![allow(unused)]

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use baton::{Duration, Result, Shared};

baton::spec!();

pub mod client {
    use super::*;
    use crate::spec::client::{self, Settings, TaskContext};

    pub struct Task {
        jobs: u32,
    }

    impl client::Task for Task {
        fn new(_: &Settings) -> Self {
            Self { jobs: 0 }
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            // The test's job.
            self.jobs += 1;
            Ok(())
        }
    }
}

pub mod server {
    use super::*;
    use crate::spec::server::{self, CounterContext, Settings};

    #[derive(Default)]
    pub struct Counter {
        total: Shared<u32>,
        plain: AtomicU32,
    }

    impl server::Counter for Counter {
        fn new(_: &Settings) -> Self {
            Self::default()
        }

        fn count(&self, cx: &CounterContext) -> Result {
            // The test's request.
            Ok(())
        }

        fn at_end(&self, _: &CounterContext) -> Result {
            assert_eq!(self.total.get(), 3, "every job counts once");
            Ok(())
        }
    }
}

pub mod bell {
    use super::*;
    use crate::spec::bell::{self, RingContext, Settings};

    pub struct Ring;

    impl bell::Ring for Ring {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, _: &RingContext) -> Result {
            panic!("the bell rings");
        }
    }
}
