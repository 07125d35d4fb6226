#pragma once

#include <chrono>
#include <map>
#include <memory>
#include <optional>

#include <set>
#include "profiler/collector/collector.hpp"
#include "profiler/observer/sleeps.hpp"
#include "profiler/observer/spin_search.hpp"

namespace rclprof {

/// What the watches of all threads share.
struct WatchContext {
  RecordingWriter& writer;
  Observations& observations;
  rcl::recording::Ways ways;
  double ticks_per_ns;
  std::chrono::nanoseconds until_next_look{};  // as far as can be told
  bool has_several_threads = false;
  int samplers = 0;  // in use
  int sampling_error = 0;
  bool channels_work = false;  // some thread's `wchan` has named a function
  std::uint64_t glimpses = 0;
  std::uint64_t unseen_blocks = 0;  // glimpses of a futex wait outside every intercepted call
  std::set<int> suspects = {};      // see Watcher::take_suspects()
};

struct WatchedProcess {
  WatchedProcess(int pid, RecordingWriter& writer) : view(pid), spins(view, writer) {}

  ProcessView view;
  SpinSearch spins;
  bool parks_on_futexes = false;  // its runtime's scheduler does, so that they say nothing of locks
  std::map<std::pair<std::uint64_t, std::uint64_t>, rcl::Reference> sleep_traces;  // by pc and sp
};

/// Follows the threads that occupy one slot of the recording.
class ThreadWatch {
 public:
  ThreadWatch(WatchContext& context, WatchedProcess& process, rcl::Reference slot)
      : context_(context), process_(process), slot_(slot) {}
  ThreadWatch(const ThreadWatch&) = delete;
  ThreadWatch& operator=(const ThreadWatch&) = delete;
  ~ThreadWatch() { end_thread(); }

  rcl::Reference slot() const { return slot_; }

  /// `is_unchanged()` says whether the thread has begun no known wait since `thread` was read.
  void look(const rcl::recording::Thread& thread, const std::function<bool()>& is_unchanged);

  /// Records what has been held back until more is known.
  void settle_sleep();

 private:
  /// A sleep that is neither idleness nor I/O, and that no hook has seen.
  struct Unexplained {
    Sleep sleep;
    rcl::Ticks since;
    std::uint64_t unrecorded_ns = 0;
    rcl::Reference trace = 0;
    bool examined = false;
  };

  void end_thread();
  void note_sleep(const Sleep& sleep, bool recorded, std::uint64_t interval_ns, bool has_run);
  void sample(const SchedulerCounts& growth, std::uint64_t interval_ns);
  void stop_sampling();
  void note_stillness(bool has_run, std::uint64_t interval_ns);
  bool looks(rcl::recording::Way way) const { return (context_.ways & bit_of(way)) != 0; }
  std::uint64_t nanoseconds(rcl::Ticks ticks) const;

  WatchContext& context_;
  WatchedProcess& process_;
  rcl::Reference slot_;
  rcl::recording::Schedule* schedule_ = nullptr;

  // Of the slot's present thread.
  int tid_ = 0;
  rcl::Ticks started_ = 0;
  rcl::Ticks last_look_ = 0;
  SchedulerCounts counts_;
  std::optional<Sleep> last_sleep_;  // at the last look, if it was in no known wait
  std::optional<Unexplained> unexplained_;
  std::unique_ptr<Sampler> sampler_;
  std::uint64_t unsampled_ns_ = 0;  // its time awake since the last samples
  unsigned looks_unsampled_ = 0;
  std::uint64_t still_ns_ = 0;  // since it last ran
};

}  // namespace rclprof
