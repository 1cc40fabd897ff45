//! What the time server and the kernel's tick take from a running thread: the director's.
//!
//! It and the jobs all use the FPU, so each switch between them is the dearest kind.

use baton::{Duration, Result};
use baton_runtime::memory::tally;

use super::sheet::{SAMPLES, Sheet, median, sample};
use crate::spec::director::TaskContext;
use crate::stage::{Board, Note, meter, since, use_fpu};

/// As in the spec.
const FIRST_RELEASE: Duration = Duration::from_secs(3);
const PERIOD: Duration = Duration::from_nanos(200_037);
/// Longer than the bundled kernel's tick.
const TICK_WATCH: Duration = Duration::from_millis(1100);

pub fn measure(cx: &TaskContext, sheet: &mut Sheet) -> Result {
    let board = Board::find();
    let mut ends = [0; SAMPLES];
    let events = sample(|number| {
        use_fpu();
        let start = meter();
        cx.event().emit();
        use_fpu();
        ends[number as usize] = since(board.get(Note::Ended));
        Ok(board.get(Note::Began).wrapping_sub(start))
    })?;
    sheet.add("event-to-handler", events);
    sheet.add("handler-end", ends);
    board.set(Note::Fail, 1);
    let erring = sample(|_| {
        use_fpu();
        cx.event().emit();
        use_fpu();
        Ok(since(board.get(Note::Ended)))
    })?;
    sheet.add("erring-end", erring);
    ticks(cx, sheet);

    assert!(
        cx.now() < FIRST_RELEASE - PERIOD,
        "this machine is too slow for the benchmark"
    );
    cx.sleep_until(FIRST_RELEASE - PERIOD / 2);
    let [mut latencies, mut starts, mut lones, mut twins] = [[0; SAMPLES]; 4];
    for number in 0..SAMPLES {
        let [before, after] = next_gap(board, 1);
        latencies[number] = board.get(Note::Latency);
        starts[number] = board.get(Note::Began).wrapping_sub(before);
        ends[number] = after.wrapping_sub(board.get(Note::Ended));
        lones[number] = after.wrapping_sub(before);
        let [before, after] = next_gap(board, 2);
        twins[number] = after.wrapping_sub(before);
    }
    let latencies = match tally() {
        Some(_) => starts,
        None => latencies.map(|latency| sheet.cycles(latency)),
    };
    sheet.add_above("release-latency", latencies, 0);
    sheet.add("timer-to-job", starts);
    sheet.add("task-end", ends);
    sheet.add_above("second-job", twins, median(lones));
    Ok(())
}

/// Call it as the console starts on the table. Its one sample is the worst latency of many.
pub fn measure_while_printing(cx: &TaskContext, sheet: &mut Sheet) {
    let board = Board::find();
    board.set(Note::WorstLatency, 0);
    cx.sleep(PERIOD * SAMPLES as u32);
    let worst = tally().map_or(sheet.cycles(board.get(Note::WorstLatency)), |_| 0);
    sheet.add_above("release-while-printing", [worst; SAMPLES], 0);
}

/// The meter's last reading before `jobs` preempt the caller, and its first after. On hardware a
/// stall can run two releases together: that is a sample like any other.
#[inline(never)]
fn next_gap(board: Board, jobs: u32) -> [u32; 2] {
    let mut done = board.get(Note::Jobs);
    use_fpu();
    let mut before = meter();
    loop {
        let reading = meter();
        let ended = board.get(Note::Jobs) - done;
        if ended != 0 {
            use_fpu();
            let after = meter();
            if ended == jobs || ended > 2 {
                return [before, after];
            }
            done += ended;
            before = after;
        } else {
            before = reading;
        }
    }
}

/// The same instructions each time, some 100,000, of a kind that QEMU is quick at.
pub fn work() {
    baton_runtime::spin::spend(400, [1000, 1000]);
}

/// Its one sample is how much longer the slowest of many pieces of work took than the quickest.
fn ticks(cx: &TaskContext, sheet: &mut Sheet) {
    let [most, least] = slowest_and_quickest(cx, TICK_WATCH, work);
    sheet.add_above("kernel-tick", [most; SAMPLES], least);
}

/// Does `piece` over and over for so long.
#[inline(always)]
pub fn slowest_and_quickest(cx: &baton::Context, length: Duration, piece: impl Fn()) -> [u32; 2] {
    let start = cx.now();
    let (mut least, mut most) = (u32::MAX, 0);
    let mut before = meter();
    while cx.now() < start + length {
        piece();
        let after = meter();
        let duration = after.wrapping_sub(before);
        (least, most, before) = (least.min(duration), most.max(duration), after);
    }
    [most, least]
}
