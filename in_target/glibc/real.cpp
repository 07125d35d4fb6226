#include "in_target/glibc/real.hpp"

#include <cerrno>
#include <cstring>

namespace rcl::real {
namespace {

void* look_up(const char* name) {
  // Before glibc 2.36, dlsym gives the oldest version of these, which has another layout.
  if (std::strstr(name, "affinity") != nullptr) return dlvsym(RTLD_NEXT, name, "GLIBC_2.3.4");
  const bool versioned = std::strncmp(name, "pthread_cond_", 13) == 0 &&
                         std::strcmp(name, "pthread_cond_clockwait") != 0;
  return versioned ? dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2") : dlsym(RTLD_NEXT, name);
}

}  // namespace

void resolve_all() {
  const int saved_errno = errno;
#define RCL_RESOLVE(name) (name).pointer = reinterpret_cast<decltype(&::name)>(look_up(#name));
  RCL_REAL_FUNCTIONS(RCL_RESOLVE)
#undef RCL_RESOLVE
  errno = saved_errno;
}

}  // namespace rcl::real
