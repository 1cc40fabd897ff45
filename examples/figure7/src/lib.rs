//! Four tasks whose calls cross five interfaces. `spend` stands for real work.
#![no_std]
#![forbid(unsafe_code)]

use core::time::Duration;

baton::spec!();

const SHORT_WORK: Duration = Duration::from_micros(300);
const LONG_WORK: Duration = Duration::from_millis(1);

pub mod client {
    use core::time::Duration;

    use crate::spec::client::{self, Settings, TaskContext};

    pub struct Task {
        jobs: u32,
    }

    impl client::Task for Task {
        fn new(_: &Settings) -> Self {
            Self { jobs: 0 }
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            cx.spend(Duration::from_micros(cx.settings().work_us as u64));
            let visits = cx.server().visit()?;
            self.jobs += 1;
            // Each job reaches E twice: through C and through D.
            assert_eq!(visits, 2 * self.jobs, "this is another task's count");
            if self.jobs % 50 == 1 {
                baton::println!("job {} made visit {visits}", self.jobs);
            }
            Ok(())
        }
    }
}

pub mod guarded {
    use crate::spec::guarded::{self, AContext, Settings};

    pub struct A;

    impl guarded::A for A {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn visit(&mut self, cx: &AContext) -> baton::Result<u32> {
            cx.spend(crate::SHORT_WORK);
            cx.c().visit()?;
            cx.d().visit()
        }
    }
}

pub mod reentrant {
    use crate::spec::reentrant::{self, BContext, Settings};

    pub struct B;

    impl reentrant::B for B {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn visit(&self, cx: &BContext) -> baton::Result<u32> {
            cx.spend(crate::SHORT_WORK);
            cx.c().visit()?;
            cx.d().visit()
        }
    }
}

pub mod middle {
    use crate::spec::TASKS;
    use crate::spec::middle::{self, CContext, DContext, Settings};

    pub struct C {
        entries: u32,
    }

    impl middle::C for C {
        fn new(_: &Settings) -> Self {
            Self { entries: 0 }
        }

        fn visit(&mut self, cx: &CContext) -> baton::Result<u32> {
            self.entries += 1;
            let before = cx.priority();
            cx.spend(crate::LONG_WORK);
            if cx.priority() > before {
                let (task, now) = (TASKS[cx.requestor()], cx.priority());
                baton::println!("entry {}: {task} rose from {before} to {now}", self.entries);
            }
            cx.e().visit()
        }
    }

    pub struct D;

    impl middle::D for D {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn visit(&self, cx: &DContext) -> baton::Result<u32> {
            cx.spend(crate::SHORT_WORK);
            cx.e().visit()
        }
    }
}

pub mod counter {
    use crate::spec::TASKS;
    use crate::spec::counter::{self, EContext, Settings};

    pub struct E {
        visits: [u32; TASKS.len()],
    }

    impl counter::E for E {
        fn new(_: &Settings) -> Self {
            Self {
                visits: [0; TASKS.len()],
            }
        }

        fn visit(&mut self, cx: &EContext) -> baton::Result<u32> {
            let visits = &mut self.visits[cx.requestor()];
            *visits += 1;
            Ok(*visits)
        }
    }
}
