// Runs before a PC's kernel that has room for only a few untyped capabilities, in the 32-bit state in which a
// Multiboot loader starts it. The builder moves it into the kernel's file, and aims its last jump.
//
// The kernel describes every gap in the memory map first, each by many aligned blocks, and so has no room left
// for memory. This gives it a map with few gaps: the largest piece of memory, cut at a multiple of 256 MiB,
// and two stretches above the APICs where it need offer no device. Those pass for memory, which the kernel
// never touches unless the root task asks. They are too small for the root task's first objects.
.section .memory_map_shim, "ax"
.code32
    mov ebp, eax
    cmp eax, 0x2badb002
    jne 2f
    // ESI: the first entry's address field. EDI: the end of the entries.
    mov esi, [ebx + 48]
    mov edi, [ebx + 44]
    add edi, esi
    add esi, 4
    jmp 4f

    // Multiboot 2 has a list of tags, of which type 6 is the map.
2:  lea edi, [ebx + 8]
3:  lea edx, [edi + 7]
    and edx, -8
    lea esi, [edx + 16]
    mov edi, [edx + 4]
    add edi, edx
    cmp dword ptr [edx], 6
    jne 3b

    // An entry has 24 bytes: an address, a length, and type 1 for memory. The first takes the largest.
4:  mov edx, esi
    xor ecx, ecx
5:  cmp dword ptr [edx + 16], 1
    mov dword ptr [edx + 16], 2
    jne 6f
    cmp dword ptr [edx + 4], 0
    jne 6f
    cmp [edx + 8], ecx
    jbe 6f
    mov ecx, [edx + 8]
    mov eax, [edx]
    mov [esi], eax
6:  add edx, 24
    cmp edx, edi
    jb 5b

    add ecx, [esi]
    and ecx, 0xf0000000
    sub ecx, [esi]
    mov [esi + 8], ecx
    mov dword ptr [esi + 24], 0xfec01000
    mov dword ptr [esi + 32], 0xfed00000 - 0xfec01000
    mov dword ptr [esi + 48], 0xfee01000
    mov dword ptr [esi + 56], 0x100000000 - 0xfee01000
.irp entry, 0, 24, 48
    mov dword ptr [esi + \entry + 4], 0
    mov dword ptr [esi + \entry + 12], 0
    mov dword ptr [esi + \entry + 16], 1
.endr
    mov eax, ebp
    // A jump, whose 32-bit distance follows.
    .byte 0xe9
.code64
.text
