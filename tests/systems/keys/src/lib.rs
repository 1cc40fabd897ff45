#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod client {
    use crate::spec::client::{self, Settings, TaskContext};

    pub struct Task(i32);

    impl client::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            self.0 += 1;
            assert_eq!(cx.store().add(cx.settings().key)?, self.0);
            Ok(())
        }
    }
}

pub mod database {
    use crate::spec::database::{self, Settings, StoreContext};

    pub struct Store([i32; 12]);

    impl database::Store for Store {
        fn new(_: &Settings) -> Self {
            Self([0; 12])
        }

        fn add(&mut self, _: &StoreContext, key: i32) -> baton::Result<i32> {
            self.0[key as usize] += 1;
            Ok(self.0[key as usize])
        }
    }
}
