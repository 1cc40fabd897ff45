//! Sets up EL1 as seL4 expects to find it, and drops into the kernel.

use core::arch::asm;

use super::tables;
use crate::header::{Header, Placed};

/// Writes system registers.
macro_rules! set {
    ($($register:literal = $value:expr;)*) => {$(
        let value: u64 = $value;
        // SAFETY: these registers govern EL1, EL0 and counters, not the loader at EL2.
        unsafe { asm!(concat!("msr ", $register, ", {}"), in(reg) value) };
    )*};
}

const MMU_AND_CACHES: u64 = 1 | 1 << 2 | 1 << 12;

pub fn kernel(header: &Header) -> ! {
    hand_over_the_machine();
    export_cycle_counter();
    match header.kernel_word_bytes {
        4 => aarch32(&header.kernel),
        _ => aarch64(&header.kernel),
    }
    let root = header.root;
    set! { "elr_el2" = header.kernel.entry; }
    // SAFETY: the kernel is in place and mapped, and takes these arguments; x4 and x5 say that
    // there is no device tree.
    unsafe {
        asm!(
            "dsb sy", "ic iallu", "tlbi alle1", "dsb sy", "isb", "eret",
            in("x0") root.start,
            in("x1") root.end,
            in("x2") root.start.wrapping_sub(root.virtual_start),
            in("x3") root.entry,
            in("x4") 0u64,
            in("x5") 0u64,
            options(noreturn),
        )
    }
}

/// Leaves nothing that traps to EL2. Most of these registers have no defined value after reset.
fn hand_over_the_machine() {
    const COUNTER_AND_TIMER: u64 = 0b11;
    let event_counters = get!("pmcr_el0") >> 11 & 0x1f;
    set! {
        "vpidr_el2" = get!("midr_el1");
        "vmpidr_el2" = get!("mpidr_el1");
        "vttbr_el2" = 0;
        "hstr_el2" = 0;
        "mdcr_el2" = event_counters;
        "mdscr_el1" = 0;
        "contextidr_el1" = 0;
        "cnthctl_el2" = COUNTER_AND_TIMER;
        "cntvoff_el2" = 0;
        "cntkctl_el1" = 0;
        "cnthp_ctl_el2" = 0;
        "cntp_ctl_el0" = 0;
        "cntv_ctl_el0" = 0;
    }
}

fn export_cycle_counter() {
    const ENABLE: u64 = 1;
    const CYCLE_COUNTER: u64 = 1 << 31;
    const READ_CYCLES_ONLY: u64 = 1 << 2;
    set! {
        "pmintenclr_el1" = u32::MAX.into();
        "pmccfiltr_el0" = 0;
        "pmcntenset_el0" = CYCLE_COUNTER;
        "pmcr_el0" = ENABLE;
        "pmuserenr_el0" = READ_CYCLES_ONLY;
    }
}

fn aarch32(kernel: &Placed) {
    const CONTROL_AFTER_RESET: u64 = 0x00c5_0838;
    const CHECK_DOMAIN_ZERO: u64 = 1;
    const SUPERVISOR_MASKED: u64 = 0x1d3;
    set! {
        "hcr_el2" = 0;
        // This kernel does not switch the FPU, so nothing may use it.
        "cpacr_el1" = 0;
        "tcr_el1" = 0;
        "ttbr0_el1" = tables::aarch32(kernel);
        "dacr32_el2" = CHECK_DOMAIN_ZERO;
        "sctlr_el1" = CONTROL_AFTER_RESET | MMU_AND_CACHES;
        "spsr_el2" = SUPERVISOR_MASKED;
    }
}

fn aarch64(kernel: &Placed) {
    const EL1_IS_64_BIT: u64 = 1 << 31;
    const CONTROL_RESERVED_ONES: u64 = 0x30d0_0800;
    const EL1_MASKED: u64 = 0x3c5;
    // For each half: 48-bit addresses, and write-back table walks.
    const HALF: u64 = 16 | 1 << 8 | 1 << 10;
    const UPPER_4K_PAGES: u64 = 2 << 30;
    const WIDE_ASIDS: u64 = 1 << 36;
    let physical_range = (get!("id_aa64mmfr0_el1") & 7) << 32;
    let (lower, upper) = tables::aarch64(kernel);
    set! {
        "hcr_el2" = EL1_IS_64_BIT;
        "mair_el1" = tables::MEMORY_TYPES;
        "tcr_el1" = HALF | HALF << 16 | UPPER_4K_PAGES | physical_range | WIDE_ASIDS;
        "ttbr0_el1" = lower;
        "ttbr1_el1" = upper;
        "sctlr_el1" = CONTROL_RESERVED_ONES | MMU_AND_CACHES;
        "spsr_el2" = EL1_MASKED;
    }
}
