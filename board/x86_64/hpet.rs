//! The HPET's first comparator, in 32-bit one-shot mode. Legacy routing puts it on pin 2 of the
//! I/O APIC on every PC, in place of the PIT.

use baton_sel4::IoPorts;

use super::{counter, is_emulated};
use crate::registers::Registers;
use crate::ticks::{Ratio, set_ahead};

const PERIOD_FEMTOSECONDS: usize = 0x004;
const CONFIGURATION: usize = 0x010;
const MAIN_COUNTER: usize = 0x0f0;
const TIMER_CONFIGURATION: usize = 0x100;
const COMPARATOR: usize = 0x108;

const ENABLE: u32 = 1;
const LEGACY_ROUTING: u32 = 1 << 1;
const INTERRUPT_ENABLE: u32 = 1 << 2;
const MODE_32_BITS: u32 = 1 << 8;

const FEMTOSECONDS_A_SECOND: u64 = 1_000_000_000_000_000;
/// The specification's limit.
const LONGEST_PERIOD: u32 = 100_000_000;

/// Some chipsets apply a write to the comparator late. If the timer has passed it by then, nothing
/// fires until it wraps, minutes later. This many ticks is the margin that Linux keeps.
const WRITE_DELAY: u32 = 128;

/// Calibration goes on until it is good to one part in this many.
const PRECISION: u64 = 25_000;
/// The rate is rounded to this, which is below a crystal's tolerance and makes QEMU's exact.
const ROUNDING_HZ: u64 = 100_000;

/// The counter's rate in QEMU when it counts instructions. A real counter may have it too.
const COUNTED_HZ: u64 = 1_000_000_000;

pub struct Timer {
    registers: Registers,
    counter_hz: u64,
    ratio: Ratio,
    /// Whether this is a QEMU that counts instructions.
    counted: bool,
}

impl Timer {
    /// Starts the HPET and measures the counter against it, for at most a second.
    ///
    /// # Safety
    /// The HPET's page is mapped at `registers` for good.
    pub unsafe fn new(registers: usize, ports: IoPorts) -> Self {
        // SAFETY: the caller's promise. Delivery by memory write (FSB) is never switched on.
        let registers = unsafe { Registers::new(registers) };
        let period = registers.read(PERIOD_FEMTOSECONDS);
        assert!(
            (1..=LONGEST_PERIOD).contains(&period),
            "no HPET at 0xfed00000: enable it in the firmware's setup"
        );
        let timer_hz = FEMTOSECONDS_A_SECOND / u64::from(period);

        registers.write(TIMER_CONFIGURATION, MODE_32_BITS);
        registers.write(CONFIGURATION, ENABLE | LEGACY_ROUTING);
        let counter_hz = calibrate(registers, timer_hz);
        registers.write(COMPARATOR, registers.read(MAIN_COUNTER).wrapping_sub(1));
        registers.write(TIMER_CONFIGURATION, MODE_32_BITS | INTERRUPT_ENABLE);
        let counted = counter_hz == COUNTED_HZ && is_emulated();
        if baton_sel4::CORES > 1 && counted {
            share_emulated_cores(ports);
        }
        Self {
            registers,
            counter_hz,
            ratio: Ratio::new(timer_hz, counter_hz),
            counted,
        }
    }

    pub fn counter_hz(&self) -> u64 {
        self.counter_hz
    }

    /// Interrupts once `counter()` has reached `at`, or sooner if that is out of the timer's reach.
    pub fn arm(&mut self, at: u64) {
        let ticks = self.ratio.ticks(at.saturating_sub(counter()));
        let now = || self.registers.read(MAIN_COUNTER);
        let compare = |value| self.registers.write(COMPARATOR, value);
        // QEMU has no such delay, and its counted runs are held to bounds that allow for none.
        if self.counted {
            set_ahead(ticks, 0, now, compare);
        } else {
            set_ahead(ticks, WRITE_DELAY, now, compare);
        }
    }

    /// The interrupt is an edge, so there is nothing to clear.
    pub fn acknowledge(&mut self) {}
}

/// Counting QEMU runs a busy core until some timer is due, however long the others wait. So the
/// real-time clock is made to fall due every 122 µs. Under legacy routing it interrupts nobody.
fn share_emulated_cores(ports: IoPorts) {
    const INDEX: u16 = 0x70;
    const RATE_8192_HZ: [u8; 2] = [0x0a, 0x23];
    const PERIODIC_ON: [u8; 2] = [0x0b, 0x42];
    for [register, value] in [RATE_8192_HZ, PERIODIC_ON] {
        let written = ports
            .out8(INDEX, register)
            .and_then(|()| ports.out8(INDEX + 1, value));
        assert!(
            written.is_ok(),
            "the time server lacks the real-time clock's ports"
        );
    }
}

/// The HPET's reading at a count that is known to within `doubt`.
struct Sample {
    ticks: u32,
    count: u64,
    doubt: u64,
}

/// The sharpest of a few tries, as any one may be interrupted.
fn sample(registers: Registers) -> Sample {
    let once = || {
        let before = counter();
        let ticks = registers.read(MAIN_COUNTER);
        let doubt = (counter() - before).div_ceil(2);
        Sample {
            ticks,
            count: before + doubt,
            doubt,
        }
    };
    (0..4).fold(once(), |best, _| {
        core::cmp::min_by_key(best, once(), |sample| sample.doubt)
    })
}

fn calibrate(registers: Registers, timer_hz: u64) -> u64 {
    let start = sample(registers);
    loop {
        pause();
        let end = sample(registers);
        let ticks = u64::from(end.ticks.wrapping_sub(start.ticks));
        let counts = end.count - start.count;
        let doubt = start.doubt + end.doubt + counts / ticks.max(1);
        if counts / PRECISION > doubt || ticks >= timer_hz {
            let hz = (u128::from(counts) * u128::from(timer_hz) / u128::from(ticks)) as u64;
            return (hz + ROUNDING_HZ / 2) / ROUNDING_HZ * ROUNDING_HZ;
        }
    }
}

/// Passes time without touching a device, which is slow to emulate.
fn pause() {
    for round in 0..20_000 {
        core::hint::black_box(round);
    }
}
