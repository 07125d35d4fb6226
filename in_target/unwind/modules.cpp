#include "in_target/unwind/modules.hpp"

#include <elf.h>
#include <fcntl.h>
#include <link.h>
#include <sys/auxv.h>

#include <cstring>
#include <span>

#include "in_target/glibc/system_modules.hpp"
#include "in_target/identity/hash.hpp"
#include "in_target/memory/grow_only_map.hpp"

namespace rcl {
namespace {

constinit GrowOnlyMap<Module, 8, kMaxModules - 1, LockName::kModules> modules{};
const Module* by_index[kMaxModules];
std::uint16_t last_index = 0;  // guarded by kModules
char scratch[2 * PATH_MAX];    // guarded by kModules

/// Keeps the module's path, made absolute: the collector has another working directory.
const char* copy_path(const char* name) {
  long length = 0;
  if (name[0] == '\0') {
    length = system_call(SYS_readlinkat, AT_FDCWD, "/proc/self/exe", scratch, PATH_MAX);
    if (length > 0) name = "";
    if (length <= 0) name = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  } else if (name[0] != '/') {
    length = system_call(SYS_getcwd, scratch, PATH_MAX);
    if (length > 0) scratch[length - 1] = '/';
  }
  const std::size_t prefix = length > 0 ? static_cast<std::size_t>(length) : 0;
  const std::size_t rest = strnlen(name, PATH_MAX);
  auto* path = static_cast<char*>(allocate(prefix + rest + 1));
  if (path != nullptr) std::memcpy(mempcpy(path, scratch, prefix), name, rest);
  return path;
}

/// Empty if they cannot be found. The kernel says where the executable's are. Any other module's
/// follow its ELF header, which is at its first address or, if that is only a segment's, its base.
std::span<const Elf64_Phdr> segments_of(const dl_find_object& object) {
  if (const std::uintptr_t own = getauxval(AT_PHDR); module_holds(object, own)) {
    return {reinterpret_cast<const Elf64_Phdr*>(own), getauxval(AT_PHNUM)};
  }
  for (const std::uintptr_t at :
       {address_of(object.dlfo_map_start), object.dlfo_link_map->l_addr}) {
    const auto* header = reinterpret_cast<const Elf64_Ehdr*>(at);
    if (module_holds(object, at) && std::memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
        header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) <= kPage) {
      return {reinterpret_cast<const Elf64_Phdr*>(at + header->e_phoff), header->e_phnum};
    }
  }
  return {};
}

void read_build_id(const dl_find_object& object, Module& module) {
  for (const Elf64_Phdr& segment : segments_of(object)) {
    std::uintptr_t at = object.dlfo_link_map->l_addr + segment.p_vaddr;
    const std::uintptr_t end = at + segment.p_memsz;
    if (segment.p_type != PT_NOTE || !module_holds(object, at) || !module_holds(object, end - 1)) {
      continue;
    }
    while (at + sizeof(Elf64_Nhdr) <= end) {
      const auto* note = reinterpret_cast<const Elf64_Nhdr*>(at);
      const std::uintptr_t contents = at + sizeof(Elf64_Nhdr) + round_up(note->n_namesz, 4);
      at = contents + round_up(note->n_descsz, 4);
      if (note->n_type == NT_GNU_BUILD_ID && at <= end && note->n_descsz <= Module::kMaxBuildId) {
        module.build_id_size = static_cast<std::uint8_t>(note->n_descsz);
        std::memcpy(module.build_id, reinterpret_cast<const void*>(contents), note->n_descsz);
        return;
      }
    }
  }
}

bool describe(const dl_find_object& object, Module& module) {
  module.path = copy_path(object.dlfo_link_map->l_name);
  if (module.path == nullptr) return false;
  const char* slash = std::strrchr(module.path, '/');
  const char* file_name = slash != nullptr ? slash + 1 : module.path;
  module.name_hash = hash_bytes(file_name, std::strlen(file_name));
  module.system = is_system_module(file_name);
  module.ours = object.dlfo_link_map->l_ld == _DYNAMIC;
  read_build_id(object, module);
  module.index = ++last_index;
  by_index[module.index] = &module;
  return true;
}

}  // namespace

Location locate(std::uintptr_t address, dl_find_object* object) {
  dl_find_object own;
  if (object == nullptr) object = &own;
  if (_dl_find_object(reinterpret_cast<void*>(address), object) != 0) return {};
  const link_map& map = *object->dlfo_link_map;
  const Module* module =
      modules.find_or_add(hash_bytes(map.l_name, std::strlen(map.l_name)),
                          [&](Module& fresh) { return describe(*object, fresh); });
  if (module == nullptr) return {};
  return {(address - map.l_addr) & 0xffff'ffff'ffff, module->index};
}

bool module_holds(const dl_find_object& object, std::uintptr_t address) {
  if (address >= address_of(object.dlfo_map_start) && address < address_of(object.dlfo_map_end)) {
    return true;
  }
  dl_find_object other;
  return _dl_find_object(reinterpret_cast<void*>(address), &other) == 0 &&
         other.dlfo_link_map == object.dlfo_link_map;
}

const Module& module_at(std::uint16_t index) { return *by_index[index]; }

}  // namespace rcl
