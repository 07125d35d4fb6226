#include "analyzer/diff.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analyzer/findings/known_locks.hpp"
#include "analyzer/measures/loss.hpp"
#include "analyzer/wording/wording.hpp"
#include "profiler/store/groups.hpp"
#include "profiler/store/lock_pairs.hpp"
#include "profiler/store/store.hpp"
#include "profiler/store/way_lists.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"
#include "support/terminal/say.hpp"

namespace rclprof {
namespace {

constexpr double kLeastCostPercent = 0.5;

using Match = LockChange::Match;
using Sides = std::vector<LockChange::Side>;

Sides measure(const std::vector<const Lock*>& locks, const Profile& profile,
              const ThreadTime& time) {
  Sides sides;
  sides.reserve(locks.size());
  for (const Lock* lock : locks) {
    LockMetrics metrics = measure_lock(*lock, profile.duration_ns);
    // A thread that waited once in a short life would make a hidden lock's share large.
    if (is_hidden(*lock))
      metrics.cs_percent = percent_of(metrics.totals.wait_ns, users_time_ns(*lock, profile, time));
    sides.push_back({lock, metrics});
  }
  std::ranges::stable_sort(sides, std::greater(),
                           [](const auto& side) { return side.metrics.cs_percent; });
  return sides;
}

/// No time is spent on a lock that is not there.
std::optional<double> highest_percent(const Sides& sides) {
  return sides.empty() ? 0.0 : sides.front().metrics.cs_percent;
}

std::optional<double> rise(std::optional<double> before, std::optional<double> after) {
  return before && after ? std::optional(*after - *before) : std::nullopt;
}

/// A lock that costs no time is no regression, however long it is held.
bool costs_time(const Sides& sides, const Profile& profile, const ThreadTime& time) {
  return std::ranges::any_of(sides, [&](const LockChange::Side& side) {
    const Loss loss = measure_loss(*side.lock, side.metrics, profile);
    return loss.total_ns() != 0 &&
           percent_of(loss.total_ns(), users_time_ns(*side.lock, profile, time)) >=
               kLeastCostPercent;
  });
}

std::vector<LockChange> changes_between(const Profile& before, const Profile& after) {
  std::vector<LockChange> changes;
  const ThreadTime time_before = thread_time_of(before);
  const ThreadTime time_after = thread_time_of(after);
  for (const LockGroup& group : pair_locks(before, after)) {
    Sides old = measure(group.before, before, time_before);
    Sides now = measure(group.after, after, time_after);
    if (old.empty() || now.empty()) {
      for (const auto& side : old) changes.push_back({Match::kRemoved, {side}, {}});
      for (const auto& side : now) changes.push_back({Match::kAdded, {}, {side}});
    } else {
      const Match sure = group.by_id ? Match::kId : Match::kSource;
      const Match match = old.size() + now.size() == 2 ? sure : Match::kAmbiguous;
      changes.push_back({match, std::move(old), std::move(now)});
    }
  }
  return changes;
}

std::vector<std::string> warnings_about(const Profile& before, const Profile& after) {
  std::vector<std::string> warnings;
  if (before.peak_threads != after.peak_threads || before.cpus != after.cpus) {
    warnings.push_back(fmt::format(
        "The runs differ in size, which changes contention by itself: {} on {}, then {} on {}.",
        count_of(before.peak_threads, "thread"), count_of(before.cpus, "CPU"),
        count_of(after.peak_threads, "thread"), count_of(after.cpus, "CPU")));
  }
  if (before.ways != after.ways)
    warnings.emplace_back(
        "The runs did not look for the same hidden locks, so only those that both did are "
        "compared.");
  for (const Profile* profile : {&before, &after}) {
    const char* which = profile == &before ? "earlier" : "later";
    if (profile->locks.empty())
      warnings.push_back(fmt::format("The {} profile has no locks.", which));
    if (!profile->losses.empty()) {
      warnings.push_back(
          fmt::format("Part of the {} recording was lost, so its figures may be too low.", which));
    }
    if (profile->exit_status.value_or(0) != 0) {
      warnings.push_back(
          fmt::format("The {} run ended with status {}.", which, profile->exit_status.value_or(0)));
    }
  }
  return warnings;
}

}  // namespace

Comparison compare(const Profile& before, const Profile& after, std::optional<double> limit) {
  const auto percent = [](const Profile& profile) {
    return std::ranges::all_of(profile.locks, [](const Lock& lock) { return is_hidden(lock); })
               ? 0.0
               : overall_cs_percent(profile);
  };
  Comparison result{before, after, limit, overall_cs_percent(before), overall_cs_percent(after)};
  result.change = rise(percent(before), percent(after));
  result.warnings = warnings_about(before, after);
  result.locks = changes_between(before, after);
  const ThreadTime time_before = thread_time_of(before);
  const ThreadTime time_after = thread_time_of(after);
  double costly_rise = 0;
  for (LockChange& lock : result.locks) {
    lock.change = rise(highest_percent(lock.before), highest_percent(lock.after));
    const bool costs_now = costs_time(lock.after, after, time_after);
    lock.loses_time = costs_now || costs_time(lock.before, before, time_before);
    if (!limit || !costs_now) continue;
    lock.over_limit = lock.change > limit;
    costly_rise += std::max(lock.change.value_or(0), 0.0);
  }
  std::erase_if(result.locks,
                [](const LockChange& lock) { return is_hidden(lock.lock()) && !lock.loses_time; });
  result.over_limit = limit && result.change > limit && costly_rise > limit;
  std::ranges::stable_sort(result.locks, std::greater(), [](const LockChange& lock) {
    return std::pair(lock.over_limit, std::abs(lock.change.value_or(0)));
  });
  return result;
}

bool diff(const DiffRequest& request) {
  if (request.output) require_writable(*request.output);
  Profile before = load_profile(request.before);
  Profile after = load_profile(request.after);
  const TimeBudget before_budget = budget_of(before);
  const TimeBudget after_budget = budget_of(after);
  // A lock that one run did not look for has neither come nor gone.
  const std::optional<std::string> ways = common_ways(before.ways, after.ways);
  for (Profile* profile : {&before, &after}) {
    std::erase_if(profile->locks,
                  [&](const Lock& lock) { return is_hidden(lock) && !looks_for(ways, lock.kind); });
  }
  gather_like(before, after);
  gather_like(after, before);
  give_known_names(before);
  give_known_names(after);
  Comparison comparison = compare(before, after, request.limit);
  comparison.before_budget = before_budget;
  comparison.after_budget = after_budget;
  stream_to_file_or_stdout(request.output, [&](std::ostream& out) {
    (request.json ? write_diff_json : write_diff_text)(comparison, request, out);
  });
  if (comparison.regressed()) {
    say(fmt::format(
        "regression: time in critical sections rose by more than the limit of {:g} points.",
        request.limit.value_or(0)));
  }
  return !comparison.regressed();
}

}  // namespace rclprof
