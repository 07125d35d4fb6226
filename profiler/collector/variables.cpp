#include "profiler/collector/variables.hpp"

#include <dwarf.h>
#include <fmt/format.h>

#include "profiler/collector/function_names.hpp"

namespace rclprof {
namespace {

constexpr int kMaxDepth = 32;

std::optional<Dwarf_Die> type_of(Dwarf_Die& die) {
  Dwarf_Attribute attribute;
  Dwarf_Die type;
  if (dwarf_formref_die(dwarf_attr_integrate(&die, DW_AT_type, &attribute), &type) == nullptr ||
      dwarf_peel_type(&type, &type) != 0) {
    return {};
  }
  return type;
}

std::uint64_t size_of(Dwarf_Die type) {
  Dwarf_Word size = 0;
  return dwarf_aggregate_size(&type, &size) == 0 ? size : 0;
}

/// Goes one level into `type`, towards `offset`.
std::optional<Dwarf_Die> descend(Dwarf_Die type, std::uint64_t& offset, std::string& path) {
  if (dwarf_tag(&type) == DW_TAG_array_type) {
    const auto element = type_of(type);
    const std::uint64_t stride = element ? size_of(*element) : 0;
    if (stride == 0) return {};
    path += fmt::format("[{}]", offset / stride);
    offset %= stride;
    return element;
  }
  Dwarf_Die member;
  if (dwarf_child(&type, &member) != 0) return {};
  do {
    Dwarf_Attribute attribute;
    Dwarf_Word start = 0;
    if (dwarf_formudata(dwarf_attr(&member, DW_AT_data_member_location, &attribute), &start) != 0) {
      continue;
    }
    const auto member_type = type_of(member);
    if (!member_type || offset < start || offset - start >= size_of(*member_type)) continue;
    // Names such as std::array's _M_elems are the library's business.
    const char* name = dwarf_diename(&member);
    if (name != nullptr && !std::string_view(name).starts_with("_M_"))
      path += fmt::format(".{}", name);
    offset -= start;
    return member_type;
  } while (dwarf_siblingof(&member, &member) == 0);
  return {};
}

}  // namespace

void Variables::index(Dwarf_Die& parent, int depth) {
  Dwarf_Die die;
  if (depth == kMaxDepth || dwarf_child(&parent, &die) != 0) return;
  do {
    const int tag = dwarf_tag(&die);
    if (tag == DW_TAG_namespace || tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block) {
      index(die, depth + 1);
    }
    Dwarf_Attribute location;
    Dwarf_Op* operations = nullptr;
    std::size_t count = 0;
    if (tag != DW_TAG_variable || dwarf_attr(&die, DW_AT_location, &location) == nullptr ||
        dwarf_getlocation(&location, &operations, &count) != 0 || count != 1) {
      continue;
    }
    Dwarf_Addr address = operations[0].number;
    Dwarf_Attribute indexed;
    if (operations[0].atom == DW_OP_addr ||
        (operations[0].atom == DW_OP_addrx &&
         dwarf_getlocation_attr(&location, operations, &indexed) == 0 &&
         dwarf_formaddr(&indexed, &address) == 0)) {
      by_address_->emplace(address, die);
    }
  } while (dwarf_siblingof(&die, &die) == 0);
}

std::optional<Variable> Variables::holding(std::uint64_t address, std::uint64_t size) {
  const DebugInfo::Symbol* symbol = info_.symbol_at(address);
  if (symbol == nullptr) return {};
  if (!by_address_) {
    by_address_.emplace();
    Dwarf_Die die;
    for (Dwarf_CU* unit = nullptr;
         dwarf_get_units(info_.dwarf(), unit, &unit, nullptr, nullptr, &die, nullptr) == 0;) {
      index(die, 0);
    }
  }
  Variable variable{demangle(symbol->name), "", {}};
  std::uint64_t offset = address - symbol->start;
  if (const auto found = by_address_->find(symbol->start); found != by_address_->end()) {
    variable.declared_at = declaration_of(found->second);
    auto type = type_of(found->second);
    for (int depth = 0; type && depth < kMaxDepth && (offset != 0 || size_of(*type) > size);
         ++depth) {
      type = descend(*type, offset, variable.path);
    }
  }
  if (offset != 0) variable.path += fmt::format("+{:#x}", offset);
  return variable;
}

}  // namespace rclprof
