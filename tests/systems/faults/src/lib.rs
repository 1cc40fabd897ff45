//! Servers that fault in every way, and callers that report what they got.
#![no_std]

baton::spec!();

const fn ms(count: u64) -> baton::Duration {
    baton::Duration::from_millis(count)
}

pub mod victim {
    use core::hint::black_box;

    use crate::ms;
    use crate::spec::victim::{self, Settings, WorkContext};

    pub struct Work;

    #[inline(never)]
    fn recurse(depth: u32) -> u32 {
        let frame = black_box([depth; 16]);
        if frame[0] == u32::MAX {
            0
        } else {
            recurse(depth + 1) + black_box(frame)[1]
        }
    }

    #[inline(never)]
    fn poke(address: usize) {
        // SAFETY: none. The write is meant to fault.
        unsafe { (black_box(address) as *mut u32).write_volatile(1) }
    }

    #[cfg(baton_target)]
    fn dataport_address() -> usize {
        use baton_runtime::memory::{header, list};
        use baton_table::instance::{Header, Port};
        let ports: &[Port] = list(header::<Header>().ports);
        ports
            .iter()
            .map(|port| port.memory.address as usize)
            .max()
            .unwrap()
    }

    impl victim::Work for Work {
        fn new(settings: &Settings) -> Self {
            assert!(settings.how != "new", "cannot start");
            Self
        }

        fn run(&mut self, cx: &WorkContext) -> baton::Result {
            match cx.settings().how {
                "panic" => cx.spend(ms(1) + ms(1) / 2),
                "sleep" => cx.sleep(ms(2)),
                "null" => poke(0x1230),
                "recurse" => baton::println!("{}", recurse(0)),
                "code" => poke(poke as *const () as usize & !3),
                #[cfg(baton_target)]
                "dataport" => {
                    baton::println!("read {}", cx.page().read_at::<u8>(0)?);
                    poke(dataport_address());
                }
                _ => {}
            }
            panic!("gave up after {}", cx.settings().how);
        }
    }
}

pub mod owner {
    use crate::spec::owner::{self, Settings, TaskContext};

    pub struct Task(bool);

    impl owner::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(false)
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            assert_eq!(cx.page().read_at::<u8>(0)?, 77 * u8::from(self.0));
            self.0 = true;
            cx.page().write_at(0, &77_u8)
        }
    }
}

pub mod caller {
    use crate::spec::caller::{self, Settings, TaskContext};

    pub struct Task;

    impl caller::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            baton::println!("{:?} at {} ms", cx.work().run(), cx.now().as_millis());
            Ok(())
        }
    }
}

pub mod middle {
    use crate::spec::middle::{self, Settings, TaskContext, WorkContext};

    pub struct Task;

    impl middle::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            panic!("in the control thread");
        }
    }

    pub struct Work;

    impl middle::Work for Work {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn run(&mut self, cx: &WorkContext) -> baton::Result {
            cx.inner().run()
        }
    }
}

pub mod slow {
    use crate::ms;
    use crate::spec::slow::{self, Settings, WorkContext};

    pub struct Work;

    impl slow::Work for Work {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn run(&self, cx: &WorkContext) -> baton::Result {
            let priorities = [ms(0), ms(3) / 2, ms(5)].map(|time| {
                cx.spend(time);
                cx.priority()
            });
            baton::println!("ran at {priorities:?}");
            Ok(())
        }
    }
}
