// seL4 lets a single load or store be misaligned. One of several registers must be aligned.

.macro function name
.global \name
.type \name, %function
\name:
.endm

// r0: destination, r1: source, r2: length.
.pushsection .text.memcpy, "ax"
.arm
.balign 4
function memcpy
function __aeabi_memcpy
function __aeabi_memcpy4
function __aeabi_memcpy8
    mov ip, r0
    subs r2, r2, #32
    blo 4f
    orr r3, r0, r1
    tst r3, #3
    bne 3f
    push {{r4-r10}}
2:  ldm r1!, {{r3-r10}}
    stm ip!, {{r3-r10}}
    subs r2, r2, #32
    bhs 2b
    pop {{r4-r10}}
    b 4f
3:  .rept 8
    ldr r3, [r1], #4
    str r3, [ip], #4
    .endr
    subs r2, r2, #32
    bhs 3b
    // Each of the length's low bits now stands for a piece that is left.
4:  lsls r2, r2, #28
    bcc 5f
    .rept 4
    ldr r3, [r1], #4
    str r3, [ip], #4
    .endr
5:  bxeq lr
    bpl 6f
    .rept 2
    ldr r3, [r1], #4
    str r3, [ip], #4
    .endr
6:  lsls r2, r2, #2
    ldrcs r3, [r1], #4
    strcs r3, [ip], #4
    ldrhmi r3, [r1], #2
    strhmi r3, [ip], #2
    lsls r2, r2, #2
    ldrbcs r3, [r1]
    strbcs r3, [ip]
    bx lr
.popsection

// r0: destination, r1: length.
.pushsection .text.memclr, "ax"
.arm
.balign 4
function __aeabi_memclr
function __aeabi_memclr4
function __aeabi_memclr8
    mov r2, #0
    b 3f
2:  .rept 8
    str r2, [r0], #4
    .endr
3:  subs r1, r1, #32
    bhs 2b
    adds r1, r1, #28
    bmi 5f
4:  str r2, [r0], #4
    subs r1, r1, #4
    bpl 4b
5:  lsls r1, r1, #31
    strhcs r2, [r0], #2
    strbmi r2, [r0]
    bx lr
.popsection

.purgem function
