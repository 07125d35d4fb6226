#include "analyzer/findings/diagnosis.hpp"

#include <algorithm>

#include "analyzer/model/lock_model.hpp"

namespace rclprof {
namespace {

/// Sleeping and being woken take about this long, so a shorter section costs less than its
/// hand-over.
constexpr double kLongSectionNs = 3000;
constexpr double kRareLongSectionNs = 50'000;
constexpr double kRareOverMean = 10;
constexpr double kBlockedShareOfHold = 0.25;
constexpr double kBlockedShareOfSections = 0.5;
constexpr double kSpreadWaiting = 2.0 / 3;  // the most that one of several hot shards may have
constexpr double kRareContention = 0.001;   // of acquisitions

constexpr double kLeastStarvedWaitNs = 1'000'000;
constexpr double kSectionsPerStarvedWait = 20;
constexpr double kStarvedShareOfTurns = 0.02;

std::optional<Starvation> starvation_of(const Lock& lock,
                                        const std::vector<const Usage*>& suspects) {
  Totals starved;
  Totals others;
  for (const Usage& usage : lock.usage) {
    (std::ranges::binary_search(suspects, &usage) ? starved : others).add(usage);
  }
  const double mean_wait_ns = per(starved.wait_ns, starved.contended);
  const double hold_ns = per(others.hold_ns, others.acquisitions);
  // Behind one long section a thread is not overtaken, however short the others are.
  const bool overtaken = per(others.acquisitions, starved.contended) >= kSectionsPerStarvedWait &&
                         mean_wait_ns >= kSectionsPerStarvedWait * hold_ns &&
                         mean_wait_ns >= 2 * real(lock.hold_histogram.max);
  if (suspects.empty() || starved.wait_ns < others.wait_ns / 4 ||
      mean_wait_ns < kLeastStarvedWaitNs || !overtaken) {
    return std::nullopt;
  }
  const Usage& worst = **std::ranges::max_element(suspects, {}, &Usage::wait_ns);
  return Starvation{
      worst.thread,
      worst.longest_wait_ns.value_or(std::min(lock.wait_histogram.max, worst.wait_ns)), hold_ns};
}

std::optional<double> hottest_instance_share(const Lock& lock, const Profile& profile) {
  // Each process, and each of several merged runs, has an instance of its own.
  if (lock.instance_count <= processes_using(lock, profile).size()) return std::nullopt;
  double all = 0;
  double hottest = 0;
  for (const Instance& instance : lock.instances) {
    all += real(instance.wait_ns);
    hottest = std::max(hottest, real(instance.wait_ns));
  }
  return all > 0 ? std::optional(hottest / all) : std::nullopt;
}

bool sleeps_in_sections(const Lock& lock, double mean_hold_ns) {
  return lock.blocking_time >= kBlockedShareOfHold ||
         (lock.blocking_sections >= kBlockedShareOfSections && mean_hold_ns >= kLongSectionNs);
}

Cause cause_of(const LockCost& cost, const Diagnosis& diagnosis, const Profile& profile) {
  const Lock& lock = *cost.lock;
  const Loss& loss = cost.loss;
  const Totals& totals = cost.metrics->totals;
  if (loss.reading_ns > loss.total_ns() / 2) return Cause::kReaderScaling;
  if (loss.retry_ns > loss.wait_ns) return Cause::kRetries;
  if (diagnosis.starvation) {
    if (lock.kind == "rwlock") return Cause::kStarvedWriter;
    // Among threads that run the same code, chance picks the loser, and the sections are the cause.
    if (!diagnosis.waiter.is_at(diagnosis.holder)) return Cause::kStarvedThread;
  }
  if (sleeps_in_sections(lock, diagnosis.mean_hold_ns)) return Cause::kBlocking;
  // More shards would not help against a rare long hold: the other threads soon need that shard.
  const bool only_rare_holds = diagnosis.has_rare_long_sections() &&
                               per(totals.contended, totals.acquisitions) < kRareContention;
  if (diagnosis.hottest_instance && diagnosis.hottest_instance < kSpreadWaiting && !only_rare_holds)
    return Cause::kHotShards;
  const double miss_ns = miss_time_ns(lock, totals, profile);
  if (miss_ns > real(totals.hold_ns) / 2) return Cause::kHandOver;
  const Workforce workforce = workforce_of(profile);
  if (diagnosis.mean_hold_ns / workforce.stretch >= kLongSectionNs &&
      !diagnosis.has_rare_long_sections())
    return Cause::kLongSections;
  if (!diagnosis.has_rare_long_sections()) return Cause::kHandOver;
  // Code that waits as often as it makes others wait is the lock's everyday code, which is short.
  const bool everyday_code = diagnosis.waiter.is_at(diagnosis.holder) ||
                             diagnosis.holder.wait_ns < diagnosis.holder.all_ns / 2;
  return workforce.oversubscribed && everyday_code ? Cause::kPreemption : Cause::kLongSections;
}

}  // namespace

bool Diagnosis::has_rare_long_sections() const {
  return blamed_hold_ns >= std::max(kRareLongSectionNs, kRareOverMean * mean_hold_ns);
}

std::optional<Starvation> find_starvation(const LockCost& cost) {
  const Lock& lock = *cost.lock;
  if (cost.loss.wait_ns < cost.metrics->totals.wait_ns / 2) return std::nullopt;
  double busiest = 0;
  for (const Usage& usage : lock.usage)
    busiest = std::max(busiest, per(usage.acquisitions, usage.users));
  std::vector<const Usage*> suspects;
  for (const Usage& usage : lock.usage) {
    const bool seldom = per(usage.acquisitions, usage.users) <= kStarvedShareOfTurns * busiest;
    if (usage.wait_ns != 0 && (lock.kind == "rwlock" ? !usage.reader : seldom))
      suspects.push_back(&usage);
  }
  if (lock.kind == "rwlock" && side_totals(lock, true).hold_ns <= side_totals(lock, false).hold_ns)
    return std::nullopt;
  return starvation_of(lock, suspects);
}

Diagnosis diagnose(const LockCost& cost, const Profile& profile) {
  const Lock& lock = *cost.lock;
  const Totals& totals = cost.metrics->totals;
  Diagnosis diagnosis{
      .holder = heaviest_line(lock.holders, profile),
      .waiter = heaviest_line(cost.loss.retry_ns > cost.loss.wait_ns ? lock.retriers : lock.waiters,
                              profile),
      .mean_hold_ns =
          per(totals.hold_ns, saturating_add(totals.acquisitions, lock.condition_waits)),
      .hottest_instance = hottest_instance_share(lock, profile),
      .starvation = find_starvation(cost)};
  // All the other users may have been waiting, so this errs on the short side.
  const double waiters =
      std::max(real(std::min(cost.metrics->users, profile.peak_threads)) - 1, 1.0);
  const bool explains_much = diagnosis.holder.all_ns >= cost.loss.wait_ns / 2;
  diagnosis.blamed_hold_ns =
      explains_much ? per(diagnosis.holder.wait_ns, diagnosis.holder.count) / waiters : 0;
  diagnosis.cause = cause_of(cost, diagnosis, profile);
  return diagnosis;
}

}  // namespace rclprof
