#pragma once

// What /proc says of one thread.

#include <array>
#include <cstdint>
#include <optional>
#include <string>

namespace rclprof {

/// The scheduler's totals for a thread.
struct SchedulerCounts {
  std::uint64_t ran_ns = 0;
  std::uint64_t queued_ns = 0;
  std::uint64_t slices = 0;  // how often it got a CPU
};
/// Absent if the thread is gone, or the kernel keeps none.
std::optional<SchedulerCounts> scheduler_counts_of(int pid, int tid);

struct Sleep {
  enum class Sort : std::uint8_t { kAwake, kIdle, kInIo, kOnFutex, kOther };
  Sort sort = Sort::kAwake;
  std::string channel;  // the kernel's function, if it says
  // These are 0 unless we may trace the thread.
  std::uint64_t sp = 0;
  std::uint64_t pc = 0;
  std::optional<long> call = {};
  std::array<std::uint64_t, 4> arguments = {};  // the first of that system call

  // These two are for a futex.
  std::uint64_t word() const { return arguments[0]; }
  bool is_timed() const;

  bool operator==(const Sleep&) const = default;
};

/// Of a thread in that system call, when the kernel's function is not known.
Sleep sleep_in(long call, const std::array<std::uint64_t, 4>& arguments);

/// From the files `wchan` and `syscall`, either of which may be empty.
Sleep parse_sleep(const std::string& channel, const std::string& system_call);

/// Absent if the thread is gone. With `channels_work`, the channel "0" shows that it is awake.
std::optional<Sleep> sleep_of(int pid, int tid, bool channels_work);

}  // namespace rclprof
