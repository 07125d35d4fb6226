#pragma once

#include <cstdint>

#include "analyzer/advice/verdict.hpp"
#include "analyzer/measures/metrics.hpp"
#include "analyzer/model/queueing.hpp"

namespace rclprof {

/// Cache lines, the lock's own included, that a section is taken to move if that was not measured.
inline constexpr double kAssumedLines = 3;

/// How the profiled program used its CPUs.
struct Workforce {
  double threads = 1;      // that ran together and took locks more than in passing
  double lifetime_ns = 0;  // of all such threads
  double stretch = 1;      // how much longer work took for want of CPUs
  bool oversubscribed = false;
};

Workforce workforce_of(const Profile& profile);

/// One lock's sections, reduced to what docs/internals/projection.md models. Times are per section.
class LockModel {
 public:
  /// `guarded` is the share (0 to 1) of its sections that lie within those of one other mutex.
  /// The lock must have been acquired, and `costs` must outlive the model.
  LockModel(const Lock& lock, const LockMetrics& metrics, double guarded, const Profile& profile,
            const Workforce& workforce, const Machine::Costs& costs);

  /// When the program has `threads` threads, and `remedy` is applied. `doubt` multiplies the costs
  /// that the remedy brings, and if above 1 it divides the transfers that RCL saves.
  Station station(double threads, Verdict remedy = Verdict::kKeep, double doubt = 1) const;

  /// How many of the program's `threads` use the lock.
  double users(double threads) const;
  /// Under the POSIX lock, without waiting.
  double hold_ns(double threads) const;
  /// The same, with the calls to lock and unlock.
  double unhindered_ns(double threads) const { return hold_ns(threads) + overhead_ns_; }
  /// With its data in the holder's cache.
  double local_ns() const { return local_ns_; }
  /// With its data in another core's cache.
  double moved_ns(double threads) const {
    return local_ns_ + lines_ * mean_transfer_ns(*costs_, users(threads));
  }
  double measured_response_ns() const { return response_ns_; }
  double measured_cycle_ns() const { return response_ns_ + think_ns_; }
  double guarded() const { return guarded_; }
  /// How many equally busy instances it behaves as.
  double instances() const { return instances_; }
  bool shared() const { return shared_; }
  /// Most threads use it, so it and the other such locks hold each other back.
  bool common() const { return common_; }

 private:
  /// How far the measured waiting, rather than the model's own, holds among `users` threads.
  double trust(double users) const;
  /// The share of the measured waiting that is left among `users` threads.
  double remaining(double users) const;
  void anchor(const Lock& lock, double wait_ns);

  const Machine::Costs* costs_;
  double workers_;
  double guarded_;
  double users_ = 1;
  double think_ns_ = 0;
  double response_ns_ = 0;
  double local_ns_ = 0;
  double overhead_ns_ = 0;  // in lock and unlock, outside the section
  double lines_ = 0;
  double moved_ = 0;     // share of sections that followed one on another CPU
  double conflict_ = 1;  // chance that a section ahead excludes this one
  double instances_ = 1;
  double discount_ = 1;  // measured over modelled waiting, if that is less
  double lag_ns_ = 0;    // measured less modelled waiting, if that is more
  bool shared_ = false;
  bool common_ = false;
  bool anchored_ = false;
};

}  // namespace rclprof
