#pragma once

// Who keeps whom waiting, at one instant.

#include "analyzer/findings/finding.hpp"
#include "profiler/store/picture.hpp"

namespace rclprof {

struct Holdups {
  std::vector<Finding> findings;  // those that can never end first
  std::string headline;           // a sentence
  std::string doubt = {};         // on what an all-clear cannot rule out; may be empty
};

Holdups find_holdups(const Picture& picture);

/// Such as "waits for cache_lock, held by thread 7 (worker)", or with `many`, "wait for ...".
std::string activity_text(const Picture::Activity& activity, const Picture& picture, bool many);

}  // namespace rclprof
