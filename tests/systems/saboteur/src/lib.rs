//! The synthetic body, gone bad at random moments in each instance that can be restarted.
//!
//! It behaves in the second half of a run, and then says so once.
#![no_std]
#![cfg(baton_target)]

use core::hint::black_box;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use baton_runtime::memory::{self, Shared};
use baton_runtime::{Boot, Thread, protocols};
use baton_table::instance::{Header, ScriptedCall};
use baton_table::status::Clock;
use baton_wire::{Error, Exchange, Platform, Result};

/// What an instance that can be restarted keeps back from each `wcet`, for the code here.
const RESERVE_NS: u64 = 3_000;

// One starts as data, and one as zeros.
static MARK: AtomicU32 = AtomicU32::new(0x600d);
static HAS_SPOKEN: AtomicU32 = AtomicU32::new(0);

#[derive(Clone, Copy, PartialEq)]
enum Mischief {
    Panic,
    BadAccess,
    DeepStack,
    Loop,
    SlightOverrun,
    CallTooMany,
}

fn header() -> &'static Header {
    memory::header()
}

fn status() -> &'static baton_table::status::Status {
    Shared(&header().status).status()
}

/// The length of the run is the seed.
fn roll(time: u64) -> u64 {
    let mix = |it: u64| (it ^ it >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    mix(mix(mix(time) ^ header().duration)) >> 16
}

#[expect(unconditional_recursion, reason = "it is meant to run out of stack")]
fn recurse() -> u8 {
    black_box(black_box([0_u8; 2048])[7] + recurse())
}

fn commit(mischief: Mischief, thread: &Thread, wcet: u64, calls: &[ScriptedCall]) {
    match mischief {
        Mischief::Panic => panic!("on purpose"),
        // SAFETY: nothing is mapped there, so the write is never made.
        Mischief::BadAccess => unsafe { black_box(8 as *mut u8).write_volatile(1) },
        Mischief::DeepStack => _ = recurse(),
        Mischief::Loop => loop {
            // QEMU lets the next core run.
            core::hint::spin_loop();
        },
        Mischief::SlightOverrun => {
            let (tolerance, scale) = (status().tolerance(), status().clock[1].load(Relaxed));
            let ticks = 12 * u64::from(tolerance.allowance) + u64::from(tolerance.grace);
            thread.spend(RESERVE_NS + wcet / 20 + Clock { start: 0, scale }.time(ticks));
        }
        Mischief::CallTooMany => match calls.last() {
            Some(last) => {
                (0..=calls.iter().map(|it| it.count).sum()).for_each(|_| call(thread, last))
            }
            None => panic!("on purpose"),
        },
    }
}

/// A server that is down is no reason to do less.
fn call(thread: &Thread, call: &ScriptedCall) {
    let (link, method) = (call.link as usize, call.method as usize);
    let _pause = thread.pause_for_call(link, method);
    let answer = thread.call(link, method, &[], &mut []);
    assert!(
        matches!(answer, Ok(_) | Err(Error::Faulted)),
        "a wrong answer"
    );
}

/// Says whether it has overrun.
fn work(thread: &Thread, wcet: u64, calls: &[ScriptedCall]) -> bool {
    let each_call = || calls.iter().flat_map(|it| (0..it.count).map(move |_| it));
    if header().vitals.count == 0 {
        thread.spend(wcet);
        each_call().for_each(|it| call(thread, it));
        return false;
    }
    let (now, time) = (thread.now(), wcet - RESERVE_NS);
    let is_well = now >= header().duration / 2;
    if is_well && HAS_SPOKEN.swap(1, Relaxed) == 0 {
        baton_runtime::print_line(format_args!("well"));
    }
    use Mischief::*;
    let kinds = [
        Panic,
        BadAccess,
        DeepStack,
        Loop,
        SlightOverrun,
        CallTooMany,
    ];
    let mischief = kinds.get(roll(now) as usize % 12).filter(|_| !is_well);
    let first = time * (roll(now + 1) % 256) / 256;
    let calls_before = roll(now + 2) as usize % (each_call().count() + 1);

    thread.spend(first);
    each_call()
        .take(calls_before)
        .for_each(|it| call(thread, it));
    mischief.inspect(|&&it| commit(it, thread, wcet, calls));
    thread.spend(time - first);
    each_call()
        .skip(calls_before)
        .for_each(|it| call(thread, it));
    mischief.is_some()
}

/// Stands for `new`, which now and then fails too.
fn set_up() {
    let was = [MARK.swap(0xbad, Relaxed), HAS_SPOKEN.load(Relaxed)];
    assert!(was == [0x600d, 0], "the statics are not as at boot");
    let [start, scale] = status().clock.each_ref().map(|it| it.load(Relaxed));
    let now = Clock { start, scale }.time(baton_board::counter());
    if scale != 0 && (1..header().duration / 2).contains(&now) && roll(now).is_multiple_of(5) {
        panic!("on purpose");
    }
}

pub fn start(boot: Boot) -> ! {
    let (times, calls) = boot.script();
    boot.initialise(|_| {}, |_| set_up());
    if boot.is_server() {
        boot.serve::<{ protocols::ALL }>(|thread, _, method, request| -> Result {
            let &wcet = times.get(method).ok_or(Error::Malformed)?;
            let has_overrun = thread.watched(method, || work(thread, wcet, calls));
            assert!(!has_overrun, "an overrun went unnoticed");
            request.write(&[]);
            Ok(())
        })
    } else {
        let job = |has_overrun: &mut bool, thread: &Thread| {
            assert!(!*has_overrun, "an overrun went unnoticed");
            *has_overrun = work(thread, times[0], calls);
            Ok(())
        };
        boot.run_task(|| false, job)
    }
}
