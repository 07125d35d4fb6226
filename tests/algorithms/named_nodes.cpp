// Linked into a copy of the preloaded runtime: threads named "remote" are on a second NUMA node.

#include <sys/prctl.h>

#include <cstring>

#include "in_target/system/kernel.hpp"
#include "runtime/algorithms/parts/topology.hpp"

namespace {

[[gnu::constructor]] void replace_topology() {
  rcl::algorithms::topology = []() -> std::uint16_t {
    char name[16] = {};
    rcl::system_call(SYS_prctl, PR_GET_NAME, name);
    return std::strcmp(name, "remote") == 0 ? 1 : 0;
  };
}

}  // namespace
