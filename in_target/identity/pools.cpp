#include "in_target/identity/pools.hpp"

#include <elf.h>
#include <link.h>

#include <cstring>

namespace rcl {
namespace {

/// The name of the exported function that holds `address`, or "". Unlike dladdr it takes no lock.
const char* exported_function_at(std::uintptr_t address) {
  dl_find_object object;
  if (_dl_find_object(reinterpret_cast<void*>(address), &object) != 0) return "";
  const link_map& map = *object.dlfo_link_map;
  const Elf64_Sym* symbols = nullptr;
  const char* names = nullptr;
  const std::uint32_t* table = nullptr;
  for (const Elf64_Dyn* entry = map.l_ld; entry->d_tag != DT_NULL; ++entry) {
    // The loader makes these absolute only if the dynamic section is writable.
    const std::uintptr_t at = entry->d_un.d_ptr + (entry->d_un.d_ptr < map.l_addr ? map.l_addr : 0);
    if (entry->d_tag == DT_SYMTAB) symbols = reinterpret_cast<const Elf64_Sym*>(at);
    if (entry->d_tag == DT_STRTAB) names = reinterpret_cast<const char*>(at);
    if (entry->d_tag == DT_GNU_HASH) table = reinterpret_cast<const std::uint32_t*>(at);
  }
  if (symbols == nullptr || names == nullptr || table == nullptr) return "";
  // Four words of header and a Bloom filter come first. A chain's last entry is odd.
  const std::uint32_t bucket_count = table[0];
  const std::uint32_t first_hashed = table[1];
  const std::uint32_t* buckets = table + 4 + std::size_t{2} * table[2];
  const std::uint32_t* chains = buckets + bucket_count;
  for (std::uint32_t index : std::span(buckets, bucket_count)) {
    for (bool more = index != 0; more; more = (chains[index++ - first_hashed] & 1) == 0) {
      const Elf64_Sym& symbol = symbols[index];
      if (address - map.l_addr - symbol.st_value < symbol.st_size) return names + symbol.st_name;
    }
  }
  return "";
}

}  // namespace

bool is_pooled(Location variable, Caller caller) {
  const char* path = module_at(variable.module).path;
  if (std::strstr(path, "/libatomic.so") != nullptr) return true;  // which has no other mutex
  return std::strstr(path, "/libstdc++.so") != nullptr &&
         std::strstr(exported_function_at(caller.return_address() - 1), "_Sp_locker") != nullptr;
}

}  // namespace rcl
