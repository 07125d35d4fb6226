#include "profiler/observer/sleeps.hpp"

#include <sys/syscall.h>

#include <algorithm>
#include <cinttypes>
#include <cstdio>

#include "in_target/arch/system_call.hpp"
#include "profiler/observer/tasks.hpp"
#include "support/text/wrapper_names.hpp"

namespace rclprof {
namespace {

using Sort = Sleep::Sort;

/// Waiting for time to pass, or for something to do.
constexpr long kIdleCalls[] = {
    SYS_nanosleep,    SYS_clock_nanosleep, SYS_restart_syscall, SYS_ppoll,   SYS_pselect6,
    SYS_epoll_pwait,  SYS_epoll_pwait2,    SYS_accept,          SYS_accept4, SYS_wait4,
    SYS_waitid,       SYS_rt_sigsuspend,   SYS_rt_sigtimedwait, SYS_msgrcv,  SYS_mq_timedreceive,
    SYS_io_getevents, SYS_io_pgetevents,   SYS_io_uring_enter,  SYS_clone,   SYS_clone3};
/// Waiting for other threads or processes, perhaps at a lock.
constexpr long kMeetingCalls[] = {SYS_flock, SYS_fcntl, SYS_semop, SYS_semtimedop};

Sort sort_of(const std::string& channel, std::optional<long> call) {
  const auto is_among = [&](const auto& calls) {
    return call && std::ranges::count(calls, *call) != 0;
  };
  if (contains_one_of(channel, {"signal_stop", "ptrace_stop", "refrigerator", "freezer"}))
    return Sort::kIdle;
  if (contains_one_of(channel, {"futex"}) || call == SYS_futex) return Sort::kOnFutex;
  if (contains_one_of(channel, {"rwsem", "mutex_lock", "mmap_", "locks_", "semtimedop"}) ||
      is_among(kMeetingCalls))
    return Sort::kOther;
  if (is_among(kIdleCalls) || is_among(rcl::arch::kOlderIdleCalls) ||
      contains_one_of(channel, {"nanosleep", "poll", "select", "accept", "do_wait", "sigsuspend",
                                "sigtimedwait", "pause"})) {
    return Sort::kIdle;
  }
  return Sort::kInIo;
}

}  // namespace

std::optional<SchedulerCounts> scheduler_counts_of(int pid, int tid) {
  SchedulerCounts counts;
  const std::string text = read_task_file(pid, tid, "schedstat").value_or("");
  const bool read = std::sscanf(text.c_str(), "%" SCNu64 " %" SCNu64 " %" SCNu64, &counts.ran_ns,
                                &counts.queued_ns, &counts.slices) == 3;
  return read && counts.slices != 0 ? std::optional(counts) : std::nullopt;
}

Sleep parse_sleep(const std::string& channel, const std::string& system_call) {
  const bool has_channel = !channel.empty() && channel != "0";
  // The two were read one after the other, and a short sleep may have ended in between.
  if (!has_channel && (system_call == "running" || system_call.empty())) return {};
  Sleep sleep{.channel = has_channel ? channel : ""};
  long number = 0;
  auto& [first, second, third, fourth] = sleep.arguments;
  // The call's number, its six arguments and two registers; or -1 and the registers, in a fault.
  if (std::sscanf(system_call.c_str(),
                  "%ld %" SCNx64 " %" SCNx64 " %" SCNx64 " %" SCNx64 " %*x %*x %" SCNx64
                  " %" SCNx64,
                  &number, &first, &second, &third, &fourth, &sleep.sp, &sleep.pc) == 7) {
    sleep.call = number;
  } else {
    sleep.arguments = {};
    std::sscanf(system_call.c_str(), "-1 %" SCNx64 " %" SCNx64, &sleep.sp, &sleep.pc);
  }
  sleep.sort = sort_of(sleep.channel, sleep.call);
  return sleep;
}

Sleep sleep_in(long call, const std::array<std::uint64_t, 4>& arguments) {
  return {.sort = sort_of("", call), .call = call, .arguments = arguments};
}

bool Sleep::is_timed() const {
  return sort == Sort::kOnFutex && call && (arguments[3] != 0 || call == SYS_restart_syscall);
}

std::optional<Sleep> sleep_of(int pid, int tid, bool channels_work) {
  const std::optional<std::string> channel = read_task_file(pid, tid, "wchan");
  if (channels_work && channel == "0") return Sleep();
  const std::optional<std::string> call = read_task_file(pid, tid, "syscall");
  if (!channel && !call) return std::nullopt;
  return parse_sleep(channel.value_or(""), call.value_or(""));
}

}  // namespace rclprof
