/* Unlike picolibc's script, this loads the data where it is used, on pages of its own. */
ENTRY(_start)
SECTIONS {
    .text 0x10000 : { *(.text* .rodata* .srodata*) }
    .data ALIGN(0x1000) : { *(.data* .sdata*) }
    .bss ALIGN(0x1000) : { *(.sbss* .bss*) }
}
