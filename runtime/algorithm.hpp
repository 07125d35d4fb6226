#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace rcl {

enum class Algorithm : std::uint8_t { kPosix, kMcscr, kRcl };

/// Indexed by Algorithm.
inline constexpr std::array<const char*, 3> kAlgorithmNames = {"posix", "mcscr", "rcl"};

constexpr const char* name_of(Algorithm algorithm) {
  return kAlgorithmNames[static_cast<std::size_t>(algorithm)];
}

/// The most that one plan may hold.
inline constexpr std::size_t kMaxServers = 64;
inline constexpr std::size_t kMaxPlanLocks = 4096;
inline constexpr std::size_t kMaxListedServers = 4096;  // in all `servers` lists together

}  // namespace rcl
