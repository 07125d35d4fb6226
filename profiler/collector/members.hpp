#pragma once

// Which member of a class a lock is.

#include <map>
#include <string_view>
#include <unordered_map>

#include "profiler/collector/debug_info.hpp"

namespace rclprof {

struct Member {
  /// Such as "Cache::mu_". Empty if nothing but the standard library's classes, or ones that are
  /// themselves locks, lie around the lock.
  std::string name;
  std::uint64_t skipped = 0;  // bytes of the earlier elements of the arrays that it is in
  bool in_array = false;
};

/// The types of one module.
class Members {
 public:
  explicit Members(DebugInfo& info) : info_(info) {}

  /// Absent unless an object of `type` has a lock of that Lock::kind at exactly `offset`.
  std::optional<Member> at(Dwarf_Die type, std::uint64_t offset, std::string_view kind);

  /// A compiler may describe a class in only one unit, and declare it in the others. The first such
  /// class has all the units read.
  Dwarf_Die definition_of(Dwarf_Die type);
  /// Those that the unit of `die` defines. One that has no name is given as its typedef.
  std::vector<Dwarf_Die> classes_of_size(Dwarf_Die die, std::uint64_t size);

 private:
  struct Descent;
  bool reach(Dwarf_Die type, std::uint64_t offset, Descent& descent, int depth);
  bool reach_in_class(Dwarf_Die type, const char* name, std::uint64_t offset, Descent& descent,
                      int depth);

  DebugInfo& info_;
  std::optional<std::unordered_multimap<std::string_view, Dwarf_Die>> by_name_;
  std::unordered_map<const void*, Dwarf_Die> definitions_;  // by declaration
  std::unordered_map<Dwarf_CU*, std::multimap<std::uint64_t, Dwarf_Die>> by_size_;
};

}  // namespace rclprof
