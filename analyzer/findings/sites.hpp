#pragma once

// From a lock's stacks to the places in the program that a finding names.

#include "analyzer/findings/finding.hpp"

namespace rclprof {

/// The stacks that took a lock at one line, whatever their callers.
struct Culprit {
  const Stack* stack = nullptr;  // the heaviest of them; null if there is none
  const Frame* frame = nullptr;  // the call
  std::uint64_t count = 0;
  std::uint64_t wait_ns = 0;
  std::uint64_t all_ns = 0;  // of the other lines too

  bool is_at(const Culprit& other) const;
};

/// The line with the most waiting, or the most of another `weight`, which then stands for that.
Culprit heaviest_line(const std::vector<WeightedStack>& stacks, const Profile& profile,
                      std::uint64_t WeightedStack::*weight = &WeightedStack::wait_ns);

/// The function of the call or, without symbols, its place. Empty if `frame` is null.
std::string code_name(const Frame* frame);

/// `lead` is followed by the place, as in "Held in" and "Cache::rebuild (cache.cpp:20)".
Finding::Site site_at(Finding::Site::Role role, const std::string& lead, const Stack& stack,
                      const Profile& profile);

/// Such as "thread 4711 (worker)".
std::string thread_text(std::uint32_t thread, const Profile& profile);

}  // namespace rclprof
