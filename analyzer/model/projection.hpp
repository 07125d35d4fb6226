#pragma once

#include <optional>
#include <vector>

#include "analyzer/model/lock_model.hpp"

namespace rclprof {

inline constexpr int kMaxProjectedThreads = 65536;

/// What the model expects of one lock at another number of threads. Nothing here is measured.
struct Projection {
  /// Throughput with a remedy over throughput without, if its costs are doubled and halved.
  struct Gain {
    double low = 0;
    double high = 0;
  };

  Pressure pressure;
  std::optional<int> saturation_threads;  // absent if beyond kMaxProjectedThreads
  std::optional<Gain> replace_gain;       // absent where the remedy cannot be applied
  std::optional<Gain> rcl_gain;
};

/// Speed-ups are of throughput, over that of one thread with the POSIX lock.
struct ScalingPoint {
  int threads = 1;
  double cs_percent = 0;
  double speedup = 0;
  std::optional<double> replace_speedup;
  std::optional<double> rcl_speedup;
};

/// Projects the locks of one program together, since a thread that waits for one leaves the others
/// alone. See docs/internals/projection.md.
class Projector {
 public:
  struct Entry {
    const Lock* lock;
    std::optional<LockModel> model;  // absent if too little is known of the lock
  };

  /// `cpus` is at least `threads`. The entries are then known by their index.
  Projector(std::vector<Entry> entries, int threads, int cpus);

  Projector(const Projector&) = delete;
  Projector& operator=(const Projector&) = delete;

  int threads() const { return threads_; }
  std::optional<Projection> project(std::size_t index) const;
  /// From one thread to threads(). Empty where project() gives nothing.
  std::vector<ScalingPoint> curve(std::size_t index) const;

 private:
  struct Outcome {
    double response_ns;
    double cycle_ns;
  };
  /// A thread count, and how much longer the bottlenecks make a cycle there than in the profile.
  struct Scale {
    int threads;
    double slowdown;
  };

  double slowdown(double threads, const LockModel* changed = nullptr, const Station& to = {}) const;
  Outcome outcome(const LockModel& model, const Scale& scale, Verdict remedy = Verdict::kKeep,
                  double doubt = 1) const;
  /// In sections per nanosecond, up to a factor that is constant for the lock.
  std::optional<double> rate(const Entry& entry, const Scale& scale, Verdict remedy,
                             double doubt = 1) const;

  std::vector<Entry> entries_;
  int threads_;
  int cpus_;
  std::vector<const LockModel*> bottlenecks_;  // within `entries_`, so a copy would dangle
  std::vector<Scale> scales_;                  // rising; the last is `threads_`
};

}  // namespace rclprof
