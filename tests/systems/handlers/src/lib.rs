#![no_std]
#![forbid(unsafe_code)]

use core::time::Duration;

baton::spec!();

const WORK: Duration = Duration::from_micros(5);

pub mod source {
    use crate::spec::source::{self, Settings, TaskContext};

    pub struct Task;

    impl source::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.spend(crate::WORK);
            cx.out().emit();
            Ok(())
        }
    }
}

pub mod relay {
    use crate::spec::relay::{self, PulseContext, Settings};

    pub struct Pulse;

    impl relay::Pulse for Pulse {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &PulseContext) -> baton::Result {
            cx.spend(crate::WORK);
            cx.out().emit();
            Ok(())
        }
    }
}

pub mod background {
    use crate::spec::background::{self, Settings, TaskContext};

    pub struct Task;

    impl background::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.spend(1000 * crate::WORK);
            Ok(())
        }
    }
}
