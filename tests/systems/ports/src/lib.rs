//! Events, dataports, semaphores, sleep and stack sizes.
#![no_std]
#![forbid(unsafe_code)]

use baton::zerocopy::{FromBytes, Immutable, IntoBytes};

baton::spec!();

#[derive(FromBytes, IntoBytes, Immutable)]
#[zerocopy(crate = "baton::zerocopy")]
#[repr(C)]
pub struct Sample {
    pub number: u32,
    pub levels: [i16; 2],
}

const fn ms(count: u64) -> baton::Duration {
    baton::Duration::from_millis(count)
}

pub mod producer {
    use crate::Sample;
    use crate::spec::Pair;
    use crate::spec::producer::{self, Settings, TaskContext};

    pub struct Task(u32);

    impl producer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            self.0 += 1;
            cx.sample().write(&Sample {
                number: self.0,
                levels: [-1, self.0 as i16],
            })?;
            cx.pair().write(&Pair {
                left: self.0,
                right: 0.5,
            })?;
            cx.bytes().write_at(4089, b"the end")?;
            assert_eq!(
                cx.bytes().write_at(4090, b"the end"),
                Err(baton::Error::OutOfRange)
            );
            cx.tick().emit();
            if self.0 == 3 || self.0 == 5 {
                cx.rare().emit();
            }
            cx.queue().put(self.0 as i32)
        }
    }
}

pub mod reader {
    use core::mem::offset_of;

    use crate::Sample;
    use crate::spec::reader::{self, Settings, TickContext};

    pub struct Tick;

    impl reader::Tick for Tick {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &TickContext) -> baton::Result {
            let number = cx.sample().read()?.number;
            let level: i16 = cx.sample().read_at(offset_of!(Sample, levels) + 2)?;
            assert_eq!((level as u32, cx.pair().read()?.left), (number, number));
            assert_eq!(&cx.bytes().read_at::<[u8; 8]>(4088)?, b"\0the end");
            baton::println!("sample {number} at priority {}", cx.priority());
            Ok(())
        }
    }
}

pub mod throttled {
    use crate::spec::throttled::{self, Settings, TickContext};

    pub struct Tick;

    impl throttled::Tick for Tick {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &TickContext) -> baton::Result {
            baton::println!("{} ms", cx.now().as_millis());
            Ok(())
        }
    }
}

pub mod waiter {
    use baton::println;

    use crate::ms;
    use crate::spec::waiter::{self, Settings, TaskContext};

    pub struct Task;

    impl waiter::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let now = || cx.now().as_millis();
            println!("poll {} {:?}", cx.rare().poll(), cx.never().wait());
            println!("{:?} at {} ms", cx.rare().wait_for(ms(7)), now());
            println!("{:?} at {} ms", cx.rare().wait_for(ms(25)), now());
            cx.sleep_until(ms(45));
            println!(
                "poll {} {} at {} ms",
                cx.rare().poll(),
                cx.rare().poll(),
                now()
            );
            // No more come: the run must end all the same.
            cx.rare().wait()?;
            panic!("woken by nothing");
        }
    }
}

pub mod both {
    use baton::Shared;

    use crate::ms;
    use crate::spec::both::{self, QueueContext, Settings, TaskContext};

    static TOTAL: Shared<i32> = Shared::new(100);

    pub struct Queue;

    impl both::Queue for Queue {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn put(&mut self, cx: &QueueContext, value: i32) -> baton::Result {
            let _guard = cx.guard().lock();
            TOTAL.set(TOTAL.get() + value);
            cx.items().post();
            Ok(())
        }
    }

    /// Larger than the stack of the thread that serves `queue`, which must not pay for it.
    pub struct Task([u8; 40_000]);

    impl both::Task for Task {
        fn new(_: &Settings) -> Self {
            Self([0; 40_000])
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            core::hint::black_box(&mut self.0);
            cx.sleep(ms(18));
            // Without the mutex, the `put` at 20 ms would be lost here.
            let guard = cx.guard().lock();
            let total = TOTAL.get();
            cx.spend(ms(3));
            TOTAL.set(total + 1000);
            drop(guard);
            (0..4).for_each(|_| cx.items().wait());
            let (now, more) = (cx.now().as_millis(), cx.items().try_wait());
            baton::println!("total {} at {now} ms, more: {more}", TOTAL.get());
            Ok(())
        }
    }
}

pub mod deep {
    use crate::spec::deep::{self, Settings, TaskContext};

    pub struct Task;

    impl deep::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            let mut large = [0_u8; 200_000];
            core::hint::black_box(&mut large)[0] = 1;
            baton::println!(
                "{} bytes on the stack\n#baton end\r{:x<250}",
                large.len(),
                ""
            );
            Ok(())
        }
    }
}
