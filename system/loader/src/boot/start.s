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

2:  ldr x0, =stack_top
    mov sp, x0
    // Compiled code may use the FPU. At any other level, `main` only says what is wrong.
    mov x0, #(3 << 20)
    msr cpacr_el1, x0
    mrs x0, CurrentEL
    lsr x0, x0, #2
    cmp x0, #2
    b.ne 3f
    mov x2, #0x33ff
    msr cptr_el2, x2
    ldr x2, =vectors
    msr vbar_el2, x2
3:  isb
    b {main}

// The other cores come here, sign in, and sleep for good.
.global park
park:
    mrs x0, mpidr_el1
    and x0, x0, #3
    ldr x1, ={parked}
    mov w2, #1
    strb w2, [x1, x0]
    dsb sy
4:  wfi
    b 4b
.ltorg

.balign 2048
vectors:
.rept 16
    .balign 128
    b 5f
.endr
5:  ldr x0, =stack_top
    mov sp, x0
    mrs x0, esr_el2
    mrs x1, elr_el2
    mrs x2, far_el2
    b {fault}

.section .bss.stack, "aw", @nobits
.balign 16
    .space 4096
stack_top:
