#include "analyzer/measures/budget.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "analyzer/measures/loss.hpp"
#include "support/text/json_writer.hpp"

namespace rclprof {

std::array<TimeBudget::Part, 6> TimeBudget::parts() const {
  const auto percent = [this](std::optional<std::uint64_t> ns) {
    return ns ? percent_of(*ns, all_ns) : std::nullopt;
  };
  return {{{"running", "running", percent(running_ns)},
           {"lock_wait", "waiting for locks", percent(lock_wait_ns)},
           {"idle", "idle", percent(idle_ns)},
           {"io", "in I/O", percent(io_ns)},
           {"no_cpu", "waiting for a CPU", percent(no_cpu_ns)},
           {"unknown", "unknown", percent(unknown_ns)}}};
}

std::string TimeBudget::text() const {
  constexpr double kLeastShownPercent = 0.5;
  std::string text;
  for (const auto& [key, words, percent] : parts()) {
    const bool always = std::string_view(key) == "running" || std::string_view(key) == "lock_wait";
    if (!percent || (*percent < kLeastShownPercent && !always)) continue;
    text += text.empty() ? "" : ", ";
    text += *percent > 0 && *percent < kLeastShownPercent ? "<1" : fmt::format("{:.0f}", *percent);
    text += fmt::format("% {}", words);
  }
  return text;
}

void TimeBudget::write(JsonWriter& json) const {
  json.object([&] {
    for (const Part& part : parts()) json.field(part.key, part.percent);
  });
}

TimeBudget budget_of(const Profile& profile, std::uint64_t parked_ns) {
  TimeBudget budget;
  const auto add = [](std::optional<std::uint64_t>& total, std::optional<std::uint64_t> part) {
    if (part) total = saturating_add(total.value_or(0), *part);
  };
  std::optional<std::uint64_t> idle_ns;
  bool all_say_idle = true;
  for (const Thread& thread : profile.threads) {
    budget.all_ns = saturating_add(budget.all_ns, thread.lifetime_ns);
    add(budget.running_ns, thread.running_ns);
    add(idle_ns, thread.idle_ns);
    add(budget.io_ns, thread.io_ns);
    add(budget.no_cpu_ns, thread.no_cpu_ns);
    all_say_idle = all_say_idle && thread.idle_ns;
  }
  std::uint64_t listed_idle_ns = 0;  // all that an older profile knows of
  for (const IdleWait& wait : profile.idle_waits)
    listed_idle_ns = saturating_add(listed_idle_ns, wait.wait_ns);
  Totals locks;
  for (const Lock& lock : profile.locks) {
    for (const Usage& usage : lock.usage) locks.add(usage);
  }

  // Estimates may overlap, and what is measured best comes first.
  std::uint64_t left_ns = budget.all_ns;
  const auto take = [&](std::uint64_t ns) {
    ns = std::min(ns, left_ns);
    left_ns -= ns;
    return ns;
  };
  const std::uint64_t waiting_ns = saturating_add(locks.wait_ns, locks.retry_ns);
  parked_ns = std::min(parked_ns, waiting_ns);
  budget.lock_wait_ns = take(waiting_ns - parked_ns);
  budget.idle_ns = take(
      saturating_add(parked_ns, std::max(idle_ns.value_or(0), all_say_idle ? 0 : listed_idle_ns)));
  for (std::optional<std::uint64_t>* part :
       {&budget.running_ns, &budget.no_cpu_ns, &budget.io_ns}) {
    if (*part) *part = take(**part);
  }
  budget.unknown_ns = left_ns;
  return budget;
}

TimeBudget budget_of(const Profile& profile) {
  std::uint64_t parked_ns = 0;
  for (const Lock& lock : profile.locks)
    parked_ns = saturating_add(parked_ns, parked_time_ns(lock, profile));
  return budget_of(profile, parked_ns);
}

}  // namespace rclprof
