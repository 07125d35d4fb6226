#pragma once

// Which locks are the interchangeable elements of one array, although each has an id of its own.

#include <map>

#include "profiler/collector/modules.hpp"
#include "profiler/store/groups.hpp"

namespace rclprof {

class ArraySearch {
 public:
  explicit ArraySearch(const Profile& profile) : profile_(profile) {}

  // Each takes the index of a lock that has its name.
  void add_global(std::size_t index, const Variable& variable, Modules& modules);
  void add_member(std::size_t index, const Member& member);

  std::vector<Gathering> gatherings() const;

 private:
  struct Candidate {
    std::string name;
    std::uint64_t untyped_size = 0;  // of a symbol that nothing but its locks shows to be an array
    std::vector<std::size_t> members;
  };
  bool is_evenly_filled(const Candidate& candidate) const;
  bool is_used_alike(const Candidate& candidate) const;

  const Profile& profile_;
  std::map<std::string, Candidate> candidates_;  // by a text that is the same in every run
};

}  // namespace rclprof
