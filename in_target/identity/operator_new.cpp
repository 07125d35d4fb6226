// jemalloc and tcmalloc have an operator new that bypasses malloc. Exporting one of our own would
// capture calls that should bind elsewhere, so we redirect just the import slots that the loader
// has bound, or would bind, to such an allocator's.

#include <array>
#include <cstring>
#include <utility>

#include "in_target/glibc/real.hpp"
#include "in_target/identity/heap_blocks.hpp"
#include "in_target/unwind/imports.hpp"

namespace rcl {
namespace {

constexpr std::size_t kNewOperators = 8;
// clang-format off
constexpr const char* kOperators[] = {
    "_Znwm", "_ZnwmRKSt9nothrow_t", "_ZnwmSt11align_val_t", "_ZnwmSt11align_val_tRKSt9nothrow_t",
    "_Znam", "_ZnamRKSt9nothrow_t", "_ZnamSt11align_val_t", "_ZnamSt11align_val_tRKSt9nothrow_t",
    "_ZdlPv", "_ZdlPvm", "_ZdlPvRKSt9nothrow_t", "_ZdlPvSt11align_val_t", "_ZdlPvmSt11align_val_t",
    "_ZdlPvSt11align_val_tRKSt9nothrow_t",
    "_ZdaPv", "_ZdaPvm", "_ZdaPvRKSt9nothrow_t", "_ZdaPvSt11align_val_t", "_ZdaPvmSt11align_val_t",
    "_ZdaPvSt11align_val_tRKSt9nothrow_t"};
// clang-format on
constexpr std::size_t kOperatorCount = std::size(kOperators);

/// Every form takes at most three words.
using Operator = void* (*)(std::uintptr_t, std::uintptr_t, std::uintptr_t);
Operator originals[kOperatorCount];  // null for those left alone

template <std::size_t kIndex>
void* stand_in(std::uintptr_t first, std::uintptr_t second, std::uintptr_t third) {
  if constexpr (kIndex < kNewOperators) {
    return note_allocation(originals[kIndex](first, second, third), first, RCL_CALLER());
  } else {
    note_release(reinterpret_cast<void*>(first));
    return originals[kIndex](first, second, third);
  }
}

constexpr auto kStandIns = []<std::size_t... kIndex>(std::index_sequence<kIndex...>) {
  return std::array<Operator, kOperatorCount>{stand_in<kIndex>...};
}
(std::make_index_sequence<kOperatorCount>());

void redirect(const Import& import) {
  if (std::strncmp(import.name, "_Zn", 3) != 0 && std::strncmp(import.name, "_Zd", 3) != 0) return;
  for (std::size_t i = 0; i < kOperatorCount; ++i) {
    if (originals[i] == nullptr || !import.is_slot ||
        std::strcmp(import.name, kOperators[i]) != 0) {
      continue;
    }
    import.redirect_to(reinterpret_cast<void*>(kStandIns[i]));
  }
}

}  // namespace

void redirect_operator_new() {
  const Location allocator = locate(reinterpret_cast<std::uintptr_t>(real::malloc.pointer.load()));
  if (detail::ignoring_heap || allocator.module == 0 || module_at(allocator.module).system) {
    return;
  }
  for (std::size_t i = 0; i < kOperatorCount; ++i) {
    void* bound = dlsym(RTLD_DEFAULT, kOperators[i]);
    if (bound == nullptr) dlerror();  // leave no error for the program to find
    if (locate(address_of(bound)).module == allocator.module) {
      originals[i] = reinterpret_cast<Operator>(bound);
    }
  }
  for_each_import(redirect);
}

}  // namespace rcl
