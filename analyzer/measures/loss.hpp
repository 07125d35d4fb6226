#pragma once

// The thread time that a lock costs, by which findings are ranked.

#include <cstdint>

#include "analyzer/measures/metrics.hpp"

namespace rclprof {

// Typical costs on a server of today.
inline constexpr double kUsualTransferNs = 60;
inline constexpr double kWakeCallNs = 1000;

struct Loss {
  // Measured.
  std::uint64_t wait_ns = 0;    // in calls that wait, without `parked_ns`
  std::uint64_t retry_ns = 0;   // between try-locks
  std::uint64_t parked_ns = 0;  // no loss: the mutex is held to keep a thread idle
  // Estimated. Hand-overs count only as far as threads also waited.
  std::uint64_t handover_ns = 0;  // moving the lock and its data between CPUs, and waking waiters
  std::uint64_t reading_ns = 0;   // readers taking the lock's cache line from each other

  bool is_parking() const { return parked_ns > wait_ns; }
  std::uint64_t waiting_ns() const { return saturating_add(wait_ns, retry_ns); }
  std::uint64_t estimated_ns() const { return saturating_add(handover_ns, reading_ns); }
  std::uint64_t total_ns() const { return saturating_add(waiting_ns(), estimated_ns()); }
};

Loss measure_loss(const Lock& lock, const LockMetrics& metrics, const Profile& profile);

/// Loss::parked_ns alone.
std::uint64_t parked_time_ns(const Lock& lock, const Profile& profile);

/// The part of the lock's hold time that went on cache misses after a change of CPU. An estimate.
double miss_time_ns(const Lock& lock, const Totals& totals, const Profile& profile);

/// What shares of time are taken of.
struct ThreadTime {
  std::uint64_t all_ns = 0;     // the lifetimes of all threads
  std::uint64_t active_ns = 0;  // without idle waits, but no less than the run's duration
};

ThreadTime thread_time_of(const Profile& profile);

/// The time of the threads that use the lock, against which its loss is large or small. Idle
/// threads elsewhere do not dilute it, and a short-lived thread does not shrink it below the run.
std::uint64_t users_time_ns(const Lock& lock, const Profile& profile, const ThreadTime& time);

/// Whether the loss is more than chance meetings give.
bool is_noticeable(const Loss& loss, std::uint64_t users_ns, double least_percent);

}  // namespace rclprof
