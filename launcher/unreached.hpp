#pragma once

// Whether one process has a preloaded library and, if it has not, why.

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "launcher/child.hpp"

namespace rclprof {

struct Unreached {
  std::string name;
  std::string cause;  // whole sentences, which end with the way out
};

/// The program that a process runs at one moment. An exec starts another.
struct ProcessImage {
  /// Absent if the process is gone, is in the middle of an exec, or has only been forked.
  static std::optional<ProcessImage> of(pid_t pid);

  bool is_same(const ProcessImage& other) const {
    return started == other.started && name == other.name && code == other.code &&
           stack == other.stack;
  }

  std::string name;
  std::uint64_t started = 0;
  std::uint64_t mapped_bytes = 0;
  std::uint64_t code = 0;
  std::uint64_t stack = 0;
};

struct Examination {
  bool settled = false;  // if not, the process may still be loading its libraries
  std::optional<Unreached> unreached = {};
};

/// Looks at a live process through /proc. `preload.value` is the file that the library maps.
Examination examine(pid_t pid, const ProcessImage& image, const Preload& preload);

/// The program that `command` starts, if it is `env` and takes away what the library needs.
std::optional<Unreached> lost_through_env(const std::vector<std::string>& command,
                                          const Preload& preload);

/// For a command that had the library, never exited, and was followed by no program that had it.
/// That shows a loss if the command does nothing but become another program.
std::optional<Unreached> lost_through_wrapper(const std::vector<std::string>& command,
                                              const Preload& preload);

}  // namespace rclprof
