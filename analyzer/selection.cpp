#include "analyzer/selection.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <functional>

#include "analyzer/wording/wording.hpp"
#include "support/error.hpp"
#include "support/text/names.hpp"
#include "support/text/readable_names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxCandidates = 5;
constexpr std::size_t kLeastIdDigits = 4;  // or words such as "db" would match ids by chance

[[noreturn]] void refuse_ambiguous(const std::string& wanted,
                                   const std::vector<const Assessment*>& matches) {
  std::string ids;
  for (std::size_t i = 0; i < std::min(matches.size(), kMaxCandidates); ++i) {
    ids += (i == 0 ? "" : ", ") + format_id(matches[i]->lock->id);
  }
  throw Error(fmt::format("\"{}\" is ambiguous: it matches {}. Give one id: {}{}.",
                          printable(wanted), count_of(matches.size(), "lock"), ids,
                          matches.size() > kMaxCandidates ? " or another" : ""));
}

/// Whether `test` holds for a name that the lock has besides its own: its site's or an element's.
bool any_other_name(const Lock& lock, const auto& test) {
  return (lock.site.name && test(*lock.site.name)) ||
         std::ranges::any_of(lock.parts,
                             [&](const LockPart& part) { return part.name && test(*part.name); });
}

/// Likewise for the id of an element of a group.
bool any_other_id(const Lock& lock, const auto& test) {
  return lock.group && std::ranges::any_of(lock.parts, test, &LockPart::id);
}

/// `wanted` is in lower case.
bool passes(const Lock& lock, const Profile& profile, const std::string& wanted) {
  const auto holds = [&](const std::string& text) {
    return lower_case(text).find(wanted) != std::string::npos;
  };
  const auto names = [&](const std::string& name) {
    return holds(name) || holds(readable_name(name));
  };
  // Part of the only process's name is likelier to be meant for a lock's.
  const auto in_process = [&](std::uint32_t index) {
    const std::string& name = profile.processes[index].name;
    return profile.processes.size() > 1 ? holds(name) : lower_case(name) == wanted;
  };
  const auto at_place = [&](const auto& one) {
    return (one.function && names(*one.function)) ||
           (one.file && holds(*one.file + (one.line ? ":" + std::to_string(*one.line) : "")));
  };
  const auto begins_id = [&](std::uint64_t id) {
    return wanted.size() >= kLeastIdDigits && format_id(id).starts_with(wanted);
  };
  return names(lock.name) || any_other_name(lock, names) || at_place(lock) || at_place(lock.site) ||
         begins_id(lock.id) || any_other_id(lock, begins_id) ||
         std::ranges::any_of(processes_using(lock, profile), in_process);
}

/// A long double holds every 64-bit count exactly.
std::optional<long double> figure_of(const Assessment& assessment, SortKey key) {
  const Totals& totals = assessment.metrics.totals;
  switch (key) {
    case SortKey::kWait:
      return totals.wait_ns;
    case SortKey::kHold:
      return assessment.metrics.hold_known ? std::optional(totals.hold_ns) : std::nullopt;
    case SortKey::kContended:
      return totals.contended;
    case SortKey::kAcquisitions:
      return acquisitions_of(*assessment.lock, totals.acquisitions);
    case SortKey::kMisses:
      return assessment.lock->misses_per_cs;
    default:
      return assessment.metrics.cs_percent;
  }
}

/// Equals stay as they are, so the hottest of them comes first.
template <class RankOf>
void order_by(Selection::Pointers& assessments, RankOf rank_of) {
  std::vector<std::pair<std::invoke_result_t<RankOf, const Assessment&>, const Assessment*>> ranked;
  ranked.reserve(assessments.size());
  for (const Assessment* assessment : assessments)
    ranked.emplace_back(rank_of(*assessment), assessment);
  std::sort(ranked.begin(), ranked.end());
  for (std::size_t i = 0; i < ranked.size(); ++i) assessments[i] = ranked[i].second;
}

}  // namespace

const Assessment& select_lock(const Analysis& analysis, const std::string& wanted) {
  const std::string digits = lower_case(wanted);
  const std::optional<std::uint64_t> id = parse_id(wanted);
  const auto is_id = [&](std::uint64_t own) { return own == id; };
  const auto begins_id = [&](std::uint64_t own) { return format_id(own).starts_with(digits); };
  const auto is_name = [&](const std::string& name) {
    return name == wanted || short_name(name) == wanted || readable_name(name) == wanted;
  };
  const std::array<std::function<bool(const Lock&)>, 8> tests = {
      [&](const Lock& lock) { return is_id(lock.id) || any_other_id(lock, is_id); },
      // What was a lock's only name in release 1 must not come to mean another lock.
      [&](const Lock& lock) { return lock.site.name.value_or(lock.name) == wanted; },
      [&](const Lock& lock) { return lock.name == wanted; },
      [&](const Lock& lock) { return lock_label(lock) == wanted; },
      [&](const Lock& lock) { return readable_name(lock.name) == wanted; },
      [&](const Lock& lock) { return any_other_name(lock, is_name); },
      [&](const Lock& lock) { return begins_id(lock.id) || any_other_id(lock, begins_id); },
      [&](const Lock& lock) { return is_end_of_name(wanted, lock.name); }};
  for (const auto& test : tests) {
    std::vector<const Assessment*> matches;
    for (const Assessment& assessment : analysis.assessments) {
      if (!wanted.empty() && test(*assessment.lock)) matches.push_back(&assessment);
    }
    // What named a counted lock in release 1 still does.
    if (!std::ranges::all_of(matches, &Assessment::is_hidden))
      std::erase_if(matches, std::mem_fn(&Assessment::is_hidden));
    if (matches.size() == 1) return *matches.front();
    if (!matches.empty()) refuse_ambiguous(wanted, matches);
  }
  throw Error(
      fmt::format("no lock in the profile has the id or name \"{}\". `rclprof report` without "
                  "--lock lists them.",
                  printable(wanted)));
}

void order_by_loss(Selection::Pointers& assessments) {
  order_by(assessments,
           [](const Assessment& one) { return std::pair(~one.loss.total_ns(), !one.changes()); });
}

Selection select_locks(const Analysis& analysis, const ReportRequest& request) {
  const std::string wanted = lower_case(request.filter.value_or(""));
  Selection::Pointers chosen;
  for (const Assessment& assessment : analysis.assessments) {
    if (wanted.empty() || passes(*assessment.lock, analysis.profile, wanted)) {
      chosen.push_back(&assessment);
    }
  }
  const SortKey key = request.order();
  if (key == SortKey::kName) {
    order_by(chosen, [](const Assessment& assessment) {
      return std::pair(assessment.lock->name.empty(),
                       lower_case(readable_name(assessment.lock->name)));
    });
  } else if (key == SortKey::kLost) {
    order_by_loss(chosen);
  } else if (key != SortKey::kCs) {
    order_by(chosen, [key](const Assessment& assessment) {
      const std::optional<long double> figure = figure_of(assessment, key);
      return std::pair(!figure, -figure.value_or(0));
    });
  }
  const std::size_t matching = chosen.size();
  // Formats list the two sorts apart, so `--top` gives each of them so many.
  std::array<std::size_t, 2> seen{};
  std::erase_if(chosen, [&](const Assessment* one) {
    return ++seen[one->is_hidden() ? 1 : 0] > request.top.value_or(matching);
  });
  return {std::move(chosen), matching, seen[1]};
}

std::string filter_outcome(const Analysis& analysis, const ReportRequest& request,
                           const Selection& selection) {
  if (!request.filter) return "";
  const std::string filter = "--filter \"" + printable(*request.filter) + "\"";
  const std::size_t all = analysis.assessments.size();
  if (selection.matching == 0) {
    return fmt::format("{} matches no name, function, file, id or process, and left out {}.",
                       filter, count_of(all, "lock"));
  }
  return fmt::format("{} left out {} of {}.", filter, count_text(all - selection.matching),
                     count_of(all, "lock"));
}

}  // namespace rclprof
