//! Bodies that overrun, fault and supervise as their settings say.
#![no_std]

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use baton::{Duration, Result, println};

baton::spec!();

mod insides;
mod supervising;

/// One starts as zeros, and one as data. Both count the executions of a life.
static EXECUTIONS: AtomicU32 = AtomicU32::new(0);
static FROM_HUNDRED: AtomicU32 = AtomicU32::new(100);

/// Gives the number of the execution.
macro_rules! habits {
    ($cx:ident) => {{
        let (settings, number) = ($cx.settings(), EXECUTIONS.fetch_add(1, Relaxed));
        assert_eq!(FROM_HUNDRED.fetch_add(1, Relaxed), 100 + number);
        $cx.spend(Duration::from_micros(settings.work_us));
        let call = || {
            let answer = $cx.next().work(number);
            if settings.talks != 0 {
                println!("{answer:?} after {} restarts", $cx.next().restarts());
            }
        };
        (0..settings.calls).for_each(|_| call());
        match settings.does {
            "supervise" => supervising::step($cx, number)?,
            "listen" => supervising::listen($cx),
            _ if settings.on.checked_shr(number).unwrap_or(0) & 1 == 0 => {}
            "panic" => panic!("on purpose"),
            "dawdle" => $cx.spend(Duration::from_micros(settings.more_us)),
            "call" => call(),
            "emit" => $cx.out().emit(),
            "loop" => for_ever(|| ()),
            "call-loop" => for_ever(|| _ = $cx.next().work(0)),
            "emit-loop" => for_ever(|| $cx.out().emit()),
            "post-loop" => for_ever(|| $cx.items().post()),
            "sleep-loop" => for_ever(|| $cx.sleep(Duration::from_nanos(100))),
            "scribble" => insides::scribble(settings.more_us as u8),
            "scribble-loop" => for_ever(|| insides::scribble(settings.more_us as u8)),
            "hide" => {
                insides::hide();
                $cx.spend(Duration::from_micros(settings.more_us));
                call();
            }
            "poll" => (0..settings.more_us).for_each(|_| _ = $cx.items().try_wait()),
            "forge" => insides::ask_for_everything(),
            other => panic!("no such habit: {other}"),
        }
        number
    }};
}

fn for_ever(step: impl Fn()) {
    loop {
        step();
        // QEMU lets the next core run.
        core::hint::spin_loop();
    }
}

fn be_born(stillborn: u32) {
    assert_eq!(EXECUTIONS.load(Relaxed), 0);
    assert!(
        stillborn.checked_shr(insides::life()).unwrap_or(0) & 1 == 0,
        "in new"
    );
}

pub mod worker {
    use super::*;
    use crate::spec::worker::{self, Settings, TaskContext};

    pub struct Task;

    impl worker::Task for Task {
        fn new(settings: &Settings) -> Self {
            be_born(settings.stillborn);
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            if cx.settings().talks == 2 {
                println!(
                    "due at {} in life {}",
                    cx.release().as_micros(),
                    cx.restarts()
                );
            }
            habits!(cx);
            Ok(())
        }
    }
}

pub mod handler {
    use super::*;
    use crate::spec::handler::{self, Settings, TickContext};

    pub struct Tick;

    impl handler::Tick for Tick {
        fn new(settings: &Settings) -> Self {
            be_born(settings.stillborn);
            Self
        }

        fn handle(&mut self, cx: &TickContext) -> Result {
            if cx.settings().talks == 2 {
                println!(
                    "due at {} in life {}",
                    cx.release().as_micros(),
                    cx.restarts()
                );
            }
            habits!(cx);
            Ok(())
        }
    }
}

pub mod lock {
    use super::*;
    use crate::spec::lock::{self, EntryContext, Settings};

    /// The sum of what it has been sent.
    pub struct Entry(u32);

    impl lock::Entry for Entry {
        fn new(settings: &Settings) -> Self {
            be_born(settings.stillborn);
            Self(0)
        }

        fn work(&mut self, cx: &EntryContext, number: u32) -> Result<u32> {
            habits!(cx);
            self.0 += number;
            Ok(self.0)
        }
    }
}

pub mod open {
    use super::*;
    use crate::spec::open::{self, EntryContext, Settings};

    pub struct Entry;

    impl open::Entry for Entry {
        fn new(settings: &Settings) -> Self {
            be_born(settings.stillborn);
            Self
        }

        fn work(&self, cx: &EntryContext, _: u32) -> Result<u32> {
            Ok(habits!(cx))
        }
    }
}
