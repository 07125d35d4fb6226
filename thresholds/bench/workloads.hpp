#pragma once

#include <memory>

#include "in_target/system/clock.hpp"
#include "thresholds/bench/locks.hpp"

namespace rclprof::bench {

/// A workload in progress. Each thread repeats operate() and rest().
class Load {
 public:
  virtual ~Load() = default;

  /// The part that is timed. Returns its place in the order of all operations, from 1; or 0 if it
  /// gave up because of stop().
  virtual std::uint64_t operate(int thread) = 0;
  /// What follows the operation, which ended at `since`.
  virtual void rest(int thread, rcl::Ticks since) = 0;
  /// How many operations the shared data has seen, once the threads have ended.
  virtual std::uint64_t operations() const = 0;

  /// False if operations overlap. Their places then say nothing.
  virtual bool is_ordered() const { return true; }

  /// Further threads, which are not measured. Each calls help() once, which lasts until stop().
  virtual int helpers() const { return 0; }
  virtual void help() {}
  virtual void stop() {}
};

std::unique_ptr<Load> make_micro_load(const Point& point, Lock& lock);
std::unique_ptr<Load> make_read_write_load(const Point& point, Lock& lock);
/// For the other workloads.
std::unique_ptr<Load> make_load(const Point& point, Monitor& monitor);

}  // namespace rclprof::bench
