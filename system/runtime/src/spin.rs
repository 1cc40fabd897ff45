//! Using the processor for a given time, by counting rather than by the clock, so that preempted
//! time does not count.
//!
//! The coarse loop is mostly no-ops, which QEMU counts without executing: emulation is quick.

use core::arch::asm;

/// The no-ops in one turn of the coarse loop and of the fine one.
const COARSE: usize = 248;
const FINE: usize = 0;

#[inline(never)]
fn turn<const NOPS: usize>(count: usize) {
    macro_rules! count_down {
        ($($instruction:literal),*) => {
            asm!(
                "2:", ".rept {nops}", "nop", ".endr", $($instruction),*,
                nops = const NOPS, count = inout(reg) count => _, options(nomem, nostack),
            )
        };
    }
    if count == 0 {
        return;
    }
    // SAFETY: it touches one register and the flags, and ends because `count` is not zero.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        count_down!("dec {count}", "jnz 2b");
        #[cfg(target_arch = "arm")]
        count_down!("subs {count}, {count}, #1", "bne 2b");
        #[cfg(target_arch = "aarch64")]
        count_down!("subs {count}, {count}, #1", "b.ne 2b");
    }
}

/// The picoseconds that one turn of each loop takes. `now` reads nanoseconds.
pub fn calibrate(now: impl Fn() -> u64) -> [u64; 2] {
    // A coarse clock needs longer, and its error must not make a turn seem quicker than it is.
    let (longer, error) = match baton_board::CLOCK_REGISTERS {
        Some(_) => (16, 2 * baton_board::CLOCK_STEP_NS),
        None => (1, 0),
    };
    let measure = |run: fn(usize), turns: usize| {
        // The least of a few tries leaves out a kernel tick, and the difference the clock's cost.
        let time = |turns| {
            let once = |_| {
                let start = now();
                run(turns);
                now() - start
            };
            (0..3).map(once).min().unwrap_or(0)
        };
        let extra = time(turns + turns / 8).saturating_sub(time(turns / 8)) + error;
        ((extra * 1000 + turns as u64 / 2) / turns as u64).max(1)
    };
    [
        measure(turn::<COARSE>, 2000 * longer),
        measure(turn::<FINE>, 50_000 * longer),
    ]
}

/// For an emulator: whether its clock counts instructions. By the host's, no-ops take no time.
pub fn is_counted([coarse, fine]: [u64; 2]) -> bool {
    coarse / 64 > fine
}

/// Whether the system's cores are emulated, and take turns on one counted clock.
#[inline]
pub fn takes_turns(cores: u32, rates: [u64; 2]) -> bool {
    baton_sel4::CORES > 1 && cores > 1 && is_counted(rates) && baton_board::is_emulated()
}

pub fn spend(nanoseconds: u64, [coarse, fine]: [u64; 2]) {
    let picoseconds = nanoseconds.saturating_mul(1000);
    let mut turns = picoseconds / coarse;
    turn::<FINE>(((picoseconds - turns * coarse) / fine) as usize);
    while turns > 0 {
        let now = usize::try_from(turns).unwrap_or(usize::MAX);
        turn::<COARSE>(now);
        turns -= now as u64;
    }
}

/// How long a core works before it lets the next one go.
const TURN_NS: u64 = 500;
/// A longer gap between two turns is a preemption. A shorter one passes for work.
const LONGEST_GAP_NS: u64 = 10_000;

/// Like [`spend`], on emulated cores that take turns.
///
/// With a counted clock, QEMU runs one core until it pauses, and every core's instructions advance
/// the one clock. So busy cores take short turns, and each counts the others' turns as its own
/// time. They then seem to run side by side, at the price of some accuracy.
pub fn spend_in_turns(nanoseconds: u64, rates: [u64; 2], cores: u32, now: impl Fn() -> u64) {
    let round = u64::from(cores) * (TURN_NS + TURN_NS / 4);
    let (mut left, mut before) = (nanoseconds, now());
    while left > round {
        spend(TURN_NS, rates);
        baton_connectors::spin_loop();
        let after = now();
        left = left.saturating_sub(match after.wrapping_sub(before) {
            gap @ TURN_NS..=LONGEST_GAP_NS => gap,
            _ => TURN_NS,
        });
        before = after;
    }
    spend(left, rates);
}
