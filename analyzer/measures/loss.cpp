#include "analyzer/measures/loss.hpp"

#include <algorithm>

namespace rclprof {
namespace {

// Typical costs on a server of today, for what the profile did not measure.
constexpr double kSlowestTransferNs = 300;
constexpr double kQuietReadNs = 35;  // a read lock and its unlock, with the line at hand

constexpr std::uint64_t kShortestParkingNs = 100'000;
/// A thread that waits through this many of the holder's sections is starved, and not parked.
constexpr double kMostSectionsWhileParked = 10;
/// Estimates may be this many times the waiting that bears them out.
constexpr std::uint64_t kMostEstimatedPerWait = 4;
constexpr std::uint64_t kLeastNoticeableNs = 2'000'000;

std::uint64_t whole_ns(double ns) { return static_cast<std::uint64_t>(std::clamp(ns, 0.0, 1e18)); }

/// In the calls to lock and unlock themselves.
double call_time_ns(const Totals& totals) {
  return std::max(real(totals.cs_ns) - real(totals.wait_ns) - real(totals.hold_ns), 0.0);
}

/// The part of `usage` that is a wait which never ended, behind a holder that went on with its
/// work.
std::uint64_t endless_parking_ns(const Lock& lock, const Usage& usage, const Profile& profile) {
  const auto is_held_up = [&](std::uint32_t thread) {
    return std::ranges::any_of(profile.stuck_waits, [&](const StuckWait& wait) {
      return wait.thread == thread && wait.kind != "condition" && wait.kind != "semaphore";
    });
  };
  for (const StuckWait& wait : profile.stuck_waits) {
    if (wait.thread != usage.thread || wait.lock != lock.id) continue;
    const bool never_worked = usage.acquisitions == 0 || usage.parked_ns > 0U;
    if (never_worked && wait.holder && !wait.holder_exited && !is_held_up(*wait.holder)) {
      return wait.wait_ns;
    }
  }
  return 0;
}

double handover_time_ns(const Lock& lock, const Totals& totals, const Profile& profile) {
  const double wakes = lock.kind == "spinlock" ? 0 : real(totals.contended);
  const double in_calls =
      real(lock.cpu_changes) * profile.transfer_ns.value_or(kUsualTransferNs) + wakes * kWakeCallNs;
  return std::min(in_calls, call_time_ns(totals)) + miss_time_ns(lock, totals, profile);
}

/// What read locks and their unlocks took beyond their price on one thread.
double reading_time_ns(const Lock& lock, const Profile& profile) {
  if (lock.kind != "rwlock" || !lock.shared || profile.cpus == 1) return 0;
  Totals readers;
  std::uint64_t busiest = 0;
  for (const Usage& usage : lock.usage) {
    if (!usage.reader) continue;
    Usage possible = usage;  // timing a few short calls can scale up to more than a thread's life
    possible.cs_ns = std::min(usage.cs_ns, usage.lifetime_ns);
    readers.add(possible);
    busiest = std::max(busiest, usage.acquisitions);
  }
  // Each read by another thread can cost the busiest reader one transfer for each of its own.
  const double meetings =
      std::min(real(readers.acquisitions), 2 * real(readers.acquisitions - busiest));
  return std::min(call_time_ns(readers) - kQuietReadNs * real(readers.acquisitions),
                  meetings * 2 * kSlowestTransferNs);
}

}  // namespace

/// Parking has two sides: threads that do nothing with the mutex once they have it, and one that
/// holds it for as long as they wait.
std::uint64_t parked_time_ns(const Lock& lock, const Profile& profile) {
  if (lock.kind != "mutex") return 0;
  Totals parked;
  Totals others;
  for (const Usage& usage : lock.usage) {
    const std::uint64_t ns =
        saturating_add(usage.parked_ns.value_or(0), endless_parking_ns(lock, usage, profile));
    (ns != 0 && ns >= usage.wait_ns / 2 ? parked : others).add(usage);
  }
  const double mean_hold_ns = per(others.hold_ns, others.acquisitions);
  const bool parks = mean_hold_ns >= kShortestParkingNs &&
                     (parked.contended == 0 || per(parked.wait_ns, parked.contended) <=
                                                   kMostSectionsWhileParked * mean_hold_ns);
  return parks ? parked.wait_ns : 0;
}

double miss_time_ns(const Lock& lock, const Totals& totals, const Profile& profile) {
  const std::uint64_t sections =
      lock.misses_source == "papi" ? totals.acquisitions : lock.cpu_changes;
  const double misses = lock.cpu_changes == 0 ? 0 : real(sections) * lock.misses_per_cs.value_or(0);
  return std::clamp(misses * profile.transfer_ns.value_or(kUsualTransferNs), 0.0,
                    real(totals.hold_ns));
}

Loss measure_loss(const Lock& lock, const LockMetrics& metrics, const Profile& profile) {
  const Totals& totals = metrics.totals;
  Loss loss{.retry_ns = totals.retry_ns, .reading_ns = whole_ns(reading_time_ns(lock, profile))};
  if (is_hidden(lock)) return {.wait_ns = totals.wait_ns};
  if (totals.wait_ns != 0) loss.parked_ns = parked_time_ns(lock, profile);
  loss.wait_ns = totals.wait_ns - loss.parked_ns;
  loss.handover_ns = whole_ns(std::min(handover_time_ns(lock, totals, profile),
                                       kMostEstimatedPerWait * real(loss.waiting_ns())));
  return loss;
}

ThreadTime thread_time_of(const Profile& profile) {
  ThreadTime time;
  for (const Thread& thread : profile.threads)
    time.all_ns = saturating_add(time.all_ns, thread.lifetime_ns);
  time.active_ns = time.all_ns;
  for (const IdleWait& wait : profile.idle_waits)
    time.active_ns -= std::min(wait.wait_ns, time.active_ns);
  time.active_ns = std::max(time.active_ns, profile.duration_ns);
  return time;
}

std::uint64_t users_time_ns(const Lock& lock, const Profile& profile, const ThreadTime& time) {
  std::uint64_t lifetime_ns = 0;
  for (const ThreadUse& use : thread_uses(lock)) {
    if (!use.incidental) lifetime_ns = saturating_add(lifetime_ns, use.lifetime_ns);
  }
  return std::clamp(lifetime_ns, profile.duration_ns, time.active_ns);
}

bool is_noticeable(const Loss& loss, std::uint64_t users_ns, double least_percent) {
  return loss.total_ns() >= kLeastNoticeableNs &&
         percent_of(loss.total_ns(), users_ns) >= least_percent;
}

}  // namespace rclprof
