#pragma once

// Which locks are the interchangeable elements of one array, although each has an id of its own.

#include <map>

#include <tuple>
#include "profiler/collector/modules.hpp"
#include "profiler/store/groups.hpp"

namespace rclprof {

class ArraySearch {
 public:
  explicit ArraySearch(Profile& profile) : profile_(profile) {}

  // Each takes the index of a lock that has its name.
  void add_global(std::size_t index, const std::optional<Variable>& variable, Modules& modules);
  void add_member(std::size_t index, const Member& member);

  std::vector<Gathering> gatherings() const;
  /// Gives globals the bounds of their array, where few functions took all that was used of it.
  /// Another run may use other elements, as when addresses hash to them.
  void mark_bounds();

 private:
  struct Candidate {
    std::string name;
    std::string place;  // of a global: its kind, module and offset
    std::uint64_t untyped_size =
        0;  // of a variable that nothing but its locks shows to be an array
    std::vector<std::size_t> members;
  };
  bool is_evenly_filled(const Candidate& candidate) const;
  std::size_t count_takers(const std::vector<std::size_t>& members) const;

  Profile& profile_;
  /// The locks of each kind in each variable that may be an array, by kind, module and bounds.
  std::map<std::tuple<std::string, std::string, AddressRange>, std::vector<std::size_t>> globals_;
  std::map<std::string, Candidate> candidates_;  // by a text that is the same in every run
};

}  // namespace rclprof
