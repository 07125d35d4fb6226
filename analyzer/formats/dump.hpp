#pragma once

// What `rclprof dump` prints.

#include <string>

#include "profiler/store/picture.hpp"

namespace rclprof {

std::string dump_text(const Picture& picture);
std::string dump_json(const Picture& picture);

}  // namespace rclprof
