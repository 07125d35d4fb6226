#pragma once

#include <elfutils/libdwfl.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "profiler/collector/debug_entries.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof {

struct SourcePlace {
  std::optional<std::string> function;
  std::optional<std::string> file;
  std::optional<int> line;
  std::optional<int> function_line;  // where the function is declared
};

/// The path of a debug file with that build id, or nothing.
using DebugFileFinder = std::function<std::string(std::span<const std::uint8_t> build_id)>;

/// The symbols and DWARF of one module, from its file or a separate debug file on this machine.
/// Addresses are the module's own.
class DebugInfo {
 public:
  enum class State { kUsable, kMissing, kRebuilt };

  /// A file whose build id is not the recorded one is not used. `finder` is asked only for what
  /// the usual places do not have.
  DebugInfo(const std::string& path, std::span<const std::uint8_t> build_id, bool with_debug_file,
            const DebugFileFinder& finder = nullptr);

  State state() const { return state_; }
  /// The word for Module::symbols. A missing .dwo file shows only once its code is asked about.
  const char* quality();
  /// The file's own. Empty if it has none.
  std::span<const std::uint8_t> build_id() const { return build_id_; }

  /// The functions that `address` is in, innermost first. There is always one entry.
  std::vector<SourcePlace> places_of(std::uint64_t address);

  /// The function, and the blocks and inlined calls in it, that hold `address`, outermost first.
  std::vector<Dwarf_Die> scopes_at(std::uint64_t address);
  /// How far the register's value is below the top of the frame, if unwind information says so.
  std::optional<std::int64_t> distance_to_frame_top(std::uint64_t address, unsigned reg);

  struct Symbol {
    std::uint64_t start;
    std::uint64_t size;
    const char* name;
    int rank;  // among aliases
    bool is_function;
  };
  /// By address.
  std::span<const Symbol> symbols();
  const Symbol* symbol_at(std::uint64_t address);

  /// Null if there is none.
  Dwarf_Die* unit_at(std::uint64_t address);
  /// The module itself, and not its debug file. Null if it is not usable.
  Elf* file() const;
  Dwarf* dwarf() const { return dwarf_; }
  ScopeIndex& scope_index() { return scope_index_; }

 private:
  struct Range {
    std::uint64_t start;
    std::uint64_t end;
    Dwarf_Die die;
  };
  static void add_ranges(Dwarf_Die& die, std::vector<Range>& ranges);
  static void add_functions(Dwarf_Die& parent, int depth, std::vector<Range>& ranges);
  static Range* range_at(std::vector<Range>& ranges, std::uint64_t address);
  Dwarf_Die* function_at(Dwarf_Die& unit, std::uint64_t address);
  State open(const std::string& path, std::span<const std::uint8_t> build_id, bool with_debug_file,
             const DebugFileFinder& finder);
  void find_shared_entries(const DebugFileFinder& finder);

  Descriptor shared_file_;
  std::unique_ptr<Dwarf, int (*)(Dwarf*)> shared_entries_{nullptr, dwarf_end};
  std::unique_ptr<Dwfl, void (*)(Dwfl*)> session_;
  Dwfl_Module* module_ = nullptr;
  Dwarf* dwarf_ = nullptr;
  std::vector<std::uint8_t> build_id_;
  State state_ = State::kMissing;
  bool lacks_split_file_ = false;
  ScopeIndex scope_index_;
  // libdw searches all three linearly, and the units only if the compiler indexed them.
  std::optional<std::vector<Symbol>> symbols_;
  std::optional<std::vector<Range>> units_;
  std::unordered_map<Dwarf_CU*, std::vector<Range>> functions_;
};

/// Whether the file has a section of that name with contents.
bool has_section(Elf* file, std::string_view name);

bool is_standard_library(const SourcePlace& place);

/// The file and line where `die` is declared.
SourcePlace declaration_of(Dwarf_Die& die);

}  // namespace rclprof
