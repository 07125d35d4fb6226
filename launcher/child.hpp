#pragma once

#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rclprof {

/// A library of rclprof's for the program to load first, and the variable that sets it up.
struct Preload {
  std::string library;  // a file name in lib/
  std::string variable;
  std::string value;
};

/// The path of a Preload::library. Throws Error if the loader could not preload it.
std::filesystem::path find_own_library(const std::string& name);

/// Becomes `program`, as a shell would run it. Returns only with exec's error.
int execute(const std::filesystem::path& program, std::vector<std::string> command);

/// The program under `run` or `apply`. It has rclprof's descriptors, process group, signal mask
/// and dispositions, and gets the signals that are sent to rclprof. Its orphans become rclprof's.
/// Make it before any thread.
class Child {
 public:
  /// Throws LaunchError or Error.
  Child(const std::filesystem::path& program, const std::vector<std::string>& command,
        const Preload& preload);

  struct Events {
    std::vector<pid_t> exited;
    bool interrupted = false;  // by a signal that asks a program to end
  };

  /// Waits until something happens, or for `limit`.
  Events wait(std::chrono::nanoseconds limit);

  /// As a shell gives it. Absent while the program runs.
  std::optional<int> status() const { return status_; }
  /// Whether the program or any of its descendants still runs.
  bool has_survivors() const { return has_survivors_; }

  /// To the program, or once it has ended, to its orphans.
  void send(int signal) const;

 private:
  void reap(Events& events);

  sigset_t awaited_{};
  pid_t pid_ = -1;
  std::optional<int> status_;
  bool has_survivors_ = true;
};

}  // namespace rclprof
