#include "analyzer/selection.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <functional>

#include "analyzer/wording.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxCandidates = 5;

[[noreturn]] void refuse_ambiguous(const std::string& wanted,
                                   const std::vector<const Finding*>& matches) {
  std::string ids;
  for (std::size_t i = 0; i < std::min(matches.size(), kMaxCandidates); ++i) {
    ids += (i == 0 ? "" : ", ") + format_id(matches[i]->lock->id);
  }
  throw Error(fmt::format("\"{}\" is ambiguous: it matches {}. Give one id: {}{}.",
                          printable(wanted), count_of(matches.size(), "lock"), ids,
                          matches.size() > kMaxCandidates ? " or another" : ""));
}

}  // namespace

const Finding& select_lock(const Analysis& analysis, const std::string& wanted) {
  const std::string digits = lower_case(wanted);
  const std::optional<std::uint64_t> id = parse_id(wanted);
  const std::array<std::function<bool(const Lock&)>, 4> tests = {
      [&](const Lock& lock) { return lock.id == id; },
      [&](const Lock& lock) { return lock.name == wanted; },
      [&](const Lock& lock) { return lock_label(lock) == wanted; },
      [&](const Lock& lock) { return format_id(lock.id).starts_with(digits); }};
  for (const auto& test : tests) {
    std::vector<const Finding*> matches;
    for (const Finding& finding : analysis.findings) {
      if (!wanted.empty() && test(*finding.lock)) matches.push_back(&finding);
    }
    if (matches.size() == 1) return *matches.front();
    if (!matches.empty()) refuse_ambiguous(wanted, matches);
  }
  throw Error(
      fmt::format("no lock in the profile has the id or name \"{}\". `rclprof report` without "
                  "--lock lists them.",
                  printable(wanted)));
}

}  // namespace rclprof
