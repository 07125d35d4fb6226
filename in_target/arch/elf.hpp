#pragma once

// How binaries, and the system that holds them, name this architecture.

#include <elf.h>

#include <cstdint>

namespace rcl::arch {

inline constexpr const char* kName = "x86-64";
inline constexpr Elf64_Half kElfMachine = EM_X86_64;
inline constexpr int kDwarfStackPointer = 7;  // the register's number in unwind information
inline constexpr int kDwarfFramePointer = 6;

/// The folders in which the loader looks for a library when nothing names another.
inline constexpr const char* kLibraryFolders =
    "/usr/local/lib:/usr/local/lib64:/usr/lib/x86_64-linux-gnu:/usr/lib64:/usr/lib";

/// Whether a relocation of this type stores a symbol's address.
constexpr bool stores_address(std::uint64_t type) {
  return type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT;
}

/// Whether the address is only ever called, so that no code can tell if it is another.
constexpr bool is_only_called(std::uint64_t type) { return type == R_X86_64_JUMP_SLOT; }

/// Whether it copies a library's variable into the executable.
constexpr bool copies_variable(std::uint64_t type) { return type == R_X86_64_COPY; }

}  // namespace rcl::arch
