//! What in a real PC would spoil the times that Baton assumes.

use core::arch::x86_64::__cpuid_count;
use core::fmt::Arguments;

use super::counter;
use super::cpuid::Cpuid;

/// How many counts the processor is watched for: a third of a second at 3 GHz.
const WATCH_COUNTS: u64 = 1 << 30;
/// A pause too long to be the kernel's tick: 17 µs at 3 GHz.
const LONG_PAUSE_COUNTS: u64 = 50_000;

fn cpuid() -> Cpuid<impl Fn(u32) -> [u32; 4]> {
    Cpuid(|leaf| {
        #[allow(unused_unsafe)]
        // SAFETY: every 64-bit processor has the instruction. Newer compilers know that.
        let answer = unsafe { __cpuid_count(leaf, 0) };
        [answer.eax, answer.ebx, answer.ecx, answer.edx]
    })
}

/// Whether QEMU emulates the processor. On hardware the question takes hundreds of cycles.
pub fn is_emulated() -> bool {
    cpuid().is_emulated()
}

/// A number that the caller's core shares only with its sibling threads, if it can have any.
pub fn physical_core() -> Option<u32> {
    cpuid().physical_core()
}

/// Gives `warn` a line for each problem. No other thread may be running on this core.
pub fn inspect(mut warn: impl FnMut(Arguments)) {
    let cpuid = cpuid();
    // QEMU's counter is steady though it does not say so, and its pauses are the host's.
    if cpuid.is_emulated() {
        return;
    }
    if !cpuid.has_invariant_counter() {
        warn(format_args!(
            "the time-stamp counter is not invariant, so the clock may drift or stop: \
             turn off frequency scaling and sleep states in the firmware's setup"
        ));
    }
    if cpuid.turbo_is_on() {
        warn(format_args!(
            "turbo is on, so execution times vary with heat and load: \
             turn it off in the firmware's setup"
        ));
    }
    let pause = longest_pause();
    if pause >= LONG_PAUSE_COUNTS {
        warn(format_args!(
            "the processor was taken away for {pause} cycles, probably by an SMI: \
             turn off legacy USB support in the firmware's setup, or allow for it with `_jitter`"
        ));
    }
}

/// A system management interrupt (SMI) is hidden even from the kernel, but the counter runs on.
fn longest_pause() -> u64 {
    let start = counter();
    let (mut last, mut longest) = (start, 0);
    while last.wrapping_sub(start) < WATCH_COUNTS {
        let now = counter();
        longest = longest.max(now.saturating_sub(last));
        last = now;
    }
    longest
}
