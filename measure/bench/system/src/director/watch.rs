//! What it adds to be watched for overruns. Two handlers run the same code, and only one is watched.

use baton::{Duration, Result};
use baton_runtime::memory::{Shared, header, tally};
use baton_table::instance::Header;
use baton_table::status::Clock;

use super::releases::{slowest_and_quickest, work};
use super::sheet::{SAMPLES, Sheet, durations, median, sample};
use crate::spec::director::TaskContext;
use crate::stage::{Board, Note, use_fpu};

// What a subject does.
const NOTHING: u32 = 0;
const CALL: u32 = 1;
const BE_PREEMPTED: u32 = 2;
const KEEP_BUSY: u32 = 3;

pub fn measure(cx: &TaskContext, sheet: &mut Sheet) -> Result {
    let board = Board::find();
    let shared = Shared(&header::<Header>().status);
    let tolerance = shared.status().tolerance();
    let scale = shared.status().clock[1].load(core::sync::atomic::Ordering::Relaxed);
    let nanoseconds = |ticks: u32| Clock { start: 0, scale }.time(ticks.into()) as u32;
    let interval = nanoseconds(tolerance.interval);
    let (watched, unwatched) = (cx.start_watched(), cx.start_unwatched());

    // The look that a job sets off comes after its end, so the time taken runs on past that.
    let pieces = 2 * interval / work_ns(cx).max(1) + 2;
    let jobs = |subject: baton::Emitter| {
        durations(|| {
            use_fpu();
            subject.emit();
            use_fpu();
            (0..pieces).for_each(|_| work());
            Ok(())
        })
    };
    board.set(Note::Case, NOTHING);
    let plain = median(jobs(unwatched)?);
    sheet.add_above("watched-job", jobs(watched)?, plain);

    let results = |subject: baton::Emitter, case| {
        board.set(Note::Case, case);
        board.set(Note::Latency, interval);
        sample(|_| {
            subject.emit();
            cx.sleep(Duration::from_nanos(2 * u64::from(interval)));
            Ok(board.get(Note::Result))
        })
    };
    sheet.add("watched-round-trip", results(watched, CALL)?);
    let plain = median(results(unwatched, BE_PREEMPTED)?);
    sheet.add_above("watched-preemption", results(watched, BE_PREEMPTED)?, plain);
    sheet.add_above("watched-busy", results(watched, KEEP_BUSY)?, 0);

    let each_core = tolerance.allowance.div_ceil(header::<Header>().cores);
    for (name, ticks) in [
        ("watch-allowance", each_core),
        ("watch-grace", tolerance.grace),
    ] {
        let time = tally().map_or(sheet.cycles(nanoseconds(ticks)), |_| 0);
        sheet.add_above(name, [time; SAMPLES], 0);
    }
    Ok(())
}

fn work_ns(cx: &TaskContext) -> u32 {
    let start = cx.now();
    work();
    (cx.now() - start).as_nanos() as u32
}

pub mod subject {
    use super::*;
    use crate::director::sheet::time;
    use crate::spec::subject::{self, Settings, StartContext};

    pub struct Start(Board);

    impl subject::Start for Start {
        fn new(_: &Settings) -> Self {
            Self(Board::find())
        }

        fn handle(&mut self, cx: &StartContext) -> Result {
            use_fpu();
            let preempted = || {
                cx.event().emit();
                use_fpu();
                Ok(())
            };
            let result = match self.0.get(Note::Case) {
                CALL => time(|| cx.echo().add(1))?.0,
                BE_PREEMPTED => time(preempted)?.0,
                KEEP_BUSY => {
                    // Pieces shorter than an interval, so that each has one look at most.
                    let interval = Duration::from_nanos(self.0.get(Note::Latency).into());
                    let piece = || baton_runtime::spin::spend(40, [1000, 1000]);
                    let [most, least] = slowest_and_quickest(cx, 3 * interval, piece);
                    most - least
                }
                _ => 0,
            };
            self.0.set(Note::Result, result);
            Ok(())
        }
    }
}

pub mod watched_server {
    use baton::{Error, Result};

    use crate::spec::watched_server::{self, EchoContext, Settings};

    pub struct Echo;

    impl watched_server::Echo for Echo {
        fn new(_: &Settings) -> Self {
            Self
        }

        fn add(&self, _: &EchoContext, value: u32) -> Result<u32> {
            Ok(value.wrapping_add(1))
        }

        fn stamp(&self, _: &EchoContext, _: u32) -> Result<u32> {
            Err(Error::Failed)
        }

        fn go_bare(&self, _: &EchoContext, _: bool) -> Result {
            Err(Error::Failed)
        }
    }
}
