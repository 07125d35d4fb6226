// See fiber.hpp. A context is a stack pointer, with the callee-saved registers stored at it.

#include "in_target/arch/assembly.inc"

.macro save_context_at place
  .cfi_undefined rip  // backtraces end here
  .irp register, rbp, rbx, r12, r13, r14, r15
  push %\register
  .endr
  mov %rsp, (\place)
.endm

.macro resume_context name
  .irp register, r15, r14, r13, r12, rbx, rbp
  pop %\register
  .endr
  ret
  end_function \name
.endm

.text

function rcl_fiber_start
  save_context_at %rdi
  mov %rdi, %rbx
  mov %rsi, %rsp
  mov %rcx, %rdi
  call *%rdx
  mov (%rbx), %rsp
  resume_context rcl_fiber_start

function rcl_fiber_switch
  save_context_at %rdi
  mov %rsi, %rsp
  resume_context rcl_fiber_switch

.section .note.GNU-stack, "", @progbits
