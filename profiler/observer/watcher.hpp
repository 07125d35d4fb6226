#pragma once

#include <chrono>
#include <list>
#include <map>
#include <optional>

#include "profiler/observer/host_load.hpp"
#include "profiler/observer/thread_watch.hpp"

namespace rclprof {

/// Watches the program from outside for what it cannot record itself: when a killed process ended,
/// what its threads were called by then, how the scheduler treated them, where they spin, and where
/// they sleep outside the intercepted calls.
class Watcher {
 public:
  Watcher(int recording_fd, rcl::recording::Header& header);

  /// Looks at the program if it is time to, and returns how long until it next is.
  std::chrono::nanoseconds poll();

  /// The processes in which a thread has now slept for a second on a lock that has an owner. It
  /// gives them ever more seldom, since a closer look is dear.
  std::set<int> take_suspects();

  /// For a process that rclprof has reaped itself.
  void note_exit(int pid);

  /// Brings the recording up to date, and drops what it has counted for itself.
  void end_warm_up();

  /// Notes which processes outlive this instant.
  void note_survivors();

  /// Looks once more, and gives all but the exit status and the clock's rate.
  Observations finish();

 private:
  struct Watched {
    Watched(int pid, RecordingWriter& writer) : process(pid, writer) {}
    int pid() const { return process.view.pid(); }

    WatchedProcess process;
    std::list<ThreadWatch> threads;
  };

  template <class Record>
  bool read_record(rcl::Reference reference, Record& record) const;
  void find_new_slots();
  void meet(Watched& watched);
  void look(bool at_names);
  void look_at_thread(rcl::Reference process, int pid, ThreadWatch& watch, bool at_name);
  void bring_up_to_date();

  int fd_;
  const rcl::recording::Header& header_;
  RecordingWriter writer_;
  Observations observations_;
  WatchContext context_;
  std::optional<HostLoad> host_;
  std::map<rcl::Reference, Watched> processes_;  // those that may be alive
  std::uint32_t slots_seen_ = 0;
  unsigned rounds_ = 0;
  std::chrono::steady_clock::time_point next_look_;
  std::chrono::steady_clock::time_point next_suspects_;
  std::chrono::seconds pause_after_suspects_{1};
};

}  // namespace rclprof
