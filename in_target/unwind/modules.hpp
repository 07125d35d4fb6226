#pragma once

#include <dlfcn.h>

#include <cstdint>

namespace rcl {

/// An executable or a shared library. One that is unloaded and loaded again is the same Module.
struct Module {
  static constexpr std::size_t kMaxBuildId = 32;

  const char* path;
  std::uint64_t name_hash;  // of the file name alone, so that ids survive a moved directory
  std::uint16_t index;      // from 1
  bool system;              // the loader, or the C or C++ standard library
  bool ours;
  std::uint8_t build_id_size;
  std::uint8_t build_id[kMaxBuildId];
};

/// An address as a module and an offset in it, which ASLR does not change.
struct Location {
  std::uint64_t offset : 48;
  std::uint64_t module : 16;  // 0 if the address is in none
  bool operator==(const Location&) const = default;
};

inline constexpr std::size_t kMaxModules = 4096;

/// Takes no loader lock. If `object` is not null it receives the loader's view of the module. Where
/// there are gaps between a module's segments, its bounds are those of one segment alone.
Location locate(std::uintptr_t address, dl_find_object* object = nullptr);

/// Whether `address` is in the same module as `object`, in whichever of its segments.
bool module_holds(const dl_find_object& object, std::uintptr_t address);

const Module& module_at(std::uint16_t index);

}  // namespace rcl
