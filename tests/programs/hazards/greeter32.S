/* greeter.c for i386. It uses no C library, so that none need be installed. */

        .globl _start
        .text
_start: movl $4, %eax /* write */
        movl $1, %ebx
        movl $greeting, %ecx
        movl $6, %edx
        int $0x80
        movl $1, %eax /* exit */
        movl $7, %ebx
        int $0x80

        .section .rodata
greeting:
        .ascii "hello\n"

        .section .note.GNU-stack, "", @progbits
