#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>
#include "support/files/descriptor.hpp"

namespace rclprof {

/// A frame of a stack that was walked from outside the program.
struct CodeAddress {
  std::string module;
  std::vector<std::uint8_t> build_id;
  std::uint64_t offset = 0;  // inside the call instruction
};

/// Open files of modules, by build id, for where their paths lead elsewhere or nowhere.
using StandIns = std::map<std::vector<std::uint8_t>, std::shared_ptr<Descriptor>>;

}  // namespace rclprof
