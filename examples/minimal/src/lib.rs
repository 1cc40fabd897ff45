//! One module for each component type, and in it one type for each task or interface.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod sensor {
    use crate::spec::sensor::{self, Settings, TaskContext};

    pub struct Task;

    impl sensor::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.store().add(cx.settings().key, 1)?;
            Ok(())
        }
    }
}

pub mod database {
    use core::fmt::Write;

    use crate::spec::database::{self, Settings, StoreContext};

    pub struct Store {
        totals: [i32; 2],
    }

    impl database::Store for Store {
        fn new(_: &Settings) -> Self {
            Self { totals: [0; 2] }
        }

        // `inherited` lets one request in at a time, hence `&mut self`.
        fn add(&mut self, cx: &StoreContext, key: i32, amount: i32) -> baton::Result<i32> {
            let total = self
                .totals
                .get_mut(key as usize)
                .ok_or(baton::Error::Failed)?;
            *total = total.saturating_add(amount);
            if *total % 10 == 1 {
                let mut line = baton::String::<40>::new();
                write!(line, "total {key} is {total}")?;
                cx.log().append(&line)?;
            }
            Ok(*total)
        }
    }
}

pub mod journal {
    use crate::spec::journal::{self, LogContext, Settings};

    pub struct Log;

    impl journal::Log for Log {
        fn new(_: &Settings) -> Self {
            Self
        }

        // `propagated` lets requests overlap, hence `&self`.
        fn append(&self, cx: &LogContext, line: &str) -> baton::Result {
            let task = crate::spec::TASKS[cx.requestor()];
            baton::println!("{line} (for {task}, at priority {})", cx.priority());
            Ok(())
        }
    }
}
