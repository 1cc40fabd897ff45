//! x86_64 with the `syscall` instruction.

use core::arch::asm;

mod system_calls;

// The kernel returns with a zero stack pointer. It keeps every register that is not named here.
system_calls::system_calls! {
    enter: "mov {stack}, rsp; syscall; mov rsp, {stack}",
    number: "rdx", capability: "rdi", info: "rsi",
    words: ["r10", "r8", "r9", "r15"], reply: "r12",
    clobbers: [stack = out(reg) _, out("rcx") _, out("r11") _,],
}

/// Faults with an undefined instruction.
#[inline(always)]
pub fn trap() -> ! {
    // SAFETY: it never continues.
    unsafe { asm!("ud2", options(noreturn, nostack)) }
}

/// The segment that starts at the IPC buffer: 5.0 sets GS itself, and a current kernel's TLS
/// base is FS.
#[cfg(sel4_bundled)]
macro_rules! own_word {
    () => {
        "qword ptr gs:[8 * {index} + 8 * {field}]"
    };
}
#[cfg(not(sel4_bundled))]
macro_rules! own_word {
    () => {
        "qword ptr fs:[8 * {index} + 8 * {field}]"
    };
}

/// # Safety
///
/// Word `FIELD + index` lies inside the IPC buffer.
#[inline(always)]
pub unsafe fn load_own<const FIELD: usize>(index: usize) -> usize {
    let value;
    // SAFETY: the caller keeps to the buffer, which is always mapped.
    unsafe {
        asm!(
            concat!("mov {value}, ", own_word!()),
            value = lateout(reg) value,
            index = in(reg) index,
            field = const FIELD,
            options(nostack, preserves_flags, pure, readonly),
        );
    }
    value
}

/// # Safety
///
/// Word `FIELD + index` lies inside the IPC buffer, and is not borrowed.
#[inline(always)]
pub unsafe fn store_own<const FIELD: usize>(index: usize, value: usize) {
    // SAFETY: the caller keeps to the buffer, which is always mapped.
    unsafe {
        asm!(
            concat!("mov ", own_word!(), ", {value}"),
            value = in(reg) value,
            index = in(reg) index,
            field = const FIELD,
            options(nostack, preserves_flags),
        );
    }
}

/// The first words of a `seL4_UserContext` that enters `extern "C" fn(argument)`.
pub fn entry_context(entry: usize, stack_top: usize, argument: usize) -> [usize; 10] {
    // A function expects its return address below the aligned top. The kernel adds the flags
    // that must be set, and a zero frame pointer ends a debugger's backtrace.
    let stack = stack_top.wrapping_sub(size_of::<usize>());
    // rip, rsp, rflags, rax, rbx, rcx, rdx, rsi, rdi, rbp
    [entry, stack, 0, 0, 0, 0, 0, 0, argument, 0]
}
