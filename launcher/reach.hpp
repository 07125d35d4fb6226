#pragma once

#include <chrono>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "launcher/unreached.hpp"

namespace rclprof {

/// Finds the descendants of rclprof that run without the preloaded library. It looks at them now
/// and then, so one that lives only between two looks is missed unless a note tells of it.
class Reach {
 public:
  /// `consequence` follows a program's name, as "was not profiled" does.
  Reach(Preload preload, std::string consequence);

  /// Looks if it is time to, and returns how long until it next is.
  std::chrono::nanoseconds poll();

  /// For the last image of a process that had the library, if that image never exited.
  void note_last_image(pid_t pid, const std::vector<std::string>& command);
  /// For the launched command once it has ended, where no record of its images is kept.
  void note_command(const std::vector<std::string>& command, int status);

  /// One warning for each program and cause, up to a limit. Later calls only add to them.
  const std::vector<std::string>& sentences() const { return sentences_; }

 private:
  using Clock = std::chrono::steady_clock;

  void look();
  void add(const Unreached& program);

  Preload preload_;
  std::string consequence_;
  std::map<pid_t, ProcessImage> settled_;  // of the processes that were alive at the last look
  std::set<pid_t> unreached_;
  std::vector<std::string> sentences_;
  Clock::time_point started_ = Clock::now();
  Clock::time_point next_look_;
};

}  // namespace rclprof
