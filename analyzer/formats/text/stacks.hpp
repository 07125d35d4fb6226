#pragma once

// Stacks as indented lines, without the standard library's frames.

#include <string>
#include <string_view>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// The innermost frames, one to a line where the page has room.
std::string stack_text(const Stack& stack, const Profile& profile, std::string_view indent);

/// The heaviest stacks, each with its share. Those that read the same are added up. `counted` is
/// the noun for what a stack's count counts.
std::string weighted_stacks_text(const std::vector<WeightedStack>& stacks, std::string_view counted,
                                 const Profile& profile);

}  // namespace rclprof
