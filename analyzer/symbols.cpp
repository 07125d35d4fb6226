#include "analyzer/symbols.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "analyzer/wording/calling_frame.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxSymbolWarnings = 2;
constexpr std::size_t kMaxModulesNamed = 3;

struct SymbolLack {
  std::string_view symbols;  // as in Module
  std::string_view sentence;
};

constexpr std::array kSymbolLacks = {
    SymbolLack{"stripped",
               "Function names and source lines are missing for {} (stripped). Install the debug "
               "symbols and run `rclprof symbolize`, or fetch them with `rclprof symbolize "
               "--debuginfod`."},
    SymbolLack{"symbols",
               "Source lines and inlined functions are missing for {}. Build with -g, or give the "
               "debug files to `rclprof symbolize --debug-dir DIR`."},
    SymbolLack{"split",
               "Inlined functions are missing for {}, whose .dwo files were not found. Put them "
               "back where the compiler wrote them, and run `rclprof symbolize`."},
    SymbolLack{"missing",
               "Names are missing for {}, which could not be read. Give a copy or a debug file to "
               "`rclprof symbolize --debug-dir DIR`."},
    SymbolLack{"replaced",
               "Names are missing for {}, which changed during the run. Give the earlier build or "
               "its debug file to `rclprof symbolize --debug-dir DIR`."}};

/// Null if the frame lacks nothing.
const SymbolLack* lack_in(const Frame& frame, const Profile& profile) {
  const auto module = std::ranges::find(profile.modules, frame.module, &Module::path);
  std::string symbols = module != profile.modules.end() ? module->symbols.value_or("") : "";
  if (symbols.empty() || symbols == "full") {
    // Version 1 does not say, and a module with debug information may hold code without any.
    if (frame.line) return nullptr;
    symbols = frame.function ? "symbols" : "stripped";
  }
  const auto* lack = std::ranges::find(kSymbolLacks, symbols, &SymbolLack::symbols);
  return lack != kSymbolLacks.end() ? lack : nullptr;
}

std::string listed_modules(std::span<const std::string> names) {
  if (names.size() == 1) return names.front();
  const bool all = names.size() <= kMaxModulesNamed;
  return fmt::format("{} and {}",
                     fmt::join(names.first(all ? names.size() - 1 : kMaxModulesNamed), ", "),
                     all ? names.back() : "others");
}

}  // namespace

std::vector<std::string> symbol_warnings(const Profile& profile,
                                         std::span<const Stack* const> shown) {
  std::vector<std::pair<const SymbolLack*, std::vector<std::string>>> found;
  for (const Stack* stack : shown) {
    const Frame* frame = stack != nullptr ? calling_frame(*stack, profile) : nullptr;
    // The system's libraries have no entry in `modules`, and are never the code to change.
    if (frame == nullptr ||
        (frame->system && std::ranges::count(profile.modules, frame->module, &Module::path) == 0)) {
      continue;
    }
    const SymbolLack* lack = lack_in(*frame, profile);
    if (lack == nullptr) continue;
    auto entry = std::ranges::find_if(found, [&](const auto& one) { return one.first == lack; });
    if (entry == found.end()) entry = found.insert(entry, {lack, {}});
    const std::string name = fit(printable(file_name(frame->module)), kMaxNameWidth);
    if (std::ranges::count(entry->second, name) == 0) entry->second.push_back(name);
  }
  found.resize(std::min(found.size(), kMaxSymbolWarnings));
  std::vector<std::string> sentences;
  sentences.reserve(found.size());
  for (const auto& [lack, names] : found) {
    sentences.push_back(fmt::format(fmt::runtime(lack->sentence), listed_modules(names)));
  }
  return sentences;
}

}  // namespace rclprof
