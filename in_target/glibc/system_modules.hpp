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

/// GCC's, LLVM's or Intel's, also under the name that a Python package gives its own copy.
inline bool is_openmp_runtime(const char* path) {
  const char* slash = std::strrchr(path, '/');
  const char* file_name = slash != nullptr ? slash + 1 : path;
  for (const char* prefix : {"libgomp", "libomp.", "libomp-", "libomp5", "libiomp"}) {
    if (std::strncmp(file_name, prefix, std::strlen(prefix)) == 0) return true;
  }
  return false;
}

}  // namespace rcl
