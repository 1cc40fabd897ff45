// Runs wherever the firmware put it, so until the jump every address is relative.
.section .text._start, "ax"
.global _start
_start:
    msr daifset, #0xf
    adrp x0, __ehdr_start
    ldr x1, [x0, #{address}]
    ldr x2, [x0, #{bytes}]
    mov x3, x1
1:  ldp x4, x5, [x0], #16
    stp x4, x5, [x3], #16
    subs x2, x2, #16
    b.hi 1b
    dsb sy
    ic iallu
    dsb sy
    isb
    ldr x0, =2f
    br x0

2:  ldr x2, ={main}
    b 3f

// The other cores start here.
.global other_core
other_core:
    msr daifset, #0xf
    adrp x1, __ehdr_start
    ldr x2, ={join}

// Calls x2 with the exception level and the header, on this core's stack.
3:  bl own_stack
    // Compiled code may use the FPU. At any other level, `main` only says what is wrong.
    mov x0, #(3 << 20)
    msr cpacr_el1, x0
    mrs x0, CurrentEL
    lsr x0, x0, #2
    cmp x0, #2
    b.ne 4f
    mov x3, #0x33ff
    msr cptr_el2, x3
    ldr x3, =vectors
    msr vbar_el2, x3
4:  isb
    br x2

own_stack:
    mrs x3, mpidr_el1
    and x3, x3, #({cores} - 1)
    ldr x0, =stacks + 4096
    add x0, x0, x3, lsl #12
    mov sp, x0
    ret
.ltorg

.balign 2048
vectors:
.rept 16
    .balign 128
    b 5f
.endr
5:  bl own_stack
    mrs x0, esr_el2
    mrs x1, elr_el2
    mrs x2, far_el2
    b {fault}

.section .bss.stack, "aw", @nobits
.balign 16
stacks:
    .space 4096 * {cores}
