// Says what the recorder did without in processes that have a seccomp filter.

#include <fmt/format.h>

#include <set>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

namespace sandbox = rcl::sandbox;

/// Of what can be given up, the parts that a profile shows.
constexpr std::pair<sandbox::Use, const char*> kOmissions[] = {
    {sandbox::kTimer, "all times"},
    {sandbox::kStacks, "whole stacks, so that unrelated locks may share an id"},
    {sandbox::kSleepProbes, "whether sections slept in the kernel"},
    {sandbox::kCounters, "hardware counters"},
    {sandbox::kNames, "the names of later threads and processes"},
    {sandbox::kStarting, "any program that was executed in it"},
};

std::string omissions_in(sandbox::Uses uses) {
  std::vector<const char*> omissions;
  for (const auto& [use, omission] : kOmissions) {
    if ((uses & use) != 0) omissions.push_back(omission);
  }
  return fmt::format("{}", fmt::join(omissions, "; "));
}

}  // namespace

void warn_of_sandboxes(Collection& collection) {
  constexpr std::size_t kMaxNames = 3;
  const sandbox::Uses bequeathed = sandbox::uses_of(collection.header().arena.bequest.forbidden);
  sandbox::Uses given_up = 0;
  std::size_t processes = 0;
  std::set<std::string> names;
  collection.recording.for_each<recording::Process>(
      [&](Reference, const recording::Process& process) {
        // Where a filter forbids exec as well, no program is missed.
        const sandbox::Uses uses = process.given_up & (bequeathed | ~sandbox::kStarting);
        if (omissions_in(uses).empty()) return;
        given_up |= uses;
        processes += 1;
        const std::string name = text_in(process.name);
        if (!name.empty() && names.size() < kMaxNames) names.insert(name);
      });
  if (processes == 0) return;
  collection.profile.warnings.push_back(fmt::format(
      "The seccomp sandbox of {}{} forbids calls that rclprof uses, so it did not measure: {}. "
      "Locks were still counted. For the rest, profile with the sandbox off.",
      processes == 1 ? "a process" : fmt::format("{} processes", processes),
      names.empty() ? "" : fmt::format(" ({})", fmt::join(names, ", ")), omissions_in(given_up)));
}

}  // namespace rclprof::collection
