.macro function name
.global \name
.type \name, @function
\name:
.endm

// Moves the word at an offset from rsi to the same offset from rdi.
.macro move_word offset
    mov rcx, [rsi + \offset]
    mov [rdi + \offset], rcx
.endm

// rdi: destination, rsi: source, rdx: length. It goes upwards, which memmove relies on.
.pushsection .text.memcpy, "ax"
function memcpy
    mov rax, rdi
    sub rdx, 32
    jb 3f
2:  move_word 0
    move_word 8
    move_word 16
    move_word 24
    add rsi, 32
    add rdi, 32
    sub rdx, 32
    jae 2b
3:  add rdx, 24
    js 5f
4:  move_word 0
    add rsi, 8
    add rdi, 8
    sub rdx, 8
    jae 4b
5:  and edx, 7
    jz 7f
6:  movzx ecx, byte ptr [rsi]
    mov [rdi], cl
    inc rsi
    inc rdi
    dec edx
    jnz 6b
7:  ret
.popsection

// Goes downwards where the destination starts inside the source.
.pushsection .text.memmove, "ax"
function memmove
    mov rax, rdi
    sub rax, rsi
    cmp rax, rdx
    jae memcpy
    mov rax, rdi
    jmp 3f
2:  move_word rdx
3:  sub rdx, 8
    jae 2b
    and edx, 7
    jz 5f
4:  movzx ecx, byte ptr [rsi + rdx - 1]
    mov [rdi + rdx - 1], cl
    dec edx
    jnz 4b
5:  ret
.popsection

// rdi: destination, sil: byte, rdx: length.
.pushsection .text.memset, "ax"
function memset
    mov rax, rdi
    movzx esi, sil
    movabs rcx, 0x0101010101010101
    imul rcx, rsi
    sub rdx, 32
    jb 3f
2:  mov [rdi], rcx
    mov [rdi + 8], rcx
    mov [rdi + 16], rcx
    mov [rdi + 24], rcx
    add rdi, 32
    sub rdx, 32
    jae 2b
3:  add rdx, 24
    js 5f
4:  mov [rdi], rcx
    add rdi, 8
    sub rdx, 8
    jae 4b
5:  and edx, 7
    jz 7f
6:  mov [rdi + rdx - 1], cl
    dec edx
    jnz 6b
7:  ret
.popsection

// Skips equal words, then finds the byte that differs.
.pushsection .text.memcmp, "ax"
function memcmp
function bcmp
2:  cmp rdx, 8
    jb 3f
    mov rcx, [rdi]
    cmp rcx, [rsi]
    jne 3f
    add rdi, 8
    add rsi, 8
    sub rdx, 8
    jmp 2b
3:  xor eax, eax
4:  sub rdx, 1
    jb 5f
    movzx eax, byte ptr [rdi]
    movzx ecx, byte ptr [rsi]
    inc rdi
    inc rsi
    sub eax, ecx
    jz 4b
5:  ret
.popsection

.pushsection .text.strlen, "ax"
function strlen
    mov rax, -1
2:  inc rax
    cmp byte ptr [rdi + rax], 0
    jne 2b
    ret
.popsection

.purgem function
.purgem move_word
