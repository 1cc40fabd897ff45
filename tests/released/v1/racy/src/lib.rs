#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

pub mod writer {
    use crate::spec::writer::{self, Settings, TaskContext};

    pub struct Task;

    impl writer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            drop(cx.guard().lock());
            let value = cx.counter().next()? + baton::input([0, 1], || 0);
            cx.tick().emit();
            cx.words().write_at(0, &[value; 2])
        }
    }
}

pub mod reader {
    use crate::spec::reader::{self, Settings, TaskContext};

    pub struct Task;

    impl reader::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let [low, high] = cx.words().read_at::<[i32; 2]>(0)?;
            assert!(!cx.tick().poll() || low == high, "the words are torn");
            Ok(())
        }
    }
}

pub mod idler {
    use crate::spec::idler::{self, Settings, TickContext};

    pub struct Tick;

    impl idler::Tick for Tick {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, _: &TickContext) -> baton::Result {
            Ok(())
        }
    }
}

pub mod tally {
    use crate::spec::tally::{self, CounterContext, Settings};

    pub struct Counter(baton::Shared<i32>);

    impl tally::Counter for Counter {
        fn new(_: &Settings) -> Self {
            Self(baton::Shared::new(0))
        }

        fn next(&self, _: &CounterContext) -> baton::Result<i32> {
            Ok(self.0.update(|count| count + 1))
        }
    }
}
