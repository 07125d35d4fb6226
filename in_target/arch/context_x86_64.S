// See context.hpp. A context, from its address upwards:
//   0 MXCSR, 4 x87 control word, 6 x87 status word, 8 r15 r14 r13 r12 rbx rbp, 56 return address

// Marks the object as the compiler marks the others. Otherwise the loader would switch a program's
// shadow stack off; this way it stays on, and nothing here is called.
#include <cet.h>

#include "in_target/arch/assembly.inc"

  .text

.macro push_registers
  .irp register, rbp, rbx, r12, r13, r14, r15
  pushq %\register
  .cfi_adjust_cfa_offset 8
  .cfi_rel_offset \register, 0
  .endr
.endm

.macro pop_registers
  .irp register, r15, r14, r13, r12, rbx, rbp
  popq %\register
  .cfi_adjust_cfa_offset -8
  .cfi_restore \register
  .endr
.endm

.macro push_context
  push_registers
  subq $8, %rsp
  .cfi_adjust_cfa_offset 8
  stmxcsr (%rsp)
  fnstcw 4(%rsp)
  fnstsw 6(%rsp)
.endm

// A `ret` after a switch is always mispredicted, and the path that the CPU then speculates on
// takes cache lines from the other CPU. A jump is predicted.
.macro return_by_jump
  popq %rcx
  .cfi_adjust_cfa_offset -8
  .cfi_register rip, rcx
  notrack jmp *%rcx
.endm

// Loads the context at rax, and leaves rdx alone. Loading the floating-point environment is slow, so it is compared
// first, in scratch space on the stack that is being left.
.macro pop_context
  stmxcsr -8(%rsp)
  fnstcw -4(%rsp)
  fnstsw -2(%rsp)
  movl (%rax), %ecx
  cmpl -8(%rsp), %ecx
  je 1f
  ldmxcsr (%rax)
1:movzwl -4(%rsp), %ecx
  movzbl -2(%rsp), %esi
  xorw 4(%rax), %cx
  xorb 6(%rax), %sil
  orl %ecx, %esi
  jz 2f
  fnstenv -32(%rsp)
  movw 4(%rax), %cx
  movw %cx, -32(%rsp)
  movb 6(%rax), %cl
  movb %cl, -28(%rsp)
  fldenv -32(%rsp)
2:leaq 8(%rax), %rsp
  .cfi_def_cfa_offset 56
  .cfi_offset rip, -8
  pop_registers
  xorl %eax, %eax
.endm

function rcl_wait_aside
  push_context
  movq %rsi, %rax
  movq %rsp, %rsi
  movq %rdx, %rsp
  .cfi_undefined rip  // the frames above belong to the server for now
  call *%rax
  pop_context
  cmpq $0, (%rdx)
  je 3f
  notrack jmp *(%rdx)
3:return_by_jump
end_function rcl_wait_aside

function rcl_enter
  push_registers
  movq %rsp, (%rdi)
  movq %rsi, %rax
  pop_context
  return_by_jump
end_function rcl_enter

function rcl_leave
  push_context
  movq %rsp, %rax
  movq %rdi, %rsp
  .cfi_def_cfa_offset 56
  pop_registers
  return_by_jump
end_function rcl_leave

function rcl_abandon
  xorl %eax, %eax
  movq %rdi, %rsp
  .cfi_def_cfa_offset 56
  pop_registers
  ret
end_function rcl_abandon

function rcl_set_thread_pointer
  wrfsbase %rdi
  ret
end_function rcl_set_thread_pointer

  .globl rcl_exempt_start, rcl_exempt_end
  .hidden rcl_exempt_start, rcl_exempt_end
rcl_exempt_start:

function rcl_exempt_gettid
  movl $186, %eax
  syscall
  ret
end_function rcl_exempt_gettid

function rcl_exempt_sigreturn
  movq %rdi, %rsp
  movl $15, %eax
  syscall
  ud2
end_function rcl_exempt_sigreturn

rcl_exempt_end:

  .section .note.GNU-stack, "", @progbits
