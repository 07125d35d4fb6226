#pragma once

// Hooks that only count. Each increments thread-local counters and jumps through the pointer
// `rcl_real_NAME`, so it serves any signature and adds no frame. One source file includes this, and
// defines resolve_blocking_calls(), which sets those pointers.

// clang-format off
#define RCL_COUNT(counter) "  movq " #counter "@GOTTPOFF(%rip), %r11\n  incq %fs:(%r11)\n"

// `counting` is one RCL_COUNT or several.
// Until the look-up, each pointer leads to a stub that makes it and then jumps again.
#define RCL_DEFINE_COUNTING_HOOK(name, counting)                   \
  extern "C" [[gnu::visibility("hidden")]] void* rcl_real_##name; \
  asm(".pushsection .text\n"                                     \
      ".globl " #name "\n"                                       \
      ".type " #name ", @function\n"                             \
      #name ":\n"                                                \
      "  .cfi_startproc\n"                                       \
      counting                                                   \
      "1:jmp *rcl_real_" #name "(%rip)\n"                        \
      "2:call rcl_resolve_keeping_arguments\n"                   \
      "  jmp 1b\n"                                               \
      "  .cfi_endproc\n"                                         \
      ".size " #name ", . - " #name "\n"                         \
      ".data\n"                                                  \
      ".balign 8\n"                                              \
      "rcl_real_" #name ": .quad 2b\n"                           \
      ".popsection");

asm(R"(
  .pushsection .text
rcl_resolve_keeping_arguments:
  .irp register, rdi, rsi, rdx, rcx, r8, r9, rax
  pushq %\register
  .endr
  subq $128, %rsp
  .irp number, 0, 1, 2, 3, 4, 5, 6, 7
  movups %xmm\number, 16 * \number(%rsp)
  .endr
  subq $8, %rsp
  call resolve_blocking_calls
  addq $8, %rsp
  .irp number, 0, 1, 2, 3, 4, 5, 6, 7
  movups 16 * \number(%rsp), %xmm\number
  .endr
  addq $128, %rsp
  .irp register, rax, r9, r8, rcx, rdx, rsi, rdi
  popq %\register
  .endr
  ret
  .popsection
)");
// clang-format on
