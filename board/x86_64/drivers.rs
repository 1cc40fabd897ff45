//! A PC: the time-stamp counter, the HPET and the first serial port.

mod cpuid;
mod hpet;
mod processor;
mod uart;

use baton_sel4::IoPorts;

pub use hpet::Timer;
pub use processor::{inspect, is_emulated, physical_core};
pub use uart::Serial;

pub const CLOCK_REGISTERS: Option<u64> = None;
pub const SERIAL_REGISTERS: Option<u64> = None;
pub const SERIAL_PORTS: Option<(u16, u16)> = Some((0x3f8, 0x3ff));
pub const EXIT_PORTS: Option<(u16, u16)> = Some((EXIT_PORT, EXIT_PORT + 3));

/// QEMU's `isa-debug-exit`, which ends it with the status `2 * value + 1`.
const EXIT_PORT: u16 = 0xf4;

/// The time. It needs a processor whose time-stamp counter is invariant.
#[inline(always)]
pub fn counter() -> u64 {
    // SAFETY: seL4 lets user code read the counter, and reading it changes nothing.
    unsafe { core::arch::x86_64::_rdtsc() }
}

/// Lets no instruction begin until all earlier ones have completed.
#[inline(always)]
pub fn barrier() {
    // SAFETY: a fence changes no state.
    unsafe { core::arch::asm!("lfence", options(nostack, preserves_flags)) };
}

#[inline(always)]
pub fn cycles() -> u64 {
    barrier();
    counter()
}

/// The distance between two readings of [`cycles`].
#[inline(always)]
pub fn cycles_between(start: u64, end: u64) -> u64 {
    end.wrapping_sub(start)
}

/// Ends QEMU. Returns on hardware.
pub fn exit(ports: IoPorts, ok: bool) {
    // Without the port there is nothing to end, as on hardware.
    let _ = ports.out8(EXIT_PORT, if ok { 16 } else { 17 });
}
