#pragma once

// Questions about one entry of DWARF debug information.

#include <dwarf.h>
#include <elfutils/libdw.h>

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

namespace rclprof {

/// Damaged debug information may be cyclic, so every descent through it stops here.
inline constexpr int kMaxEntryDepth = 64;

// These look in the entry's abstract origin and declaration too.
const char* text_attribute(Dwarf_Die die, unsigned name);
std::optional<Dwarf_Word> number_attribute(Dwarf_Die die, unsigned name);
std::optional<Dwarf_Die> entry_attribute(Dwarf_Die die, unsigned name);

/// Without typedefs and qualifiers.
std::optional<Dwarf_Die> type_of(Dwarf_Die die);
/// 0 if unknown.
std::uint64_t size_of(Dwarf_Die type);
/// Absent for what is no data member or base class.
std::optional<std::uint64_t> offset_of(Dwarf_Die member);
bool is_class(Dwarf_Die type);

std::vector<Dwarf_Die> children_of(Dwarf_Die parent);
/// The entry that lies among the function's scopes in the source.
Dwarf_Die original_of(Dwarf_Die die);

/// The unit that has the entries: under -gsplit-dwarf, the one in the .dwo file. Absent if that
/// file is missing.
std::optional<Dwarf_Die> contents_of(Dwarf_Die unit);

/// `path`, which a line table of the entry's unit gives, as it can be opened from any directory.
std::optional<std::string> source_path(Dwarf_Die die, const char* path);
/// The same for the file that DW_AT_decl_file or DW_AT_call_file numbers.
std::optional<std::string> file_attribute(Dwarf_Die die, unsigned name);

/// Finds the entries around an entry, to which DWARF has no links.
class ScopeIndex {
 public:
  /// Outermost first, without the unit.
  std::vector<Dwarf_Die> scopes_of(Dwarf_Die die);
  /// `name` behind those of the scopes around `die`.
  std::string qualified_name(Dwarf_Die die, const char* name);

 private:
  /// Clang gives no links between siblings either, so listing them decodes all that they hold.
  std::unordered_map<const void*, std::vector<Dwarf_Die>> children_;
};

/// Visits contents_of() each unit.
template <class Visit>
void for_each_unit(Dwarf* dwarf, const Visit& visit) {
  Dwarf_Die die;
  for (Dwarf_CU* unit = nullptr;
       dwarf_get_units(dwarf, unit, &unit, nullptr, nullptr, &die, nullptr) == 0;) {
    if (auto contents = contents_of(die)) visit(*contents);
  }
}

}  // namespace rclprof
