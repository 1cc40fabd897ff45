//! A relay faults while its request waits for a lock.

use baton::Duration;

const SECTION: Duration = Duration::from_micros(300);

pub mod client {
    use crate::spec::client::{self, Settings, TaskContext};

    pub struct Task;

    impl client::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let outcome = match cx.settings().part {
                "holder" => return cx.count().add().map(drop),
                "waiter" => {
                    cx.spend(super::SECTION / 3);
                    cx.pass().add()
                }
                _ => {
                    cx.spend(super::SECTION * 2 / 3);
                    return cx.pass().crash().or(Ok(()));
                }
            };
            baton::println!("{outcome:?}, then {:?}", cx.count().add());
            Ok(())
        }
    }
}

pub mod relay {
    use baton::Result;

    use crate::spec::relay::{self, PassContext, Settings};

    pub struct Pass;

    impl relay::Pass for Pass {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn add(&self, cx: &PassContext) -> Result<u32> {
            cx.count().add()
        }

        fn crash(&self, _: &PassContext) -> Result {
            panic!("the relay fails")
        }
    }
}

pub mod counter {
    use crate::spec::counter::{self, CountContext, Settings};

    pub struct Count(u32);

    impl counter::Count for Count {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn add(&mut self, cx: &CountContext) -> baton::Result<u32> {
            cx.spend(super::SECTION);
            self.0 += 1;
            Ok(self.0)
        }
    }
}

pub mod ledger {
    use crate::spec::ledger::{self, CountContext, CountResources, Settings};

    pub struct Count;

    impl ledger::Count for Count {
        type Total = u32;

        fn new(_: &Settings) -> CountResources {
            CountResources { total: 0 }
        }

        fn add(cx: &CountContext, total: &mut u32) -> baton::Result<u32> {
            cx.spend(super::SECTION);
            *total += 1;
            Ok(*total)
        }
    }
}
