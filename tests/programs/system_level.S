/* Stands in for a kernel. It tries the parts of ARMv7-A's system level that Linux leaves alone as well as those that it
 * uses, and prints what it finds. r11 points to the next free word of that record. */
        .syntax unified
        .arch   armv7-a
        .arch_extension virt
        .fpu    vfpv3

        .equ    USR, 0x10
        .equ    FIQ, 0x11
        .equ    IRQ, 0x12
        .equ    SVC, 0x13
        .equ    ABT, 0x17
        .equ    UND, 0x1b
        .equ    SYS, 0x1f
        .equ    RECORD, 0x40080000
        .equ    STACK, 0x400f0000
        .equ    LOW_TABLE, 0x40100000
        .equ    HIGH_TABLE, 0x40104000
        .equ    PAGES, 0x40108000
        .equ    DATA, 0x40200000

        .macro  note registers:vararg
        .irp    register, \registers
        str     \register, [r11], #4
        .endr
        .endm

        .macro  put value, address
        ldr     r0, =\value
        ldr     r1, =\address
        str     r0, [r1]
        .endm

/* The handlers come back to r10, in supervisor mode. */
        .macro  try instruction:vararg
        adr     r10, 99f
        \instruction
99:
        .endm

        .macro  read address, how=ldr
        mov     r0, #0
        ldr     r1, =\address
        try     \how r0, [r1]
        note    r0
        .endm

        .global _start
_start: .rept   8
        nop
        .endr
        b       main
        .word   0x016f2818, 0, end - _start

        .balign 32
vectors:
        b       .
        b       trapped
        b       trapped
        b       fetch_abort
        b       data_abort
        b       .
        b       interrupted
        b       .

fetch_abort:
        mrc     p15, 0, r2, c5, c0, 1
        mrc     p15, 0, r3, c6, c0, 2
        and     r2, r2, #15
        b       1f
data_abort:
        mrc     p15, 0, r2, c5, c0, 0
        mrc     p15, 0, r3, c6, c0, 0
        movw    r4, #0x80f
        and     r2, r2, r4
1:      note    r2, r3
        b       back
interrupted:
        ldr     r1, =0x08010000
        ldr     r0, [r1, #0xc]
        mov     r2, #0
        mcr     p15, 0, r2, c14, c3, 1
        str     r0, [r1, #0x10]
        note    r0
trapped:
        mrs     r2, spsr
        mrs     r3, cpsr
        note    lr, r2, r3
back:   movw    r2, #0x1c0 | SVC
        msr     spsr_fsxc, r2
        movs    pc, r10

main:   cpsid   aif, #SVC
        ldr     r11, =RECORD
        ldr     sp, =STACK
        adr     r0, vectors
        mcr     p15, 0, r0, c12, c0, 0

/* Each mode has its own stack pointer and link register, and FIQ mode has more. */
        mov     r8, #8
        .irp    mode, FIQ, IRQ, ABT, UND, SYS
        cps     #\mode
        mov     sp, #\mode
        mov     lr, #\mode << 8
        .endr
        cps     #FIQ
        mov     r8, #88
        msr     cpsr_c, #0xc0 | IRQ
        mov     r0, sp
        note    r0, lr, r8
        cps     #FIQ
        mov     r0, sp
        mov     r1, r8
        cps     #SVC
        note    r0, r1
        stm     r11, {r8, sp, lr}^
        add     r11, r11, #12
        adr     r0, vectors
        ldm     r0, {sp, lr}^
        cps     #SYS
        mov     r0, sp
        note    r0, lr
        cps     #SVC

/* Calls and undefined instructions, from both instruction sets and from within an IT block. */
        msr     cpsr_fs, #0xa0000000
        try     svc 1
        try     udf 2
        try     bkpt 3
        try     vmov s0, r0
        try     blx in_thumb
        try     blx undefined_in_thumb

/* The four ways back, and what a user may not do. */
        ldr     r0, =0x600f01c0 | USR
        msr     spsr_fsxc, r0
        adr     r0, as_user
        push    {r0}
        try     ldm sp!, {pc}^
        ldr     r0, =in_block
        ldr     r1, =0x440019e0 | SYS
        push    {r0, r1}
        try     rfeia sp!
        ldr     r0, =0x800001c0 | USR
        msr     spsr_fsxc, r0
        ldr     lr, =privileged + 4
        try     subs pc, lr, #4
        try     blx return_in_thumb
        cps     #IRQ
        mov     lr, #77
        msr     spsr_c, #0x55
        srsdb   sp!, #SVC
        cps     #SVC
        pop     {r0, r1}
        and     r1, r1, #0xff
        mov     r2, sp
        note    r0, r1, r2

/* The timer wakes the processor through the GIC. */
        put     1, 0x08000000
        put     1 << 27, 0x08000100
        put     0xf0, 0x08010004
        put     1, 0x08010000
        mov     r0, #1000
        mcr     p15, 0, r0, c14, c3, 0
        mov     r0, #1
        mcr     p15, 0, r0, c14, c3, 1
        wfi
        mrc     p15, 0, r0, c14, c3, 1
        note    r0
        msr     cpsr_fs, #0
        try     cpsie i
        b       paging
        .ltorg

as_user:
        cpsie   i
        msr     cpsr_c, #SVC
        svc     0
privileged:
        mrc     p15, 0, r0, c1, c0, 0

        .thumb
        .thumb_func
in_thumb:
        cmp     r0, r0
        itte    eq
        svceq   4
        moveq   r0, r0
        movne   r0, r0
        .thumb_func
undefined_in_thumb:
        udf.w   5
/* The status that comes with the return makes these two conditional, and skips them. */
in_block:
        udf     6
        svc     7
        .thumb_func
return_in_thumb:
        movw    r0, #0x1c0 | SYS
        msr     spsr_fsxc, r0
        mrs     r1, spsr
        note    r1
        ldr     lr, =as_user + 8
        subs    pc, lr, #0
        .ltorg
        .arm
        .balign 4

/* Addresses from 2 GiB up use the second table. Domain 0 is checked, 1 is barred and 2 is not checked. */
paging: put     0x40000c02, LOW_TABLE + 4 * 0x400
        put     0x40100c02, LOW_TABLE + 4 * 0x401
        put     0x09000c02, LOW_TABLE + 4 * 0x090
        put     DATA | 0x8412, LOW_TABLE + 4 * 0x100
        put     DATA | 0x0c22, LOW_TABLE + 4 * 0x101
        put     DATA | 0x0042, LOW_TABLE + 4 * 0x102
        put     PAGES | 1, HIGH_TABLE + 4 * 0x800
        .irp    section, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
        put     0x40040c02, HIGH_TABLE + 4 * (0x900 + \section)
        put     DATA | 0x31, PAGES + 4 * (16 + \section)
        .endr
        put     DATA | 0x832, PAGES
        put     DATA | 0x223, PAGES + 4
        put     0x1111, DATA
        put     0x2222, DATA + 0x1000
        ldr     r0, =LOW_TABLE
        mcr     p15, 0, r0, c2, c0, 0
        ldr     r0, =HIGH_TABLE
        mcr     p15, 0, r0, c2, c0, 1
        mov     r0, #1
        mcr     p15, 0, r0, c2, c0, 2
        mcr     p15, 0, r0, c13, c0, 1
        mov     r0, #0x31
        mcr     p15, 0, r0, c3, c0, 0
        mrc     p15, 0, r0, c1, c0, 0
        orr     r0, r0, #1
        mcr     p15, 0, r0, c1, c0, 0
        isb
        b       1f
        .ltorg
1:      read    0x10000000
        read    0x10000000, str
        read    0x10000000, ldrt
        read    0x10100000
        read    0x10201000
        read    0x10300000
        read    0x80000000, ldrt
        read    0x80001000, ldrt
        read    0x80001000, strb
        read    0x80002000
        read    0x80011000
        read    0x90201000
        ldr     r1, =0x80001000
        try     bx r1
        ldr     r1, =0x10000002
        try     ldm r1, {r2, r3}
/* A load of several registers that aborts half way leaves its base as it was. */
        ldr     r1, =0x80001ffc
        try     ldm r1, {r1, r5}
        note    r1
/* A page is moved twice, and forgotten once by its address and once by its address space. */
        put     (DATA + 0x1000) | 0x832, PAGES
        ldr     r0, =0x80000001
        mcr     p15, 0, r0, c8, c7, 1
        read    0x80000000
        put     DATA | 0x832, PAGES
        mov     r0, #1
        mcr     p15, 0, r0, c8, c7, 2
        read    0x80000000

        ldr     r1, =0x09000000
        ldr     r4, =RECORD
1:      ldr     r2, [r4], #4
        mov     r3, #8
2:      mov     r2, r2, ror #28
        and     r0, r2, #15
        cmp     r0, #10
        addlo   r0, r0, #'0'
        addhs   r0, r0, #'a' - 10
        str     r0, [r1]
        subs    r3, r3, #1
        bne     2b
        tst     r4, #31
        moveq   r0, #'\n'
        movne   r0, #' '
        str     r0, [r1]
        cmp     r4, r11
        blo     1b
/* This line ends the run here, and the call after it switches qemu off. */
        adr     r4, last_words
3:      ldrb    r0, [r4], #1
        cmp     r0, #0
        strne   r0, [r1]
        bne     3b
        ldr     r0, =0x84000008
        hvc     0
        .ltorg
last_words:
        .asciz  "\nKernel panic - done\n"
        .balign 4
end:
