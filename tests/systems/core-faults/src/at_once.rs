//! Two cores panic at once.

pub mod metronome {
    use crate::spec::metronome::{self, Settings, TaskContext};

    pub struct Task;

    impl metronome::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, _: &TaskContext) -> baton::Result {
            Ok(())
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
            let outcome = match cx.settings().lead_ns {
                0 => cx.crash().second(),
                lead_ns => cx.crash().first(lead_ns),
            };
            baton::println!("{outcome:?}, then {:?}", cx.crash().second());
            Ok(())
        }
    }
}

pub mod victim {
    use core::hint::spin_loop;

    use baton::{Result, Shared};

    use crate::spec::victim::{self, CrashContext, CrashResources, Settings};

    /// The metronome's period and offset.
    const ROUND_NS: u128 = 2_000_000;
    const BEAT_NS: u128 = 100_000;

    static SECOND_INSIDE: Shared<bool> = Shared::new(false);
    static GO: Shared<bool> = Shared::new(false);

    pub struct Crash;

    impl victim::Crash for Crash {
        type Shared = ();

        fn new(_: &Settings) -> CrashResources {
            CrashResources { shared: () }
        }

        fn first(cx: &CrashContext, lead_ns: u32, _: &()) -> Result {
            while !SECOND_INSIDE.get() {
                spin_loop();
            }
            // No `spin_loop` here: it would end this core's turn.
            while cx.now().as_nanos() % ROUND_NS < BEAT_NS - u128::from(lead_ns) {}
            GO.set(true);
            panic!("the first core fails")
        }

        fn second(_: &CrashContext, _: &()) -> Result {
            SECOND_INSIDE.set(true);
            while !GO.get() {
                spin_loop();
            }
            panic!("the second core fails")
        }
    }
}
