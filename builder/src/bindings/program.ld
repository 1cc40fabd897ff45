/* Every target program: code, constants and variables, each on pages of its own. */
ENTRY(_start)

PHDRS {
    code PT_LOAD FLAGS(5);
    constants PT_LOAD FLAGS(4);
    variables PT_LOAD FLAGS(6);
}

SECTIONS {
    . = 0x400000;
    .text : { *(.text .text.*) } :code

    . = ALIGN(4096);
    .rodata : { *(.rodata .rodata.* .data.rel.ro .data.rel.ro.*) } :constants
    .init_array : {
        __init_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
        __init_array_end = .;
    } :constants
    .got : { *(.got .got.*) } :constants

    . = ALIGN(4096);
    .data : { *(.data .data.*) } :variables
    .bss : { *(.bss .bss.* COMMON) } :variables

    /* For the builder, and not loaded. */
    .memory_map_shim 0 (INFO) : { KEEP(*(.memory_map_shim)) }

    /* Nothing unwinds. */
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .gcc_except_table* .ARM.exidx* .ARM.extab* .note.* .comment) }
}
