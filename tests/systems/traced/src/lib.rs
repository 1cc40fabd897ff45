#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

fn micros(count: i32) -> core::time::Duration {
    core::time::Duration::from_micros(count as u64)
}

pub mod actor {
    use crate::micros;
    use crate::spec::actor::{self, Settings, TaskContext};

    pub struct Task;

    impl actor::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let count = cx.settings().micros;
            match cx.settings().way {
                "spend" => cx.spend(micros(count)),
                "sleep" => cx.sleep(micros(count)),
                "ask" => return cx.work().spend(count),
                "crash" => return cx.work().crash(),
                _ => (0..10_000).try_for_each(|_| cx.work().spend(0))?,
            }
            cx.work().spend(100)
        }
    }
}

pub mod server {
    use crate::micros;
    use crate::spec::server::{self, Settings, WorkContext};

    pub struct Work;

    impl server::Work for Work {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn spend(&mut self, cx: &WorkContext, count: i32) -> baton::Result {
            cx.spend(micros(count));
            Ok(())
        }

        fn crash(&mut self, cx: &WorkContext) -> baton::Result {
            cx.spend(micros(200));
            panic!("<script>alert(1)</script>")
        }
    }
}
