#pragma once

#include <cstring>
#include <initializer_list>

namespace rcl {

/// The loader, or the C or C++ standard library.
inline bool is_system_module(const char* file_name) {
  for (const char* prefix : {"libc.so", "libpthread.so", "ld-linux", "libstdc++.so", "libc++.so",
                             "libc++abi.so", "libgcc_s.so"}) {
    if (std::strncmp(file_name, prefix, std::strlen(prefix)) == 0) return true;
  }
  return false;
}

}  // namespace rcl
