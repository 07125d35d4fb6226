// See context.hpp. A context, from its address upwards:
//   0 FPCR, 8 FPSR, 16 d8 to d15, 80 x19 to x28, 160 x29, 168 return address

#include "in_target/arch/assembly.inc"

#define CONTEXT_BYTES 176

  .text

.macro for_each_pair action
  \action d8, d9, 16
  \action d10, d11, 32
  \action d12, d13, 48
  \action d14, d15, 64
  \action x19, x20, 80
  \action x21, x22, 96
  \action x23, x24, 112
  \action x25, x26, 128
  \action x27, x28, 144
  \action x29, x30, 160
.endm

.macro save_pair first, second, offset
  stp \first, \second, [sp, \offset]
  .cfi_rel_offset \first, \offset
  .cfi_rel_offset \second, \offset + 8
.endm

.macro load_pair first, second, offset
  ldp \first, \second, [sp, \offset]
  .cfi_restore \first
  .cfi_restore \second
.endm

.macro push_registers
  sub sp, sp, CONTEXT_BYTES
  .cfi_adjust_cfa_offset CONTEXT_BYTES
  for_each_pair save_pair
.endm

.macro pop_registers
  for_each_pair load_pair
  add sp, sp, CONTEXT_BYTES
  .cfi_adjust_cfa_offset -CONTEXT_BYTES
.endm

.macro push_context
  push_registers
  mrs x9, fpcr
  mrs x10, fpsr
  stp x9, x10, [sp]
.endm

// Loads the context at sp, and leaves x1 alone. Writing FPCR is slow, so it is compared first.
.macro pop_context
  ldp x9, x10, [sp]
  mrs x11, fpcr
  cmp x9, x11
  b.eq 1f
  msr fpcr, x9
1:msr fpsr, x10
  pop_registers
  mov x0, 0
.endm

function rcl_wait_aside
  push_context
  mov x9, x1
  mov x1, sp
  .cfi_remember_state
  mov sp, x2
  .cfi_undefined x30  // the frames above belong to the server for now
  mov x29, 0
  blr x9
  mov sp, x0
  .cfi_restore_state
  pop_context
  ldr x16, [x1]
  cbz x16, 2f
  br x16
2:ret
end_function rcl_wait_aside

function rcl_enter
  push_registers
  mov x9, sp
  str x9, [x0]
  mov sp, x1
  pop_context
  ret
end_function rcl_enter

function rcl_leave
  push_context
  mov x9, sp
  mov sp, x0
  mov x0, x9
  pop_registers
  ret
end_function rcl_leave

.macro describe_pair first, second, offset
  .cfi_rel_offset \first, \offset
  .cfi_rel_offset \second, \offset + 8
.endm

function rcl_abandon
  mov sp, x0
  .cfi_def_cfa_offset CONTEXT_BYTES
  for_each_pair describe_pair
  mov x0, 0
  pop_registers
  ret
end_function rcl_abandon

function rcl_set_thread_pointer
  msr tpidr_el0, x0
  ret
end_function rcl_set_thread_pointer

  .section .note.GNU-stack, "", %progbits
