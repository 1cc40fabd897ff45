//! Where the kernel enters the root task: with the boot info as first argument, and no stack.

use core::arch::naked_asm;

/// The allocator's list of free blocks takes most of this.
const STACK_BYTES: usize = 256 * 1024;

#[repr(align(16))]
struct Stack {
    _bytes: [u8; STACK_BYTES],
}

static mut STACK: Stack = Stack {
    _bytes: [0; STACK_BYTES],
};

#[unsafe(naked)]
#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    naked_asm!(
        enter!(),
        stack = sym STACK,
        bytes = const STACK_BYTES,
        run = sym crate::run,
    )
}

#[cfg(target_arch = "x86_64")]
macro_rules! enter {
    () => {
        "lea rsp, [rip + {stack} + {bytes}]; call {run}"
    };
}

#[cfg(target_arch = "arm")]
macro_rules! enter {
    () => {
        "ldr sp, ={stack} + {bytes}; b {run}; .ltorg"
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! enter {
    () => {
        "ldr x9, ={stack} + {bytes}; mov sp, x9; b {run}; .ltorg"
    };
}

use enter;

#[cfg(target_arch = "x86_64")]
core::arch::global_asm!(include_str!("pc_memory_map.s"));
