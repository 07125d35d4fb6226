#pragma once

// From names in the source to addresses in a module: the reverse of what the collector does.

#include <map>
#include <string>
#include <vector>

#include "profiler/collector/variables.hpp"

namespace rclprof {

struct AddressRange {
  std::uint64_t start;
  std::uint64_t end;
  auto operator<=>(const AddressRange&) const = default;  // NOLINT(modernize-use-nullptr)
};

class SourceSearch {
 public:
  explicit SourceSearch(DebugInfo& info) : info_(info), variables_(info) {}

  struct Global {
    AddressRange range;
    bool typed;  // if not, the range is the whole symbol
    SourcePlace declared_at;
  };
  /// The globals, or parts of them, that can hold a mutex and have this short name. With no name,
  /// all of them.
  std::vector<Global> globals(const std::string& name, std::size_t least_size);

  struct Code {
    AddressRange range;
    std::vector<SourcePlace> places;  // of every address in the range, innermost first
  };
  /// All the code of that function, inlined or not, and perhaps of others with the same last name.
  std::vector<Code> code_of_function(const std::string& function);
  /// The same for the functions of a file with that last component.
  std::vector<Code> code_of_file(const std::string& file);

  /// The functions that no lock is named after: the standard library's, and mere wrappers.
  std::vector<AddressRange> wrappers();

 private:
  using Index = std::multimap<std::string, AddressRange>;
  using Key = std::string(Dwarf_Die& function);

  Index index_functions(Key* key);
  std::vector<Code> code_in(const Index& index, const std::string& key);

  DebugInfo& info_;
  Variables variables_;
  std::optional<std::multimap<std::string, const DebugInfo::Symbol*>> globals_;
  std::optional<Index> by_name_;
  std::optional<Index> by_file_;
};

}  // namespace rclprof
