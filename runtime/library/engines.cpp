#include "runtime/library/engine.hpp"

namespace rcl::library {

std::unique_ptr<Engine> make_engine(const Plan::Lock& entry, std::uint32_t server) {
  return entry.algorithm == Algorithm::kRcl ? make_rcl_engine(server) : make_posix_engine();
}

}  // namespace rcl::library
