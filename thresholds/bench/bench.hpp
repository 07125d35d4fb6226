#pragma once

// One run of one workload on one lock.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

#include "support/statistics.hpp"

namespace rclprof::bench {

/// The thesis's microbenchmark (section 5.2), three of "Malthusian Locks" (section 6), and one with
/// readers.
enum class Workload : std::uint8_t {
  kMicro,
  kRandArray,
  kProducerConsumer,
  kBufferPool,
  kReadWrite
};
inline constexpr const char* kWorkloadNames[] = {"micro", "rand-array", "producer-consumer",
                                                 "buffer-pool", "read-write"};

/// In place of an algorithm: a pthread mutex, or for kReadWrite a reader-writer lock, used as any
/// program does. `rclprof run` can profile it, and `rclprof apply` can replace it.
inline constexpr const char* kPlainPthread = "pthread";

struct Point {
  std::string algorithm;  // with its parameters, as rcl::parse_choice() reads it
  Workload workload = Workload::kMicro;
  int threads = 2;
  // Only for kMicro.
  int delay_ticks = 1000;
  int lines = 1;
  int private_lines = 0;
  std::chrono::milliseconds duration{100};  // a tenth as much comes first, to warm up
  /// For kMicro: each delay is a half to three halves of delay_ticks. With equal delays, threads
  /// fall into step and meet at the lock far less often than a program's do.
  bool uneven = false;
  int write_percent = 10;  // for kReadWrite
};

/// What is unknown because no operation finished in time is absent.
struct Result {
  std::uint64_t operations = 0;
  double seconds = 0;
  double cpu_seconds = 0;  // of the whole process, so with any server's
  Histogram latency_ns;    // of one operation: the wait and the section
  Fairness fairness;
  std::optional<double> delegated_share;  // of all sections, if the lock keeps count

  double per_second() const { return static_cast<double>(operations) / seconds; }
};

/// Throws Error, also if the lock loses an update.
Result run(const Point& point);

/// A lock to measure.
class Lock {
 public:
  using Section = void* (*)(void*);

  virtual ~Lock() = default;
  virtual void* execute(Section section, void* context) = 0;
  virtual void* execute_shared(Section section, void* context) { return execute(section, context); }
  virtual std::optional<double> delegated_share() { return std::nullopt; }
};

/// The microbenchmark on a lock that is not ours, whatever the point's algorithm and workload.
Result run_micro(const Point& point, Lock& lock);

}  // namespace rclprof::bench
