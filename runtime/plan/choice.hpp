#pragma once

// Algorithms and their parameters as people write them. Everything here ignores case, and throws
// rclprof::Error with the list of what would be valid.

#include <optional>
#include <string>
#include <string_view>

#include "runtime/algorithm.hpp"
#include "runtime/glibc_locks.hpp"

namespace rcl {

struct AlgorithmChoice {
  Algorithm algorithm = Algorithm::kPosix;
  Parameters parameters = {};
};

/// One that suits `kind`, if that is given.
Algorithm parse_algorithm(std::string_view name, std::optional<LockKind> kind = {});

/// Absent for "all".
std::optional<GlibcLock> parse_glibc_lock(std::string_view name);

/// One of those that `algorithm` takes.
Parameter parse_parameter(Algorithm algorithm, std::string_view name);
std::uint32_t parse_value(Parameter parameter, std::string_view text);
std::string format_value(Parameter parameter, std::uint32_t value);

/// As in `mcs:wait=yield:spin_ticks=2000`.
AlgorithmChoice parse_choice(std::string_view text, std::optional<LockKind> kind = {});
std::string format_choice(const AlgorithmChoice& choice);

}  // namespace rcl
