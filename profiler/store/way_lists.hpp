#pragma once

// Profile::ways, which lists the names of profiler/ways.hpp.

#include <optional>
#include <string>

#include "profiler/ways.hpp"

namespace rclprof {

inline std::string way_list(rcl::recording::Ways ways) {
  std::string list;
  for (std::size_t way = 0; way < rcl::recording::kWayNames.size(); ++way) {
    if ((ways >> way & 1) != 0)
      list.append(list.empty() ? "" : ",").append(rcl::recording::kWayNames[way]);
  }
  return list;
}

inline rcl::recording::Ways ways_in(const std::optional<std::string>& list) {
  rcl::recording::Ways ways = 0;
  const std::string text = "," + list.value_or("") + ",";
  for (std::size_t way = 0; way < rcl::recording::kWayNames.size(); ++way) {
    if (text.find(std::string(",") + rcl::recording::kWayNames[way] + ",") != std::string::npos)
      ways |= 1U << way;
  }
  return ways;
}

inline std::optional<std::string> common_ways(const std::optional<std::string>& one,
                                              const std::optional<std::string>& other) {
  return one && other ? std::optional(way_list(ways_in(one) & ways_in(other))) : std::nullopt;
}

/// Whether a run with these ways would have seen a hidden lock of that kind.
inline bool looks_for(const std::optional<std::string>& ways, const std::string& kind) {
  return (ways_in(ways) & ways_in(kind == "once" ? "futex" : kind)) != 0;
}

}  // namespace rclprof
