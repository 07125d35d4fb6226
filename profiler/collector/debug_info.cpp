#include "profiler/collector/debug_info.hpp"

#include <elfutils/libdwelf.h>
#include <fcntl.h>

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <filesystem>

#include "profiler/collector/function_names.hpp"

namespace rclprof {
namespace {

std::optional<int> line_attribute(Dwarf_Die die, unsigned name) {
  const Dwarf_Word line = number_attribute(die, name).value_or(0);
  return line > 0 && line <= INT_MAX ? std::optional(static_cast<int>(line)) : std::nullopt;
}

/// GCC gives a lambda's line only to its type.
std::optional<int> first_line(Dwarf_Die die, ScopeIndex& index) {
  if (const auto line = line_attribute(die, DW_AT_decl_line)) return line;
  const std::vector<Dwarf_Die> scopes = index.scopes_of(original_of(die));
  return scopes.empty() ? std::nullopt : line_attribute(scopes.back(), DW_AT_decl_line);
}

/// A function with internal linkage has no mangled name, so its scopes are looked up.
std::optional<std::string> name_of_inlined(Dwarf_Die die, ScopeIndex& index) {
  if (const char* mangled = text_attribute(die, DW_AT_linkage_name)) return function_name(mangled);
  const char* plain = text_attribute(die, DW_AT_name);
  if (plain == nullptr) return {};
  return index.qualified_name(original_of(die), plain);
}

/// libdw's own search ends by loading its download client, which takes longer than all the rest of
/// a collection. So it is called only when it will find a file.
int find_local_debug_file(Dwfl_Module* module, void** user, const char* name, Dwarf_Addr base,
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

std::span<const std::uint8_t> build_id_of(Dwfl_Module* module) {
  const unsigned char* bits = nullptr;
  GElf_Addr where = 0;
  const int size = std::max(dwfl_module_build_id(module, &bits, &where), 0);
  return {bits, static_cast<std::size_t>(size)};
}

/// The module's user data is the finder, until it has been asked.
int find_debug_file(Dwfl_Module* module, void** user, const char* name, Dwarf_Addr base,
                    const char* file, const char* link, GElf_Word checksum, char** found) {
  const auto* finder = static_cast<const DebugFileFinder*>(std::exchange(*user, nullptr));
  const int fd = find_local_debug_file(module, user, name, base, file, link, checksum, found);
  if (fd >= 0 || finder == nullptr) return fd;
  const std::string path = (*finder)(build_id_of(module));
  return path.empty() ? -1 : open(path.c_str(), O_RDONLY | O_CLOEXEC);
}

}  // namespace

DebugInfo::DebugInfo(const std::string& path, std::span<const std::uint8_t> build_id,
                     bool with_debug_file, const DebugFileFinder& finder)
    : session_(nullptr, dwfl_end) {
  unsetenv("DEBUGINFOD_URLS");  // or libdw would download what it lacks, unasked
  state_ = open(path, build_id, with_debug_file, finder);
  // A debug file has all the symbols and addresses, so it can stand in for the module's own.
  if (state_ != State::kUsable && finder &&
      open(finder(build_id), build_id, with_debug_file, nullptr) == State::kUsable) {
    state_ = State::kUsable;
  }
  if (dwarf_ != nullptr && finder) find_shared_entries(finder);
}

DebugInfo::State DebugInfo::open(const std::string& path, std::span<const std::uint8_t> build_id,
                                 bool with_debug_file, const DebugFileFinder& finder) {
  static const Dwfl_Callbacks searching{dwfl_build_id_find_elf, find_debug_file,
                                        dwfl_offline_section_address, nullptr};
  static const Dwfl_Callbacks not_searching{dwfl_build_id_find_elf, [](auto...) { return -1; },
                                            dwfl_offline_section_address, nullptr};
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return State::kMissing;
  session_.reset(dwfl_begin(with_debug_file ? &searching : &not_searching));
  Dwfl_Module* module = dwfl_report_elf(session_.get(), path.c_str(), path.c_str(), -1, 0, true);
  dwfl_report_end(session_.get(), nullptr, nullptr);
  if (module == nullptr) return State::kMissing;
  const std::span<const std::uint8_t> own_id = build_id_of(module);
  build_id_ = {own_id.begin(), own_id.end()};
  if (!build_id.empty() && !std::ranges::equal(build_id, build_id_)) return State::kRebuilt;
  module_ = module;
  void** user = nullptr;
  dwfl_module_info(module_, &user, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
  Dwarf_Addr bias = 0;
  const bool asks = finder && !has_section(dwfl_module_getelf(module_, &bias), ".debug_info");
  DebugFileFinder own_finder = finder;
  *user = asks ? &own_finder : nullptr;
  dwarf_ = dwfl_module_getdwarf(module_, &bias);
  *user = nullptr;
  return State::kUsable;
}

/// Distributions move what their debug files have in common to one more file, with dwz.
void DebugInfo::find_shared_entries(const DebugFileFinder& finder) {
  const char* name = nullptr;
  const void* bits = nullptr;
  const ssize_t size = dwelf_dwarf_gnu_debugaltlink(dwarf_, &name, &bits);
  if (size <= 0 || dwarf_getalt(dwarf_) != nullptr) return;
  const std::string path =
      finder({static_cast<const std::uint8_t*>(bits), static_cast<std::size_t>(size)});
  shared_file_ = Descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  shared_entries_.reset(dwarf_begin(shared_file_.get(), DWARF_C_READ));
  if (shared_entries_) dwarf_setalt(dwarf_, shared_entries_.get());
}

const char* DebugInfo::quality() {
  if (state_ != State::kUsable) return state_ == State::kMissing ? "missing" : "replaced";
  if (dwarf_ != nullptr) return lacks_split_file_ ? "split" : "full";
  Elf* file = nullptr;  // the one whose table libdw has chosen
  GElf_Sym symbol;
  GElf_Addr start = 0;
  dwfl_module_getsym_info(module_, 1, &symbol, &start, nullptr, &file, nullptr);
  return has_section(file, ".symtab") ? "symbols" : "stripped";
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

Elf* DebugInfo::file() const {
  Dwarf_Addr bias = 0;
  return state_ == State::kUsable ? dwfl_module_getelf(module_, &bias) : nullptr;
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
  if (depth == kMaxEntryDepth || dwarf_child(&parent, &die) != 0) return;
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
  const auto [entry, is_new] = functions_.try_emplace(unit.cu);
  if (is_new) {
    auto contents = contents_of(unit);
    if (contents) add_functions(*contents, 0, entry->second);
    lacks_split_file_ = lacks_split_file_ || !contents;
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

std::vector<Dwarf_Die> DebugInfo::scopes_at(std::uint64_t address) {
  Dwarf_Die* unit = unit_at(address);
  const Dwarf_Die* function = unit != nullptr ? function_at(*unit, address) : nullptr;
  if (function == nullptr) return {};
  std::vector<Dwarf_Die> scopes = {*function};
  for (Dwarf_Die at = *function; scopes.size() < kMaxEntryDepth && dwarf_child(&at, &at) == 0;) {
    while (dwarf_haspc(&at, address) != 1) {
      if (dwarf_siblingof(&at, &at) != 0) return scopes;
    }
    scopes.push_back(at);
  }
  return scopes;
}

std::optional<std::int64_t> DebugInfo::distance_to_frame_top(std::uint64_t address, unsigned reg) {
  Dwarf_Addr bias = 0;
  Dwarf_Frame* frame = nullptr;
  if (dwarf_cfi_addrframe(dwfl_module_eh_cfi(module_, &bias), address, &frame) != 0) return {};
  const std::unique_ptr<Dwarf_Frame, void (*)(void*)> owned(frame, std::free);
  Dwarf_Op* rule = nullptr;
  std::size_t count = 0;
  if (dwarf_frame_cfa(frame, &rule, &count) != 0 || count != 1 || rule->atom != DW_OP_bregx ||
      rule->number != reg) {
    return {};
  }
  return static_cast<std::int64_t>(rule->number2);
}

std::vector<SourcePlace> DebugInfo::places_of(std::uint64_t address) {
  std::vector<SourcePlace> places(1);
  Dwarf_Die* unit = unit_at(address);
  if (Dwarf_Line* row = unit != nullptr ? dwarf_getsrc_die(unit, address) : nullptr) {
    places.back().file = source_path(*unit, dwarf_linesrc(row, nullptr, nullptr));
    if (int line = 0; dwarf_lineno(row, &line) == 0 && line > 0) places.back().line = line;
  }
  std::vector<Dwarf_Die> scopes = scopes_at(address);
  for (auto call = scopes.rbegin(); call != scopes.rend(); ++call) {
    if (dwarf_tag(&*call) != DW_TAG_inlined_subroutine) continue;
    places.back().function = name_of_inlined(*call, scope_index_);
    places.back().function_line = first_line(*call, scope_index_);
    places.push_back({.file = file_attribute(*call, DW_AT_call_file),
                      .line = line_attribute(*call, DW_AT_call_line)});
  }
  const Dwarf_Die* function = scopes.empty() ? nullptr : scopes.data();
  if (function != nullptr) places.back().function_line = first_line(*function, scope_index_);
  if (const Symbol* symbol = symbol_at(address)) {
    places.back().function = function_name(symbol->name);
  } else if (function != nullptr) {
    places.back().function = name_of_inlined(*function, scope_index_);
  }
  return places;
}

bool has_section(Elf* file, std::string_view name) {
  std::size_t names = 0;
  if (file == nullptr || elf_getshdrstrndx(file, &names) != 0) return false;
  for (Elf_Scn* section = nullptr; (section = elf_nextscn(file, section)) != nullptr;) {
    GElf_Shdr header;
    if (gelf_getshdr(section, &header) == nullptr || header.sh_type == SHT_NOBITS) continue;
    const char* own = elf_strptr(file, names, header.sh_name);
    if (own != nullptr && own == name) return true;
  }
  return false;
}

bool is_standard_library(const SourcePlace& place) {
  if (place.file) {
    return place.file->starts_with("/rustc/") ||
           (place.file->find("/include/") != std::string::npos &&
            place.file->find("/c++/") != std::string::npos);
  }
  const std::string name = place.function.value_or("");
  return std::ranges::any_of(
      std::array{"std::", "__gnu_cxx::", "__gthread",
                 "core::ops::function::", "alloc::boxed::", "alloc::sync::", "__rustc::"},
      [&](const char* start) { return name.starts_with(start); });
}

SourcePlace declaration_of(Dwarf_Die& die) {
  return {.file = file_attribute(die, DW_AT_decl_file),
          .line = line_attribute(die, DW_AT_decl_line)};
}

}  // namespace rclprof
