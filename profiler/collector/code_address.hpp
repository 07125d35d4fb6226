#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace rclprof {

/// A frame of a stack that was walked from outside the program.
struct CodeAddress {
  std::string module;
  std::vector<std::uint8_t> build_id;
  std::uint64_t offset = 0;  // inside the call instruction
};

}  // namespace rclprof
