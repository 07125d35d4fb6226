#pragma once

#include <chrono>
#include <vector>

#include "profiler/collector/collector.hpp"

namespace rclprof {

/// Watches the program through /proc for what it cannot record itself: when a killed process
/// ended, what its threads were called by then, and blocking outside the intercepted calls.
class Watcher {
 public:
  Watcher(int recording_fd, const rcl::recording::Header& header);

  /// Looks at the program if it is time to, and returns how long until it next is.
  std::chrono::nanoseconds poll();

  /// For a process that rclprof has reaped itself.
  void note_exit(int pid);

  /// Drops what it has counted so far, and notes which processes outlive this instant.
  void end_warm_up();

  /// Looks once more, and gives all but the exit status and the clock's rate.
  Observations finish();

 private:
  struct Watched {
    int pid;
    std::vector<rcl::Reference> slots;
  };

  /// A sleep on a futex outside every intercepted call.
  struct UnseenSleep {
    rcl::Ticks since;
    std::string system_call = {};  // as /proc shows it; read once the sleep has been seen twice
    bool examined = false;
  };

  template <class Record>
  bool read_record(rcl::Reference reference, Record& record) const;
  void find_new_slots();
  void look(bool at_names);
  void look_at_thread(rcl::Reference process, int pid, rcl::Reference slot, bool at_name);
  void follow_unseen_sleep(int pid, int tid, rcl::Reference slot);

  int fd_;
  const rcl::recording::Header& header_;
  std::uint32_t slots_seen_ = 0;
  std::map<rcl::Reference, Watched> processes_;          // those that may be alive
  std::map<rcl::Reference, UnseenSleep> unseen_sleeps_;  // by thread slot
  Observations observations_;
  std::uint64_t glimpses_ = 0;
  std::uint64_t unseen_blocks_ = 0;
  bool sees_waits_ = false;
  unsigned rounds_ = 0;
  std::chrono::steady_clock::time_point next_look_;
};

}  // namespace rclprof
