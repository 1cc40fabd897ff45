//! Plays scripts, so that what a booted system sees can be compared with what verify reaches.
#![no_std]
#![forbid(unsafe_code)]

mod actions;

use actions::*;
use baton::{Dataport, Duration, Result};

baton::spec!();

/// Long enough for a release to fall between two actions.
const PAUSE: Duration = Duration::from_nanos(400);
/// Where the dataport holds what each of the four tasks has seen.
const SEATS: usize = 32;

fn use_words(words: Dataport<[u8; 64]>, action: u8, seat: i32) -> Result<u32> {
    match action {
        WRITE_WORDS => words.write_at(0, &[seat + 1; 3]).map(|()| 0),
        _ => Ok(words.read_at::<[u32; 3]>(0)?.into_iter().fold(0, digest)),
    }
}

/// Plays the script. `own` takes the actions that only one kind of task has.
macro_rules! play {
    ($cx:ident, $seen:expr, $own:expr) => {{
        let settings = $cx.settings();
        for &action in &settings.script {
            let value = match action {
                READ_WORDS | WRITE_WORDS => use_words($cx.words(), action, settings.seat)?,
                EMIT..=WAIT => $own(action),
                ADD_RACILY..=TRY_WAIT => $cx.open().act(action)?,
                _ => $cx.lock().act(action)?,
            };
            $seen = digest($seen, value);
            $cx.spend(PAUSE);
        }
        baton::println!("{}", $seen);
        $cx.words()
            .write_at(SEATS + 4 * settings.seat as usize, &$seen)
    }};
}

pub mod actor {
    use super::*;
    use crate::spec::actor::{self, Settings, TaskContext};

    pub struct Task(u32);

    impl actor::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            play!(cx, self.0, |action| match action {
                EMIT => {
                    cx.tick().emit();
                    0
                }
                POLL => cx.heard().poll().into(),
                _ => cx.heard().wait_for(8 * PAUSE).is_ok().into(),
            })
        }

        /// Verify reports how many choices each input that it met had. So an input of N choices
        /// tells the test that verify has reached the Nth of the booted outcomes.
        fn at_end(&self, cx: &TaskContext) -> Result {
            let outcome = cx
                .words()
                .read_at::<[u32; 4]>(SEATS)?
                .into_iter()
                .fold(0, digest);
            if let Some(index) = cx.settings().booted.iter().position(|&it| it == outcome) {
                baton::input(0..=index, || 0);
            }
            Ok(())
        }
    }
}

pub mod handler {
    use super::*;
    use crate::spec::handler::{self, Settings, TickContext};

    pub struct Tick(u32);

    impl handler::Tick for Tick {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn handle(&mut self, cx: &TickContext) -> Result {
            play!(cx, self.0, |_| 0)
        }
    }
}

pub mod open {
    use super::*;
    use crate::spec::open::{self, ActContext, Settings};

    pub struct Act(baton::Shared<u32>);

    impl open::Act for Act {
        fn new(_: &Settings) -> Self {
            Self(baton::Shared::new(0))
        }

        fn act(&self, cx: &ActContext, action: u8) -> Result<u32> {
            let _guard = (action == ADD_UNDER_MUTEX).then(|| cx.guard().lock());
            Ok(match action {
                ADD_ATOMICALLY => self.0.update(|count| count + 1),
                POST => {
                    cx.items().post();
                    0
                }
                TRY_WAIT => cx.items().try_wait().into(),
                _ => {
                    let count = self.0.get();
                    cx.spend(4 * PAUSE);
                    self.0.set(count + 1);
                    count
                }
            })
        }
    }
}

pub mod lock {
    use super::*;
    use crate::spec::lock::{self, ActContext, Settings};

    pub struct Act;

    impl lock::Act for Act {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn act(&mut self, cx: &ActContext, action: u8) -> Result<u32> {
            cx.spend(2 * PAUSE);
            match action {
                POLL_IN_LOCK => Ok(cx.heard().poll().into()),
                PRIORITY_IN_LOCK => Ok(cx.priority().into()),
                ADD_IN_LOCK => cx.open().act(ADD_RACILY),
                _ => Err(baton::Error::Failed),
            }
        }
    }
}
