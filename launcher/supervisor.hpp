#pragma once

// Running commands many times over, unseen, so that none outlasts its turn.

#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "support/files/descriptor.hpp"

namespace rclprof {

using Clock = std::chrono::steady_clock;

inline Clock::time_point after(double seconds) {
  return Clock::now() +
         std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

/// While it lives, signals that would end rclprof are held back and make pause() throw. Its
/// destructor ends every process that the jobs left, removes the scratch directory, and only then
/// lets such a signal through. Make it before any thread.
class Supervisor {
 public:
  Supervisor();
  Supervisor(const Supervisor&) = delete;
  ~Supervisor();

  /// The command line that runs this rclprof with `arguments`, then "--" and `command`.
  static std::vector<std::string> rclprof(std::vector<std::string> arguments,
                                          const std::vector<std::string>& command);

  /// Private. The jobs' recordings go there too, so that killed ones leave nothing behind.
  const std::filesystem::path& scratch() const { return scratch_; }

  /// Until `deadline` or a child's end. Throws Error if rclprof has been asked to end.
  void pause(Clock::time_point deadline = {});

 private:
  friend class Job;

  /// Orphans of the jobs, which the kernel has made ours.
  std::vector<pid_t> strays() const;
  void end_strays() const;

  sigset_t awaited_{};
  sigset_t earlier_mask_{};
  sighandler_t earlier_on_child_;
  std::vector<pid_t> known_;  // children that we had before, then the jobs
  int jobs_ = 0;
  int interruption_ = 0;
  std::filesystem::path scratch_;
};

/// A command in a session of its own. The destructor ends its process group, and after the last
/// job also whatever has left such a group.
class Job {
 public:
  enum Capture : std::uint8_t { kErrors, kErrorsAndOutput };

  /// Throws LaunchError or Error.
  Job(Supervisor& supervisor, std::vector<std::string> command, Capture capture,
      const char* input = "/dev/null");
  Job(const Job&) = delete;
  ~Job();

  /// The status as a shell gives it, or nothing if it still runs at `deadline`. Throws Error.
  std::optional<int> wait(Clock::time_point deadline = {});
  /// From its start until wait() saw it end.
  double seconds() const { return seconds_; }
  void send(int signal) const { kill(pid_, signal); }

  /// The last mebibyte.
  std::string output() const;
  /// The last line of that with anything on it, shortened and printable.
  std::string last_words() const;
  /// The first thing that an rclprof in the job had to say.
  std::optional<std::string> notice() const;

 private:
  std::optional<int> status() const;

  Supervisor& supervisor_;
  Descriptor output_;
  Clock::time_point started_;
  double seconds_ = 0;
  pid_t pid_ = -1;  // reaped only by the destructor, so until then the id cannot be reused
};

}  // namespace rclprof
