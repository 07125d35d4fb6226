#include "profiler/collector/debug_info.hpp"

#include <dwarf.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>

#include "profiler/collector/function_names.hpp"

namespace rclprof {
namespace {

constexpr int kMaxDepth = 64;

const char* text_attribute(Dwarf_Die& die, unsigned name) {
  Dwarf_Attribute attribute;
  return dwarf_formstring(dwarf_attr_integrate(&die, name, &attribute));
}

std::optional<Dwarf_Word> number_attribute(Dwarf_Die& die, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word value = 0;
  if (dwarf_formudata(dwarf_attr(&die, name, &attribute), &value) != 0) return {};
  return value;
}

std::optional<std::string> tidy_path(const char* path) {
  if (path == nullptr) return {};
  return std::filesystem::path(path).lexically_normal().string();
}

std::optional<int> declaration_line(Dwarf_Die& die) {
  int line = 0;
  return dwarf_decl_line(&die, &line) == 0 && line > 0 ? std::optional(line) : std::nullopt;
}

/// The entry that lies among the function's scopes in the source.
Dwarf_Die original_of(Dwarf_Die die) {
  Dwarf_Attribute attribute;
  for (const unsigned link : {DW_AT_abstract_origin, DW_AT_abstract_origin, DW_AT_specification}) {
    Dwarf_Die target;
    if (dwarf_formref_die(dwarf_attr(&die, link, &attribute), &target) != nullptr) die = target;
  }
  return die;
}

/// GCC gives a lambda's line only to its type.
std::optional<int> first_line(Dwarf_Die die) {
  if (const auto line = declaration_line(die)) return line;
  die = original_of(die);
  Dwarf_Die* scopes = nullptr;
  const int count = dwarf_getscopes_die(&die, &scopes);
  const auto line = count > 2 ? declaration_line(scopes[1]) : std::nullopt;
  if (count > 0) std::free(scopes);
  return line;
}

/// A function with internal linkage has no mangled name, so its scopes are looked up.
std::optional<std::string> name_of_inlined(Dwarf_Die die) {
  if (const char* mangled = text_attribute(die, DW_AT_linkage_name)) return function_name(mangled);
  const char* plain = text_attribute(die, DW_AT_name);
  if (plain == nullptr) return {};
  die = original_of(die);
  std::string name = plain;
  Dwarf_Die* scopes = nullptr;
  const int count = dwarf_getscopes_die(&die, &scopes);
  for (int i = 1; i + 1 < count; ++i) {
    if (const char* scope = dwarf_diename(&scopes[i])) name.insert(0, scope + std::string("::"));
  }
  if (count > 0) std::free(scopes);
  return name;
}

/// The inlined calls in `function` that hold `address`, outermost first.
std::vector<Dwarf_Die> inlined_calls(Dwarf_Die function, std::uint64_t address) {
  std::vector<Dwarf_Die> calls;
  Dwarf_Die at = function;
  for (int depth = 0; depth < kMaxDepth && dwarf_child(&at, &at) == 0; ++depth) {
    while (dwarf_haspc(&at, address) != 1) {
      if (dwarf_siblingof(&at, &at) != 0) return calls;
    }
    if (dwarf_tag(&at) == DW_TAG_inlined_subroutine) calls.push_back(at);
  }
  return calls;
}

SourcePlace call_site_of(Dwarf_Die& call, Dwarf_Die& unit) {
  SourcePlace place;
  Dwarf_Files* files = nullptr;
  const auto file = number_attribute(call, DW_AT_call_file);
  if (file && dwarf_getsrcfiles(&unit, &files, nullptr) == 0) {
    place.file = tidy_path(dwarf_filesrc(files, *file, nullptr, nullptr));
  }
  if (const auto line = number_attribute(call, DW_AT_call_line); line.value_or(0) != 0) {
    place.line = static_cast<int>(*line);
  }
  return place;
}

/// libdw's own search ends by loading its download client, which takes longer than all the rest of
/// a collection. So it is called only when it will find a file.
int find_debug_file(Dwfl_Module* module, void** user, const char* name, Dwarf_Addr base,
                    const char* file, const char* link, GElf_Word checksum, char** found) {
  const int fd =
      dwfl_build_id_find_debuginfo(module, user, name, base, file, link, checksum, found);
  if (fd >= 0 || file == nullptr) return fd;
  const std::filesystem::path path = file;
  const std::filesystem::path wanted = link != nullptr ? link : path.filename().string() + ".debug";
  const std::filesystem::path beside = path.parent_path();
  for (const auto& folder :
       {beside, beside / ".debug", "/usr/lib/debug" / beside.relative_path()}) {
    if (std::error_code ignored; std::filesystem::exists(folder / wanted, ignored)) {
      return dwfl_standard_find_debuginfo(module, user, name, base, file, link, checksum, found);
    }
  }
  return -1;
}

}  // namespace

DebugInfo::DebugInfo(const std::string& path, std::span<const std::uint8_t> build_id,
                     bool with_debug_file)
    : session_(nullptr, dwfl_end) {
  static const Dwfl_Callbacks searching{dwfl_build_id_find_elf, find_debug_file,
                                        dwfl_offline_section_address, nullptr};
  static const Dwfl_Callbacks not_searching{dwfl_build_id_find_elf, [](auto...) { return -1; },
                                            dwfl_offline_section_address, nullptr};
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return;
  unsetenv("DEBUGINFOD_URLS");  // the end of a run is no time to wait for downloads
  session_.reset(dwfl_begin(with_debug_file ? &searching : &not_searching));
  Dwfl_Module* module = dwfl_report_elf(session_.get(), path.c_str(), path.c_str(), -1, 0, true);
  dwfl_report_end(session_.get(), nullptr, nullptr);
  if (module == nullptr) return;
  const unsigned char* bits = nullptr;
  GElf_Addr where = 0;
  const int size = std::max(dwfl_module_build_id(module, &bits, &where), 0);
  build_id_ = {bits, bits + size};
  if (!build_id.empty() && !std::ranges::equal(build_id, build_id_)) {
    state_ = State::kRebuilt;
    return;
  }
  state_ = State::kUsable;
  module_ = module;
  Dwarf_Addr bias = 0;
  dwarf_ = dwfl_module_getdwarf(module_, &bias);
}

std::span<const DebugInfo::Symbol> DebugInfo::symbols() {
  if (!symbols_) {
    symbols_.emplace();
    const int count = module_ != nullptr ? std::max(dwfl_module_getsymtab(module_), 0) : 0;
    symbols_->reserve(count);
    for (int i = count; i-- > 0;) {
      GElf_Sym symbol;
      GElf_Addr start = 0;
      const char* name =
          dwfl_module_getsym_info(module_, i, &symbol, &start, nullptr, nullptr, nullptr);
      const int type = name != nullptr ? GELF_ST_TYPE(symbol.st_info) : STT_NOTYPE;
      if ((type == STT_FUNC || type == STT_OBJECT) && symbol.st_size > 0 &&
          symbol.st_shndx != SHN_UNDEF) {
        const int rank =
            (GELF_ST_BIND(symbol.st_info) != STB_LOCAL ? 2 : 0) + (*name != '_' ? 1 : 0);
        symbols_->push_back({start, symbol.st_size, name, rank, type == STT_FUNC});
      }
    }
    std::ranges::sort(*symbols_, {}, [](const Symbol& s) { return std::pair(s.start, s.rank); });
  }
  return *symbols_;
}

const DebugInfo::Symbol* DebugInfo::symbol_at(std::uint64_t address) {
  const std::span<const Symbol> all = symbols();
  const auto after = std::ranges::upper_bound(all, address, {}, &Symbol::start);
  if (after == all.begin()) return nullptr;
  const Symbol& symbol = *std::prev(after);
  return address - symbol.start < symbol.size ? &symbol : nullptr;
}

void DebugInfo::add_ranges(Dwarf_Die& die, std::vector<Range>& ranges) {
  Dwarf_Addr base = 0;
  Dwarf_Addr start = 0;
  Dwarf_Addr end = 0;
  for (ptrdiff_t at = 0; (at = dwarf_ranges(&die, at, &base, &start, &end)) > 0;) {
    if (start > 1 && end > start) ranges.push_back({start, end, die});  // not discarded at linking
  }
}

void DebugInfo::add_functions(Dwarf_Die& parent, int depth, std::vector<Range>& ranges) {
  Dwarf_Die die;
  if (depth == kMaxDepth || dwarf_child(&parent, &die) != 0) return;
  do {
    const int tag = dwarf_tag(&die);
    if (tag == DW_TAG_subprogram) add_ranges(die, ranges);
    if (tag != DW_TAG_inlined_subroutine) add_functions(die, depth + 1, ranges);
  } while (dwarf_siblingof(&die, &die) == 0);
}

DebugInfo::Range* DebugInfo::range_at(std::vector<Range>& ranges, std::uint64_t address) {
  const auto after = std::ranges::upper_bound(ranges, address, {}, &Range::start);
  return after != ranges.begin() && address < std::prev(after)->end ? &*std::prev(after) : nullptr;
}

Dwarf_Die* DebugInfo::function_at(Dwarf_Die& unit, std::uint64_t address) {
  const auto [entry, is_new] = functions_.try_emplace(dwarf_dieoffset(&unit));
  if (is_new) {
    add_functions(unit, 0, entry->second);
    std::ranges::sort(entry->second, {}, &Range::start);
  }
  Range* range = range_at(entry->second, address);
  return range != nullptr ? &range->die : nullptr;
}

Dwarf_Die* DebugInfo::unit_at(std::uint64_t address) {
  if (!units_) {
    units_.emplace();
    Dwarf_Die die;
    for (Dwarf_CU* unit = nullptr;
         dwarf_get_units(dwarf_, unit, &unit, nullptr, nullptr, &die, nullptr) == 0;) {
      add_ranges(die, *units_);
    }
    std::ranges::sort(*units_, {}, &Range::start);
  }
  Range* range = range_at(*units_, address);
  return range != nullptr ? &range->die : nullptr;
}

std::vector<SourcePlace> DebugInfo::places_of(std::uint64_t address) {
  std::vector<SourcePlace> places(1);
  Dwarf_Die* function = nullptr;
  if (Dwarf_Die* unit = unit_at(address)) {
    if (Dwarf_Line* row = dwarf_getsrc_die(unit, address)) {
      places.back().file = tidy_path(dwarf_linesrc(row, nullptr, nullptr));
      if (int line = 0; dwarf_lineno(row, &line) == 0 && line > 0) places.back().line = line;
    }
    function = function_at(*unit, address);
    auto calls = function != nullptr ? inlined_calls(*function, address) : std::vector<Dwarf_Die>();
    for (auto call = calls.rbegin(); call != calls.rend(); ++call) {
      places.back().function = name_of_inlined(*call);
      places.back().function_line = first_line(*call);
      places.push_back(call_site_of(*call, *unit));
    }
  }
  if (function != nullptr) places.back().function_line = first_line(*function);
  if (const Symbol* symbol = symbol_at(address)) {
    places.back().function = function_name(symbol->name);
  } else if (function != nullptr) {
    places.back().function = name_of_inlined(*function);
  }
  return places;
}

bool is_standard_library(const SourcePlace& place) {
  if (place.file) {
    return place.file->find("/include/") != std::string::npos &&
           place.file->find("/c++/") != std::string::npos;
  }
  const std::string name = place.function.value_or("");
  return name.starts_with("std::") || name.starts_with("__gnu_cxx::") ||
         name.starts_with("__gthread");
}

SourcePlace declaration_of(Dwarf_Die& die) {
  SourcePlace place;
  place.file = tidy_path(dwarf_decl_file(&die));
  place.line = declaration_line(die);
  return place;
}

}  // namespace rclprof
