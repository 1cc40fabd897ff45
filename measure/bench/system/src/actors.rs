//! The components that hold locks, contend for them, and are released.

use crate::stage::{Board, Note, meter, use_fpu};

/// The whole of a job. `latency` is asked for only after the start has been noted.
#[inline(always)]
fn note_job(board: Board, latency: impl FnOnce() -> u32) {
    use_fpu();
    board.set(Note::Began, meter());
    let latency = latency();
    board.set(Note::Latency, latency);
    board.set(
        Note::WorstLatency,
        latency.max(board.get(Note::WorstLatency)),
    );
    board.set(Note::Jobs, board.get(Note::Jobs).wrapping_add(1));
    board.set(Note::Ended, meter());
}

pub mod holder {
    use baton::Result;

    use crate::spec::holder::{self, SectionContext, Settings};
    use crate::stage::Cues;

    pub struct Section(Cues);

    impl holder::Section for Section {
        fn new(_: &Settings) -> Self {
            Self(Cues::find())
        }

        fn enter(&mut self, cx: &SectionContext, depth: u8, cue_at: u8, cues: u32) -> Result {
            if depth == cue_at {
                self.0.give(cues);
            }
            // Nothing preempts an `mpcp` section, so it has to make way for its contender.
            if cx.settings().waits != 0 && cues != 0 {
                cx.cued().wait()?;
            }
            match depth {
                0 => Ok(()),
                _ => cx.next().enter(depth - 1, cue_at, cues),
            }
        }
    }
}

pub mod puppet {
    use baton::Result;

    use crate::spec::puppet::{self, Settings, TaskContext};
    use crate::stage::{Board, Cues, Note, meter};

    pub struct Task;

    impl puppet::Task for Task {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn job(&mut self, cx: &TaskContext) -> Result {
            let (board, cues) = (Board::find(), Cues::find());
            let Settings { depth, answers } = *cx.settings();
            loop {
                cx.cued().wait()?;
                board.set(Note::Began, meter());
                match answers {
                    0.. => cues.give(1 << answers),
                    _ => cx.section().enter(depth as u8, 0, 0)?,
                }
            }
        }
    }
}

pub mod probe {
    use crate::spec::probe::{self, Settings, TaskContext};
    use crate::stage::Board;

    pub struct Task(Board);

    impl probe::Task for Task {
        fn new(_: &Settings) -> Self {
            Self(Board::find())
        }

        fn job(&mut self, cx: &TaskContext) -> baton::Result {
            let latency = || cx.now().saturating_sub(cx.release()).as_nanos() as u32;
            // The twins do the same work, but only the lone task's latency is wanted.
            super::note_job(self.0, || latency() * cx.settings().alone as u32);
            Ok(())
        }
    }
}

pub mod handler {
    use crate::spec::handler::{self, EventContext, Settings};
    use crate::stage::{Board, Note};

    pub struct Event(Board);

    impl handler::Event for Event {
        fn new(_: &Settings) -> Self {
            Self(Board::find())
        }

        fn handle(&mut self, _: &EventContext) -> baton::Result {
            let fails = self.0.get(Note::Fail) != 0;
            super::note_job(self.0, || 0);
            if fails {
                Err(baton::Error::Failed)
            } else {
                Ok(())
            }
        }
    }
}
