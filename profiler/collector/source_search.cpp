#include "profiler/collector/source_search.hpp"

#include <dwarf.h>
#include <pthread.h>

#include <algorithm>

#include "profiler/collector/function_names.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kKeyBytes = 24;  // a short name keeps at least this much of its end

/// What a function's symbol, its debug entry and its short name all end in.
std::string name_key(std::string_view function) {
  std::string name = bare_name(function);
  name.resize(std::min(name.size(), name.find("[abi:", name.rfind("::") + 1)));
  name.erase(0, name.rfind(':') + 1);
  return name.substr(name.size() - std::min(name.size(), kKeyBytes));
}

template <class Visit>
void for_each_function(Dwarf_Die& parent, int depth, const Visit& visit) {
  Dwarf_Die die;
  if (depth == kMaxEntryDepth || dwarf_child(&parent, &die) != 0) return;
  do {
    const int tag = dwarf_tag(&die);
    if (tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine) visit(die);
    for_each_function(die, depth + 1, visit);
  } while (dwarf_siblingof(&die, &die) == 0);
}

/// Adds the addresses within `range` at which a row of the unit's line table begins.
void add_row_starts(Dwarf_Die* unit, AddressRange range, std::vector<std::uint64_t>& starts) {
  Dwarf_Lines* lines = nullptr;
  std::size_t count = 0;
  if (unit == nullptr || dwarf_getsrclines(unit, &lines, &count) != 0) return;
  const auto address_of = [&](std::size_t row) {
    Dwarf_Addr address = 0;
    dwarf_lineaddr(dwarf_onesrcline(lines, row), &address);
    return address;
  };
  std::size_t row = 0;  // libdw sorts them by address
  for (std::size_t end = count; row < end;) {
    const std::size_t middle = row + (end - row) / 2;
    if (address_of(middle) < range.start) {
      row = middle + 1;
    } else {
      end = middle;
    }
  }
  for (; row < count && address_of(row) < range.end; ++row) starts.push_back(address_of(row));
}

}  // namespace

std::vector<SourceSearch::Global> SourceSearch::globals(const std::string& name,
                                                        std::size_t least_size) {
  if (!globals_) {
    globals_.emplace();
    for (const DebugInfo::Symbol& symbol : info_.symbols()) {
      if (symbol.is_function || symbol.size < sizeof(pthread_spinlock_t)) continue;
      globals_->emplace(short_name(demangle(symbol.name)), &symbol);
    }
  }
  std::map<std::uint64_t, Global> found;  // aliases count once
  const auto add = [&](const DebugInfo::Symbol& symbol, std::string_view path) {
    const auto part = symbol.size >= least_size ? variables_.follow(symbol, path) : std::nullopt;
    if (!part) return;
    const std::uint64_t start = symbol.start + part->offset;
    found[start] = {{start, start + part->size.value_or(symbol.size)},
                    part->size.has_value(),
                    variables_.declaration(symbol)};
  };
  if (name.empty()) {
    for (const auto& [any, symbol] : *globals_) add(*symbol, "");
  }
  for (std::size_t end = 0; end < name.size();) {
    end = std::min(name.find_first_of(".[+", end + 1), name.size());
    const auto [first, last] = globals_->equal_range(name.substr(0, end));
    for (auto each = first; each != last; ++each)
      add(*each->second, std::string_view(name).substr(end));
  }
  std::vector<Global> all;
  all.reserve(found.size());
  for (auto& [start, global] : found) all.push_back(std::move(global));
  return all;
}

SourceSearch::Index SourceSearch::index_functions(Key* key) {
  Index index;
  const auto add = [&](Dwarf_Die& function) {
    Dwarf_Addr base = 0;
    AddressRange range{};
    for (ptrdiff_t at = 0;
         (at = dwarf_ranges(&function, at, &base, &range.start, &range.end)) > 0;) {
      if (range.start > 1 && range.end > range.start) index.emplace(key(function), range);
    }
  };
  for_each_unit(info_.dwarf(), [&](Dwarf_Die& unit) { for_each_function(unit, 0, add); });
  return index;
}

std::vector<SourceSearch::Code> SourceSearch::code_in(const Index& index, const std::string& key) {
  std::map<std::uint64_t, std::uint64_t> pieces;  // the ranges overlap where they nest
  const auto [first, last] = index.equal_range(key);
  for (auto each = first; each != last; ++each) {
    const AddressRange range = each->second;
    std::vector<std::uint64_t> cuts = {range.start};
    add_row_starts(info_.unit_at(range.start), range, cuts);
    cuts.push_back(range.end);
    for (std::size_t at = 1; at < cuts.size(); ++at) {
      if (cuts[at - 1] < cuts[at]) pieces.emplace(cuts[at - 1], cuts[at]);
    }
  }
  std::vector<Code> code;
  code.reserve(pieces.size());
  for (const auto& [start, end] : pieces) code.push_back({{start, end}, info_.places_of(start)});
  return code;
}

std::vector<SourceSearch::Code> SourceSearch::code_of_function(const std::string& function) {
  if (!by_name_) {
    by_name_ = index_functions([](Dwarf_Die& die) {
      const char* name = dwarf_diename(&die);
      return name_key(name != nullptr ? name : "");
    });
    for (const DebugInfo::Symbol& symbol : info_.symbols()) {
      if (!symbol.is_function) continue;
      by_name_->emplace(name_key(function_name(symbol.name)),
                        AddressRange{symbol.start, symbol.start + symbol.size});
    }
  }
  return code_in(*by_name_, name_key(function));
}

std::vector<SourceSearch::Code> SourceSearch::code_of_file(const std::string& file) {
  if (!by_file_) {
    by_file_ = index_functions([](Dwarf_Die& die) {
      return std::string(file_name(file_attribute(die, DW_AT_decl_file).value_or("")));
    });
  }
  return code_in(*by_file_, std::string(file_name(file)));
}

std::vector<AddressRange> SourceSearch::wrappers() {
  std::vector<AddressRange> ranges;
  bool adjoins = false;
  for (const DebugInfo::Symbol& symbol : info_.symbols()) {
    if (!symbol.is_function) continue;
    const std::string name = function_name(symbol.name);
    const bool wraps = is_standard_library({name}) || only_wraps_a_lock(name);
    if (wraps && !adjoins) ranges.push_back({symbol.start, symbol.start});
    if (wraps) ranges.back().end = std::max(ranges.back().end, symbol.start + symbol.size);
    adjoins = wraps;
  }
  return ranges;
}

}  // namespace rclprof
