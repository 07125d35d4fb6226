// jemalloc and tcmalloc have an operator new that bypasses malloc. Exporting one of our own would
// capture calls that should bind elsewhere, so we redirect just the import slots that the loader
// has bound, or would bind, to such an allocator's.

#include <elf.h>
#include <link.h>

#include <array>
#include <cstring>
#include <utility>

#include "common/heap_blocks.hpp"
#include "common/real.hpp"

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
}(std::make_index_sequence<kOperatorCount>());

void overwrite(Operator* slot, Operator value, const Elf64_Phdr* relro, std::uintptr_t base) {
  const std::uintptr_t page = address_of(slot) / kPage * kPage;
  const bool protect = relro != nullptr && address_of(slot) >= base + relro->p_vaddr &&
                       page + kPage <= base + relro->p_vaddr + relro->p_memsz;
  if (protect && system_call(SYS_mprotect, page, kPage, PROT_READ | PROT_WRITE) != 0) return;
  *slot = value;
  if (protect) system_call(SYS_mprotect, page, kPage, PROT_READ);
}

int redirect_module(dl_phdr_info* module, std::size_t /*size*/, void* /*unused*/) {
  const std::uintptr_t base = module->dlpi_addr;
  const Elf64_Phdr* relro = nullptr;
  std::uintptr_t values[DT_NUM] = {};
  for (const Elf64_Phdr& segment : std::span(module->dlpi_phdr, module->dlpi_phnum)) {
    if (segment.p_type == PT_GNU_RELRO) relro = &segment;
    // The loader has made the addresses in a writable dynamic section absolute.
    if (segment.p_type != PT_DYNAMIC || (segment.p_flags & PF_W) == 0) continue;
    for (const auto* entry = reinterpret_cast<const Elf64_Dyn*>(base + segment.p_vaddr);
         entry->d_tag != DT_NULL; ++entry) {
      if (entry->d_tag < DT_NUM) values[entry->d_tag] = entry->d_un.d_val;
    }
  }
  const auto* symbols = reinterpret_cast<const Elf64_Sym*>(values[DT_SYMTAB]);
  const auto* names = reinterpret_cast<const char*>(values[DT_STRTAB]);
  for (const auto& [table, size] : {std::pair{DT_JMPREL, DT_PLTRELSZ}, {DT_RELA, DT_RELASZ}}) {
    for (const Elf64_Rela& relocation : std::span(
             reinterpret_cast<const Elf64_Rela*>(values[table]), values[size] / sizeof(Elf64_Rela))) {
      const auto type = ELF64_R_TYPE(relocation.r_info);
      if (type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT) continue;
      const Elf64_Sym& symbol = symbols[ELF64_R_SYM(relocation.r_info)];
      const char* name = names + symbol.st_name;
      if (std::strncmp(name, "_Zn", 3) != 0 && std::strncmp(name, "_Zd", 3) != 0) continue;
      for (std::size_t i = 0; i < kOperatorCount; ++i) {
        if (originals[i] == nullptr || std::strcmp(name, kOperators[i]) != 0) continue;
        overwrite(reinterpret_cast<Operator*>(base + relocation.r_offset), kStandIns[i], relro,
                  base);
      }
    }
  }
  return 0;
}

}  // namespace

void redirect_operator_new() {
  const Location allocator = locate(reinterpret_cast<std::uintptr_t>(real::malloc.pointer.load()));
  if (!detail::following_heap || allocator.module == 0 || module_at(allocator.module).system) {
    return;
  }
  for (std::size_t i = 0; i < kOperatorCount; ++i) {
    void* bound = dlsym(RTLD_DEFAULT, kOperators[i]);
    if (bound == nullptr) dlerror();  // leave no error for the program to find
    if (locate(address_of(bound)).module == allocator.module) {
      originals[i] = reinterpret_cast<Operator>(bound);
    }
  }
  dl_iterate_phdr(redirect_module, nullptr);
}

}  // namespace rcl
