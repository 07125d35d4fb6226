#pragma once

// Stubs for import slots. Each adds one to a counter of the thread's, and jumps to its target, so
// it serves any signature and adds no frame. One source file includes this.

#include <cstddef>
#include <cstdint>

#pragma GCC visibility push(hidden)
extern "C" {
[[gnu::used]] constinit thread_local std::uint32_t rcl_stub_calls = 0;
[[gnu::used]] constinit void* rcl_stub_targets[128] = {};
extern char rcl_stubs[];
}
#pragma GCC visibility pop

asm(R"(
  .pushsection .text
  .balign 32
rcl_stubs:
  .cfi_startproc
  .set .Lstub, 0
  .rept 128
  endbr64
  movq rcl_stub_calls@GOTTPOFF(%rip), %r11
  incl %fs:(%r11)
  jmp *rcl_stub_targets + 8 * .Lstub(%rip)
  .balign 32
  .set .Lstub, .Lstub + 1
  .endr
  .cfi_endproc
  .popsection
)");

namespace rcl::arch {

/// The stub that jumps to rcl_stub_targets[index].
inline void* counting_stub(std::size_t index) { return rcl_stubs + 32 * index; }

}  // namespace rcl::arch
