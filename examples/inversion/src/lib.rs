//! Both halves of the system run this same code. Only the spec differs.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod logger {
    use crate::spec::logger::{self, Settings, TaskContext};

    pub struct Task;

    impl logger::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.bus().log()
        }
    }
}

pub mod controller {
    use crate::spec::controller::{self, Settings, TaskContext};

    pub struct Task;

    impl controller::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.bus().steer()?;
            let latency = cx.now() - cx.release();
            baton::println!("steered after {} ms", latency.as_millis());
            Ok(())
        }
    }
}

pub mod radio {
    use core::time::Duration;

    use crate::spec::radio::{self, Settings, TaskContext};

    pub struct Task;

    impl radio::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.spend(Duration::from_millis(20));
            Ok(())
        }
    }
}

pub mod bus {
    use core::time::Duration;

    use crate::spec::bus::{self, BusContext, Settings};

    pub struct Bus;

    impl bus::Bus for Bus {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn log(&mut self, cx: &BusContext) -> baton::Result {
            let before = cx.priority();
            cx.spend(Duration::from_millis(5));
            baton::println!("logged at priority {before}, then {}", cx.priority());
            Ok(())
        }

        fn steer(&mut self, cx: &BusContext) -> baton::Result {
            cx.spend(Duration::from_millis(1));
            Ok(())
        }
    }
}
