#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod hog {
    use crate::spec::hog::{self, Settings, TaskContext};

    pub struct Task;

    impl hog::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            for round in 0..1_500_000 {
                core::hint::black_box(round);
            }
            Ok(())
        }
    }
}

pub mod quick {
    use crate::spec::quick::{self, Settings, TaskContext};

    pub struct Task;

    impl quick::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            Ok(())
        }
    }
}
