#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "profiler/collector/debug_info.hpp"

namespace rclprof {

struct Variable {
  std::string symbol;
  std::string path;  // within it, such as "[3].mutex" or "+0x40"; empty for the whole of it
  SourcePlace declared_at;
};

/// The global variables of one module.
class Variables {
 public:
  explicit Variables(DebugInfo& info) : info_(info) {}

  /// The variable that holds a lock of `size` bytes at `address`.
  std::optional<Variable> holding(std::uint64_t address, std::uint64_t size);

  struct Part {
    std::uint64_t offset;
    std::optional<std::uint64_t> size;  // absent if the type is unknown
  };
  /// The reverse of holding(): where `path` leads in the variable. Absent if it leads nowhere.
  std::optional<Part> follow(const DebugInfo::Symbol& symbol, std::string_view path);
  SourcePlace declaration(const DebugInfo::Symbol& symbol);

 private:
  Dwarf_Die* die_of(const DebugInfo::Symbol& symbol);
  void index(Dwarf_Die& parent, int depth);

  DebugInfo& info_;
  std::optional<std::unordered_map<std::uint64_t, Dwarf_Die>> by_address_;
};

}  // namespace rclprof
