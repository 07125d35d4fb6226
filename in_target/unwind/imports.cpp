#include "in_target/unwind/imports.hpp"

#include <elf.h>
#include <link.h>

#include <span>
#include <utility>

#include "in_target/arch/elf.hpp"
#include "in_target/system/kernel.hpp"

namespace rcl {
namespace {

int visit_module(dl_phdr_info* module, std::size_t /*size*/, void* visit) {
  const std::uintptr_t base = module->dlpi_addr;
  std::uintptr_t protected_start = 0;
  std::uintptr_t protected_end = 0;
  std::uintptr_t values[DT_NUM] = {};
  for (const Elf64_Phdr& segment : std::span(module->dlpi_phdr, module->dlpi_phnum)) {
    if (segment.p_type == PT_GNU_RELRO) {
      protected_start = base + segment.p_vaddr;
      protected_end = (protected_start + segment.p_memsz) / kPage * kPage;
    }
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
    const auto* relocations = reinterpret_cast<const Elf64_Rela*>(values[table]);
    for (const Elf64_Rela& relocation : std::span(relocations, values[size] / sizeof(Elf64_Rela))) {
      const auto type = ELF64_R_TYPE(relocation.r_info);
      const bool is_slot = arch::stores_address(type);
      if (!is_slot && !arch::copies_variable(type)) continue;
      const std::uintptr_t address = base + relocation.r_offset;
      reinterpret_cast<void (*)(const Import&)>(visit)(
          {names + symbols[ELF64_R_SYM(relocation.r_info)].st_name, address, is_slot,
           address >= protected_start && address < protected_end, arch::is_only_called(type)});
    }
  }
  return 0;
}

}  // namespace

void Import::redirect_to(void* function) const {
  const std::uintptr_t page = address / kPage * kPage;
  if (read_only && system_call(SYS_mprotect, page, kPage, PROT_READ | PROT_WRITE) != 0) return;
  std::atomic_ref(*reinterpret_cast<void**>(address)).store(function);
  if (read_only) system_call(SYS_mprotect, page, kPage, PROT_READ);
}

void for_each_import(void (*visit)(const Import&)) {
  dl_iterate_phdr(visit_module, reinterpret_cast<void*>(visit));
}

}  // namespace rcl
