#include "profiler/collector/variables.hpp"

#include <dwarf.h>
#include <fmt/format.h>

#include <charconv>

#include "profiler/collector/function_names.hpp"

namespace rclprof {
namespace {

constexpr int kMaxTypeDepth = 32;

/// The member's step in a path. Names such as std::array's _M_elems are the library's business.
std::string step_for(Dwarf_Die& member) {
  const char* name = dwarf_diename(&member);
  return name == nullptr || std::string_view(name).starts_with("_M_") ? ""
                                                                      : fmt::format(".{}", name);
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
    const auto start = offset_of(member);
    const auto member_type = start ? type_of(member) : std::nullopt;
    if (!start || !member_type || offset < *start || offset - *start >= size_of(*member_type))
      continue;
    path += step_for(member);
    offset -= *start;
    return member_type;
  } while (dwarf_siblingof(&member, &member) == 0);
  return {};
}

/// The number in `text`, which must be all of it.
std::optional<std::uint64_t> number_in(std::string_view text, int base) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(number)
                                                                  : std::nullopt;
}

/// Goes where descend() went when it wrote `path`, from `offset` on.
std::optional<Variables::Part> retrace(std::optional<Dwarf_Die> type, std::string_view path,
                                       std::uint64_t offset, int depth) {
  if (path.starts_with("+0x")) {
    const auto rest = number_in(path.substr(3), 16);
    return rest ? std::optional(Variables::Part{offset + *rest, 1}) : std::nullopt;
  }
  if (path.empty())
    return Variables::Part{offset, type ? std::optional(size_of(*type)) : std::nullopt};
  if (!type || depth == kMaxTypeDepth) return {};
  const std::string_view step = path.substr(0, path.find_first_of(".[+", 1));
  if (dwarf_tag(&*type) == DW_TAG_array_type) {
    const auto element = type_of(*type);
    const std::uint64_t stride = element ? size_of(*element) : 0;
    const auto index = step.starts_with('[') && step.ends_with(']')
                           ? number_in(step.substr(1, step.size() - 2), 10)
                           : std::nullopt;
    if (stride == 0 || !index || *index >= size_of(*type) / stride) return {};
    return retrace(element, path.substr(step.size()), offset + *index * stride, depth + 1);
  }
  Dwarf_Die member;
  if (dwarf_child(&*type, &member) != 0) return {};
  do {
    const auto start = offset_of(member);
    const std::string own = step_for(member);
    if (!start || (!own.empty() && own != step)) continue;
    if (auto part = retrace(type_of(member), path.substr(own.size()), offset + *start, depth + 1))
      return part;
  } while (dwarf_siblingof(&member, &member) == 0);
  return {};
}

}  // namespace

void Variables::index(Dwarf_Die& parent, int depth) {
  Dwarf_Die die;
  if (depth == kMaxTypeDepth || dwarf_child(&parent, &die) != 0) return;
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
        ((operations[0].atom == DW_OP_addrx || operations[0].atom == DW_OP_GNU_addr_index) &&
         dwarf_getlocation_attr(&location, operations, &indexed) == 0 &&
         dwarf_formaddr(&indexed, &address) == 0)) {
      by_address_->emplace(address, die);
    }
  } while (dwarf_siblingof(&die, &die) == 0);
}

Dwarf_Die* Variables::die_of(const DebugInfo::Symbol& symbol) {
  if (!by_address_) {
    by_address_.emplace();
    for_each_unit(info_.dwarf(), [&](Dwarf_Die& unit) { index(unit, 0); });
  }
  const auto found = by_address_->find(symbol.start);
  return found != by_address_->end() ? &found->second : nullptr;
}

SourcePlace Variables::declaration(const DebugInfo::Symbol& symbol) {
  Dwarf_Die* die = die_of(symbol);
  return die != nullptr ? declaration_of(*die) : SourcePlace{};
}

std::optional<Variables::Part> Variables::follow(const DebugInfo::Symbol& symbol,
                                                 std::string_view path) {
  Dwarf_Die* die = die_of(symbol);
  const auto part = retrace(die != nullptr ? type_of(*die) : std::nullopt, path, 0, 0);
  return part && part->offset < symbol.size ? part : std::nullopt;
}

std::optional<Variable> Variables::holding(std::uint64_t address, std::uint64_t size) {
  const DebugInfo::Symbol* symbol = info_.symbol_at(address);
  if (symbol == nullptr) return {};
  Variable variable{demangle(symbol->name), "", {}};
  std::uint64_t offset = address - symbol->start;
  if (Dwarf_Die* die = die_of(*symbol)) {
    variable.declared_at = declaration_of(*die);
    auto type = type_of(*die);
    for (int depth = 0; type && depth < kMaxTypeDepth && (offset != 0 || size_of(*type) > size);
         ++depth) {
      type = descend(*type, offset, variable.path);
    }
  }
  if (offset != 0) variable.path += fmt::format("+{:#x}", offset);
  return variable;
}

}  // namespace rclprof
