#pragma once

#include <string>

#include "analyzer/formats/format.hpp"

namespace rclprof::html {

/// All that the page shows, as the JSON that assets/types.js describes. Every string is printable.
std::string page_data(const View& view);

}  // namespace rclprof::html
