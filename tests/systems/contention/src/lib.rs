//! No result depends on how fast a core runs: cores wait for each other at marks on a board.
//!
//! Keep the requests that must be made few. On a busy host, each hand-over of a lock waits until the
//! host runs the next core in the queue, often for 10 ms. Never poll by calling or sleeping.
#![no_std]
#![forbid(unsafe_code)]

baton::spec!();

mod board;
pub mod worker;

use core::hint::{black_box, spin_loop};

/// Leaves other cores time to break in, if the lock lets them.
fn linger(turns: u32) {
    (0..turns).for_each(|_| spin_loop());
}

/// Loses an update if two do it at once.
fn add_slowly(value: &mut u32, amount: u32, turns: u32) -> u32 {
    let old = *black_box(&*value);
    linger(turns);
    *black_box(value) = old + amount;
    old + amount
}

/// Panics inside the lock, once every other core is on its way in.
macro_rules! crash {
    ($cx:ident, $mark:ident) => {{
        crate::board::board!($cx).gather($mark);
        crate::linger(2_000);
        panic!("on purpose")
    }};
}

pub mod counter {
    use baton::Result;

    use crate::spec::counter::{self, CountContext, Settings};

    pub struct Count(u32);

    impl counter::Count for Count {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn add(&mut self, _: &CountContext, amount: u32, turns: u32) -> Result<u32> {
            Ok(crate::add_slowly(&mut self.0, amount, turns))
        }

        fn crash(&mut self, cx: &CountContext, mark: u32) -> Result {
            crash!(cx, mark)
        }
    }
}

pub mod ledger {
    use baton::Result;

    use crate::spec::ledger::{self, PairContext, PairResources, Settings};

    pub struct Pair;

    impl ledger::Pair for Pair {
        type First = u32;
        type Second = u32;

        fn new(_: &Settings) -> PairResources {
            PairResources {
                first: 0,
                second: 0,
            }
        }

        fn add(
            _: &PairContext,
            amount: u32,
            turns: u32,
            first: &mut u32,
            second: &mut u32,
        ) -> Result<u32> {
            crate::add_slowly(first, amount, turns);
            Ok(crate::add_slowly(second, amount, turns))
        }

        fn agree(_: &PairContext, first: &u32, second: &u32) -> Result<bool> {
            Ok(first == second)
        }

        fn crash(cx: &PairContext, mark: u32, _: &mut u32) -> Result {
            crash!(cx, mark)
        }
    }
}

pub mod hall {
    use baton::Result;

    use crate::spec::hall::{self, MeetContext, MeetResources, Settings};

    pub struct Meet;

    /// Returns only when a request from every core is inside.
    fn gather(cx: &MeetContext, mark: u32) -> Result {
        crate::board::board!(cx).gather(mark);
        Ok(())
    }

    impl hall::Meet for Meet {
        type Left = ();
        type Middle = ();
        type Right = ();

        fn new(_: &Settings) -> MeetResources {
            MeetResources {
                left: (),
                middle: (),
                right: (),
            }
        }

        fn write_left(cx: &MeetContext, mark: u32, _: &mut (), _: &()) -> Result {
            gather(cx, mark)
        }

        fn write_right(cx: &MeetContext, mark: u32, _: &mut ()) -> Result {
            gather(cx, mark)
        }

        fn read_middle(cx: &MeetContext, mark: u32, _: &()) -> Result {
            gather(cx, mark)
        }
    }
}
