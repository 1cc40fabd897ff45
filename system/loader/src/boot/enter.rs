//! Sets up a core as seL4 expects to find it, and enters the kernel.

use core::arch::asm;

use super::tables;
use crate::header::Header;

/// Writes system registers.
macro_rules! set {
    ($($register:literal = $value:expr;)*) => {$(
        let value: u64 = $value;
        // SAFETY: none of these registers governs the loader while its MMU is off.
        unsafe { asm!(concat!("msr ", $register, ", {}"), in(reg) value) };
    )*};
}

const MMU_AND_CACHES: u64 = 1 | 1 << 2 | 1 << 12;

/// A current 32-bit kernel pops the address and the size of a device tree, and there is none.
static STACK_ARGUMENTS: u64 = 0;

pub fn kernel(header: &Header, core: u64) -> ! {
    hand_over_the_machine();
    export_cycle_counter();
    let own_control = match (header.kernel_word_bytes, header.kernel_level) {
        (4, _) => aarch32(),
        (_, 1) => aarch64(header),
        _ => hypervisor(header),
    };
    let root = header.root;
    set! {
        "tpidr_el1" = core;
        "elr_el2" = header.kernel.entry;
    }
    // SAFETY: the kernel is in place and mapped, as is this code. It takes these arguments; x4 and x5 say
    // that there is no device tree. AArch32 has its stack pointer in x19.
    unsafe {
        asm!(
            "mov x19, x7", "dsb sy", "ic iallu", "tlbi alle1", "tlbi alle2", "dsb sy", "isb",
            "msr sctlr_el2, x6", "isb", "eret",
            in("x0") root.start,
            in("x1") root.end,
            in("x2") root.start.wrapping_sub(root.virtual_start),
            in("x3") root.entry,
            in("x4") 0u64,
            in("x5") 0u64,
            in("x6") own_control,
            in("x7") &raw const STACK_ARGUMENTS,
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
    const COUNT_AT_EL2_TOO: u64 = 1 << 27;
    const READ_CYCLES_ONLY: u64 = 1 << 2;
    set! {
        "pmintenclr_el1" = u32::MAX.into();
        "pmccfiltr_el0" = COUNT_AT_EL2_TOO;
        "pmcntenset_el0" = CYCLE_COUNTER;
        "pmcr_el0" = ENABLE;
        "pmuserenr_el0" = READ_CYCLES_ONLY;
    }
}

// Each of these returns what EL2's control register is to hold.

fn aarch32() -> u64 {
    const CONTROL_AFTER_RESET: u64 = 0x00c5_0838;
    const CHECK_DOMAIN_ZERO: u64 = 1;
    const SUPERVISOR_MASKED: u64 = 0x1d3;
    set! {
        "hcr_el2" = 0;
        // A kernel that switches the FPU turns it on itself.
        "cpacr_el1" = 0;
        "tcr_el1" = 0;
        "ttbr0_el1" = tables::sections();
        "dacr32_el2" = CHECK_DOMAIN_ZERO;
        "sctlr_el1" = CONTROL_AFTER_RESET | MMU_AND_CACHES;
        "spsr_el2" = SUPERVISOR_MASKED;
    }
    get!("sctlr_el2")
}

const EL1_IS_64_BIT: u64 = 1 << 31;

/// For one half of the addresses: 48 bits, and write-back table walks.
fn translation(header: &Header) -> u64 {
    16 | 1 << 8 | 1 << 10 | tables::shareability(header) << 12
}

fn physical_range() -> u64 {
    get!("id_aa64mmfr0_el1") & 7
}

fn aarch64(header: &Header) -> u64 {
    const CONTROL_RESERVED_ONES: u64 = 0x30d0_0800;
    const EL1_MASKED: u64 = 0x3c5;
    const UPPER_4K_PAGES: u64 = 2 << 30;
    const WIDE_ASIDS: u64 = 1 << 36;
    let (half, [lower, upper]) = (translation(header), tables::halves());
    set! {
        "hcr_el2" = EL1_IS_64_BIT;
        "mair_el1" = tables::MEMORY_TYPES;
        "tcr_el1" = half | half << 16 | UPPER_4K_PAGES | physical_range() << 32 | WIDE_ASIDS;
        "ttbr0_el1" = lower;
        "ttbr1_el1" = upper;
        "sctlr_el1" = CONTROL_RESERVED_ONES | MMU_AND_CACHES;
        "spsr_el2" = EL1_MASKED;
    }
    get!("sctlr_el2")
}

fn hypervisor(header: &Header) -> u64 {
    const CONTROL_RESERVED_ONES: u64 = 0x30c5_0830;
    const TRANSLATION_RESERVED_ONES: u64 = 1 << 23 | 1 << 31;
    const EL2_MASKED: u64 = 0x3c9;
    // The kernel keeps this setting, and expects table walks to be inner shareable even on one core.
    const SHARED_WALKS: u64 = 3 << 12;
    set! {
        "hcr_el2" = EL1_IS_64_BIT;
        "mair_el2" = tables::MEMORY_TYPES;
        "tcr_el2" = translation(header) | SHARED_WALKS | physical_range() << 16 | TRANSLATION_RESERVED_ONES;
        "ttbr0_el2" = tables::halves()[0];
        "spsr_el2" = EL2_MASKED;
    }
    CONTROL_RESERVED_ONES | MMU_AND_CACHES
}
