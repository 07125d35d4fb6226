#include "profiler/collector/debug_entries.hpp"

#include <algorithm>
#include <filesystem>

namespace rclprof {
namespace {

/// For a split unit, libdw finds the line table and the directory of compilation in its skeleton.
std::optional<Dwarf_Die> entry_of_unit(Dwarf_CU* unit) {
  Dwarf_Die die;
  if (dwarf_cu_info(unit, nullptr, nullptr, &die, nullptr, nullptr, nullptr, nullptr) != 0)
    return {};
  return die;
}

std::optional<std::string> path_in(Dwarf_CU* unit, const char* path) {
  if (path == nullptr) return {};
  std::filesystem::path whole = path;
  if (const auto entry = whole.is_relative() ? entry_of_unit(unit) : std::nullopt) {
    // A relative one was remapped for a reproducible build, and leads nowhere.
    const char* directory = text_attribute(*entry, DW_AT_comp_dir);
    if (directory != nullptr && *directory == '/') whole = directory / whole;
  }
  return whole.lexically_normal().string();
}

}  // namespace

const char* text_attribute(Dwarf_Die die, unsigned name) {
  Dwarf_Attribute attribute;
  return dwarf_formstring(dwarf_attr_integrate(&die, name, &attribute));
}

std::optional<Dwarf_Word> number_attribute(Dwarf_Die die, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word value = 0;
  if (dwarf_formudata(dwarf_attr_integrate(&die, name, &attribute), &value) != 0) return {};
  return value;
}

std::optional<Dwarf_Die> entry_attribute(Dwarf_Die die, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Die target;
  if (dwarf_formref_die(dwarf_attr_integrate(&die, name, &attribute), &target) == nullptr)
    return {};
  return target;
}

std::optional<Dwarf_Die> type_of(Dwarf_Die die) {
  auto type = entry_attribute(die, DW_AT_type);
  if (!type || dwarf_peel_type(&*type, &*type) != 0) return {};
  return type;
}

std::uint64_t size_of(Dwarf_Die type) {
  Dwarf_Word size = 0;
  return dwarf_aggregate_size(&type, &size) == 0 ? size : 0;
}

std::optional<std::uint64_t> offset_of(Dwarf_Die member) {
  return number_attribute(member, DW_AT_data_member_location);
}

bool is_class(Dwarf_Die type) {
  const int tag = dwarf_tag(&type);
  return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

std::vector<Dwarf_Die> children_of(Dwarf_Die parent) {
  std::vector<Dwarf_Die> children;
  Dwarf_Die die;
  if (dwarf_child(&parent, &die) != 0) return children;
  do {
    children.push_back(die);
  } while (dwarf_siblingof(&die, &die) == 0);
  return children;
}

// Entries are stored in pre-order, so each scope is the last child that begins before `die`.
std::vector<Dwarf_Die> ScopeIndex::scopes_of(Dwarf_Die die) {
  std::vector<Dwarf_Die> scopes;
  Dwarf_Die at;
  if (dwarf_diecu(&die, &at, nullptr, nullptr) == nullptr) return scopes;
  while (scopes.size() < kMaxEntryDepth) {
    const auto [entry, is_new] = children_.try_emplace(at.addr);
    if (is_new) entry->second = children_of(at);
    const auto after = std::ranges::upper_bound(entry->second, die.addr, {}, &Dwarf_Die::addr);
    if (after == entry->second.begin() || std::prev(after)->addr == die.addr) break;
    at = scopes.emplace_back(*std::prev(after));
  }
  return scopes;
}

std::string ScopeIndex::qualified_name(Dwarf_Die die, const char* name) {
  std::string whole;
  for (Dwarf_Die& scope : scopes_of(die)) {
    if (const char* own = dwarf_diename(&scope)) whole.append(own).append("::");
  }
  return whole + name;
}

Dwarf_Die original_of(Dwarf_Die die) {
  Dwarf_Attribute attribute;
  for (const unsigned link : {DW_AT_abstract_origin, DW_AT_abstract_origin, DW_AT_specification}) {
    Dwarf_Die target;
    if (dwarf_formref_die(dwarf_attr(&die, link, &attribute), &target) != nullptr) die = target;
  }
  return die;
}

std::optional<Dwarf_Die> contents_of(Dwarf_Die unit) {
  std::uint8_t type = 0;
  Dwarf_Die split{};
  dwarf_cu_info(unit.cu, nullptr, &type, nullptr, &split, nullptr, nullptr, nullptr);
  if (type != DW_UT_skeleton) return unit;
  return split.addr != nullptr ? std::optional(split) : std::nullopt;
}

std::optional<std::string> source_path(Dwarf_Die die, const char* path) {
  return path_in(die.cu, path);
}

std::optional<std::string> file_attribute(Dwarf_Die die, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word number = 0;
  if (dwarf_formudata(dwarf_attr_integrate(&die, name, &attribute), &number) != 0) return {};
  auto unit = entry_of_unit(attribute.cu);
  Dwarf_Files* files = nullptr;
  if (!unit || dwarf_getsrcfiles(&*unit, &files, nullptr) != 0) return {};
  const char* path = dwarf_filesrc(files, number, nullptr, nullptr);
  return path_in(attribute.cu, path != nullptr && std::string_view(path) != "???" ? path : nullptr);
}

}  // namespace rclprof
