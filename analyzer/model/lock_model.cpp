#include "analyzer/model/lock_model.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace rclprof {
namespace {

/// However many misses were counted, this much of a section is its own work.
constexpr double kLeastLocalShare = 0.1;
constexpr double kLeastNs = 1;
/// The time from finding a lock taken to being asleep, which is a system call, over a wake-up's.
constexpr double kFallingAsleepShare = 1.0 / 8;

/// The inverse of the chance that two sections are on one instance. Those without figures of their
/// own share what is left evenly.
double effective_instances(const Lock& lock, double acquisitions) {
  double listed = 0;
  double same = 0;
  for (const Instance& instance : lock.instances) {
    const double share = real(instance.acquisitions) / acquisitions;
    listed += share;
    same += share * share;
  }
  const double count = std::max(real(lock.instance_count), 1.0);
  const double rest = std::max(1 - listed, 0.0);
  same += rest * rest / std::max(count - real(lock.instances.size()), 1.0);
  return std::clamp(1 / same, 1.0, count);
}

/// The threads of one of several merged runs meet only its own instances.
double runs_using(const Lock& lock, const Profile& profile) {
  if (profile.merged_runs.empty()) return 1;
  std::set<std::optional<std::uint32_t>> runs;
  for (const std::uint32_t process : processes_using(lock, profile))
    runs.insert(profile.processes[process].run);
  return std::max(real(runs.size()), 1.0);
}

/// A writer waits for everybody, and a reader for the writers' share of the hold time.
double conflict_chance(const Lock& lock, const Totals& totals) {
  const Totals writers = side_totals(lock, false);
  const double writes = real(writers.acquisitions) / real(totals.acquisitions);
  return writes + (1 - writes) * percent_of(writers.hold_ns, totals.hold_ns).value_or(0) / 100;
}

/// The mean delay of a thread that finds the lock taken. It needs waking only if the section, whose
/// length is taken to be exponential, outlasts its way into the kernel.
double waking_ns(double wake_ns, double hold_ns) {
  return wake_ns * std::exp(-kFallingAsleepShare * wake_ns / std::max(hold_ns, kLeastNs));
}

}  // namespace

Workforce workforce_of(const Profile& profile) {
  double threads = 0;
  double lifetime_ns = 0;
  double waiting_ns = 0;
  for (const ThreadUse& use : overall_uses(profile)) {
    if (use.incidental || use.totals.acquisitions == 0) continue;
    threads += real(use.users);
    lifetime_ns += real(use.lifetime_ns);
    waiting_ns += real(use.totals.wait_ns);
  }
  for (const IdleWait& wait : profile.idle_waits) {
    if (wait.kind != "join" && wait.kind != "spinning") waiting_ns += real(wait.wait_ns);
  }
  threads = std::clamp(threads, 1.0, std::max(real(profile.peak_threads), 1.0));
  if (profile.cpus <= 0 || threads <= profile.cpus) return {threads, lifetime_ns};
  const double runnable = (lifetime_ns - waiting_ns) / std::max(real(profile.duration_ns), 1.0);
  return {threads, lifetime_ns, std::max(runnable / profile.cpus, 1.0), true};
}

LockModel::LockModel(const Lock& lock, const LockMetrics& metrics, double guarded,
                     const Profile& profile, const Workforce& workforce,
                     const Machine::Costs& costs)
    : costs_(&costs), workers_(workforce.threads), guarded_(guarded) {
  const Totals& totals = metrics.totals;
  const double acquisitions = real(totals.acquisitions);
  const auto each = [&](std::uint64_t ns) { return real(ns) / acquisitions / workforce.stretch; };

  users_ = std::clamp(real(metrics.users), 1.0, workers_);
  shared_ = workers_ == 1 || (lock.shared && users_ > 1);
  common_ = users_ > workers_ / 2;
  conflict_ = conflict_chance(lock, totals);
  instances_ = std::max(effective_instances(lock, acquisitions) / runs_using(lock, profile), 1.0);

  // A lock that was never timed takes at least what an empty section does.
  const double wait_ns = each(std::min(totals.wait_ns, totals.cs_ns));
  const double busy_ns =
      std::max(each(totals.cs_ns) - wait_ns, metrics.hold_known ? kLeastNs : costs.pair_ns);
  const double held_ns = totals.hold_ns > 0 ? std::min(each(totals.hold_ns), busy_ns) : busy_ns;
  response_ns_ = busy_ns + wait_ns;
  overhead_ns_ = busy_ns - held_ns;
  const double cycle_ns = metrics.cs_percent > 0
                              ? response_ns_ * 100 / metrics.cs_percent.value_or(100)
                              : each(profile.duration_ns) * users_;
  think_ns_ = std::max(cycle_ns - response_ns_, kLeastNs);

  // What one thread misses says nothing of what several would share.
  if (shared_)
    lines_ = users_ > 1 ? std::max(lock.misses_per_cs.value_or(kAssumedLines), 0.0) : kAssumedLines;
  moved_ = users_ > 1 ? std::min(real(lock.cpu_changes) / acquisitions, 1.0) : 0;
  const double transfer_ns =
      profile.transfer_ns > 0 ? profile.transfer_ns.value_or(0) : mean_transfer_ns(costs, users_);
  const double paid_ns = lines_ * moved_ * transfer_ns;
  local_ns_ = std::max(held_ns - paid_ns, kLeastLocalShare * held_ns);
  if (paid_ns > 0) lines_ *= (held_ns - local_ns_) / paid_ns;

  // With too few CPUs, waiting shows the scheduler rather than the lock.
  if (shared_ && users_ > 1 && !workforce.oversubscribed) anchor(lock, wait_ns);
}

void LockModel::anchor(const Lock& lock, double wait_ns) {
  anchored_ = true;
  const auto modelled_wait = [&] {
    const Station at = station(workers_);
    return at.alone - unhindered_ns(workers_) + at.crowd * response_ns_ / measured_cycle_ns();
  };
  // Instances that follow each other in time collide more than their number suggests.
  if (lock.instance_count > 1 && wait_ns > 0) {
    instances_ = std::clamp(instances_ * modelled_wait() / wait_ns, 1.0, instances_);
  }
  const double modelled = modelled_wait();
  if (wait_ns < modelled) {
    discount_ = wait_ns / modelled;
  } else {
    lag_ns_ = wait_ns - modelled;
  }
}

double LockModel::users(double threads) const { return std::max(users_ * threads / workers_, 1.0); }

double LockModel::trust(double users) const {
  return anchored_ ? std::min(users_ / users, 1.0) : 0;
}

double LockModel::remaining(double users) const {
  return anchored_ ? std::min((users - 1) / (users_ - 1), 1.0) : 0;
}

double LockModel::hold_ns(double threads) const {
  const double n = users(threads);
  const double moved = trust(n) * remaining(n) * moved_ + (1 - trust(n)) * (1 - 1 / n);
  return local_ns_ + lines_ * moved * mean_transfer_ns(*costs_, n);
}

Station LockModel::station(double threads, Verdict remedy, double doubt) const {
  const double n = users(threads);
  const double hold = hold_ns(threads);
  // Two sections under the same outer mutex cannot meet.
  const double rivals = shared_ ? (n - 1) * (1 - guarded_ * guarded_) : 0;
  if (remedy == Verdict::kRcl) {
    const double section = hold - (hold - local_ns_) / std::max(doubt, 1.0);
    return {think_ns_, section + doubt * costs_->rcl_round_trip_ns,
            rivals * (section + doubt * costs_->rcl_request_ns) / instances_};
  }
  const bool posix = remedy == Verdict::kKeep;
  const double handoff = posix ? costs_->handoff_ns : doubt * costs_->replacement_handoff_ns;
  const double meeting = rivals / instances_ * (1 - (1 - discount_) * (posix ? trust(n) : 0));
  // Readers pass each other, but still take turns at the lock's own cache line.
  const double turn = conflict_ * (hold + handoff) + (1 - conflict_) * mean_transfer_ns(*costs_, n);
  Station at{think_ns_, hold + overhead_ns_, meeting * turn};
  if (posix) {
    // A thread's waking delays nobody else.
    const double taken =
        std::min(rivals / instances_ * conflict_ * hold / (at.think + at.alone), 1.0);
    at.alone +=
        taken * (1 - (1 - discount_) * trust(n)) * waking_ns(mean_wake_ns(*costs_, n), hold) +
        lag_ns_ * remaining(n);
  }
  return at;
}

}  // namespace rclprof
