//! The heap of a lock's waiters, and the time server's heap of alarms.
//!
//! Each sample fills a heap afresh, adds an entry that goes to the top, and takes it off again.

use core::hint::black_box;
use core::sync::atomic::AtomicU64;

use baton::Result;
use baton_connectors::{NotificationManager, QueueState, Waiter};
use baton_time_server::queue::{self, Queue};

use super::sheet::{Sheet, sample, time};

const LARGEST: usize = 100;
const SIZES: [usize; 9] = [1, 2, 3, 4, 8, 16, 32, 64, LARGEST];

pub fn measure(sheet: &mut Sheet) -> Result {
    for size in SIZES {
        sheet.add(
            format_args!("heap-{size}"),
            sample(|seed| waiters(size, seed))?,
        );
    }
    for size in SIZES {
        sheet.add(
            format_args!("alarms-{size}"),
            sample(|seed| alarms(size, seed))?,
        );
    }
    Ok(())
}

/// From 1 to at most 128. The seed also sets how many are equal.
fn keys(seed: u32) -> impl Iterator<Item = u8> {
    let step = |state: &u32| Some(state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223));
    let states = core::iter::successors(step(&seed), step);
    states.map(move |state| 1 + ((state >> 25) >> (seed % 8)) as u8)
}

fn waiters(size: usize, seed: u32) -> Result<u32> {
    let state = QueueState::default();
    let waiters: [Waiter; LARGEST] = core::array::from_fn(|_| Waiter::default());
    let heap = NotificationManager::new(&state, &waiters);
    for (lane, level) in (1..size).zip(keys(seed)) {
        heap.push(lane, level);
    }
    let (duration, top) = time(|| {
        black_box(&heap).push(0, u8::MAX);
        Ok(black_box(&heap).pop())
    })?;
    assert_eq!(top, Some(0));
    Ok(duration)
}

fn alarms(size: usize, seed: u32) -> Result<u32> {
    let words = [const { AtomicU64::new(0) }; LARGEST * queue::WORDS];
    let mut heap = Queue::new(&words);
    for (alarm, time) in (1..size).zip(keys(seed)) {
        heap.set(alarm, time.into());
    }
    let (duration, ()) = time(|| {
        black_box(&mut heap).set(0, 0);
        black_box(&mut heap).remove(0);
        Ok(())
    })?;
    Ok(duration)
}
