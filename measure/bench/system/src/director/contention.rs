//! What it adds to find a lock held.
//!
//! The director is below every contender, so an episode that it times holds the work of all their
//! threads. Each is compared with one in which the same threads make the same calls, but in turn.

use core::fmt::Display;

use baton::Result;

use super::sheet::{Sheet, durations, median, sample, time};
use crate::spec::director::TaskContext;
use crate::stage::{Board, Cues, Note, actor, meter};

/// The calls in the chain, after its first.
const DEEPEST: u8 = 4;

pub fn measure(cx: &TaskContext, sheet: &mut Sheet) -> Result {
    let one = actor::waiters(1);
    for count in [1, 2, 4, 8, 16] {
        let name = format_args!("held-by-{count}");
        compare(sheet, name, actor::waiters(count), &|cues| {
            cx.chain().enter(0, 0, cues)
        })?;
    }
    for depth in 1..=DEEPEST {
        let name = format_args!("held-nest-{depth}");
        compare(sheet, name, one, &|cues| cx.chain().enter(depth, 0, cues))?;
    }
    // The holder is boosted first, and calls afterwards.
    compare(sheet, "held-then-call", one, &|cues| {
        cx.chain().enter(1, 1, cues)
    })?;
    // The holder itself waits for a lock, so the boost goes through that heap to the director.
    let behind = |cues| cx.second_link().enter(0, 0, actor::DIVER | cues);
    compare(sheet, "held-nest-waiting", one, &behind)?;
    let global = |cues| cx.global().enter(0, 0, actor::USHER | cues);
    compare(sheet, "held-mpcp", actor::CONTENDER, &global)?;

    signals(cx, sheet)
}

/// `hold(cues)` gives those cues from inside the lock.
fn compare(
    sheet: &mut Sheet,
    name: impl Display,
    contenders: u32,
    hold: &dyn Fn(u32) -> Result,
) -> Result {
    let cues = Cues::find();
    let episodes = |inside| durations(|| hold(inside).map(|()| cues.give(contenders ^ inside)));
    let in_turn = median(episodes(0)?);
    sheet.add_above(name, episodes(contenders)?, in_turn);
    Ok(())
}

fn signals(cx: &TaskContext, sheet: &mut Sheet) -> Result {
    let (board, cues) = (Board::find(), Cues::find());
    let to_lower = sample(|_| {
        let (duration, ()) = time(|| {
            cues.give(actor::UNDERLING);
            Ok(())
        })?;
        cx.cued().wait()?;
        // The underling has yet to get back to its wait.
        cx.sleep(baton::Duration::from_micros(50));
        Ok(duration)
    })?;
    sheet.add("signal", to_lower);

    let to_last_core = sample(|_| {
        let start = meter();
        cues.give(actor::REMOTE);
        cx.cued().wait()?;
        let duration = board.get(Note::Began).wrapping_sub(start);
        cx.sleep(baton::Duration::from_micros(50));
        Ok(duration)
    })?;
    sheet.add("wake", to_last_core);
    Ok(())
}
