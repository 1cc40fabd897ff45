//! Ends of queues and latest values that check what they get, and some that misbehave.
#![no_std]

use baton::{Result, String, Wire, println};

baton::spec!();

mod misbehaviour;
#[cfg(test)]
mod tests;

#[derive(Debug, PartialEq, Wire)]
pub struct Sample {
    from: u8,
    number: u32,
    note: Option<String<8>>,
}

/// Long enough to be preempted in. All its words are equal.
pub type Block = [u32; 200];

/// Prints what a job has taken, as each sender and number. The test checks the order.
fn report(samples: impl Iterator<Item = Sample>) -> Result {
    use core::fmt::Write;
    let mut line = String::<190>::new();
    for sample in samples.filter(|it| it.note.as_deref() == Some("honest")) {
        write!(line, "{}:{} ", sample.from, sample.number)?;
    }
    println!("{}", line.trim_end());
    Ok(())
}

pub mod producer {
    use baton::{Error, Result};

    use crate::Sample;
    use crate::spec::producer::{self, Settings, TaskContext};

    #[derive(Default)]
    pub struct Task {
        jobs: i32,
        accepted: u32,
    }

    impl producer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self::default()
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            self.jobs += 1;
            if cx.settings().lies_until > 0 && self.jobs > 1 {
                crate::misbehaviour::scribble(
                    self.jobs,
                    self.jobs == cx.settings().lies_until,
                    true,
                );
                return Ok(());
            }
            for _ in 0..cx.settings().burst {
                let sample = Sample {
                    from: cx.settings().id as u8,
                    number: self.accepted,
                    note: Some("honest".try_into()?),
                };
                match cx.out().send(&sample) {
                    Err(Error::Full) => {}
                    sent => self.accepted += sent.map(|()| 1)?,
                }
            }
            Ok(())
        }
    }
}

pub mod poller {
    use crate::spec::poller::{self, Settings, TaskContext};

    pub struct Task;

    impl poller::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            crate::report(cx.inbox().drain())
        }
    }
}

pub mod reactor {
    use crate::spec::reactor::{self, InboxContext, Settings};

    pub struct Inbox;

    impl reactor::Inbox for Inbox {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn handle(&mut self, cx: &InboxContext) -> baton::Result {
            crate::report(cx.inbox().drain().take(cx.settings().appetite as usize))
        }
    }
}

pub mod writer {
    use crate::spec::writer::{self, Settings, TaskContext};

    pub struct Task(u32);

    impl writer::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(0)
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            (0..cx.settings().writes).try_for_each(|_| {
                self.0 += 1;
                cx.state().write(&[self.0; _])
            })
        }
    }
}

pub mod reader {
    use baton::Duration;

    use crate::spec::reader::{self, Settings, TaskContext};

    #[derive(Default)]
    pub struct Task {
        jobs: i32,
        last: (u32, Duration),
    }

    impl reader::Task for Task {
        fn new(_: &Settings) -> Self {
            Self::default()
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            self.jobs += 1;
            if cx.settings().lies_until > 0 {
                crate::misbehaviour::scribble(
                    self.jobs,
                    self.jobs == cx.settings().lies_until,
                    false,
                );
                return Ok(());
            }
            for _ in 0..cx.settings().reads {
                let Some(newest) = cx.state().read()? else {
                    assert_eq!(self.last.0, 0);
                    continue;
                };
                let number = newest.value[0];
                assert!(newest.value.iter().all(|&word| word == number), "torn");
                assert!(number >= self.last.0);
                if number / 500 > self.last.0 / 500 {
                    assert!(self.last.1 < newest.time() && newest.time() <= cx.now());
                    self.last.1 = newest.time();
                    baton::println!("{}", number / 500);
                }
                self.last.0 = number;
            }
            Ok(())
        }
    }
}
