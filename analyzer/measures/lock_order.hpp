#pragma once

#include <cstdint>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// Lock ids, the least first: each was held while the next was waited for, and the last while the
/// first was.
using Cycle = std::vector<std::uint64_t>;

/// One cycle for each group of locks that can all reach each other, by first id. A group can have
/// exponentially many; this is a shortest one through its least id. Try-locks and nesting between
/// instances of one id make no edge.
std::vector<Cycle> find_cycles(const std::vector<Nesting>& nestings);

}  // namespace rclprof
