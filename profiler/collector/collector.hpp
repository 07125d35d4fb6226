#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>

#include "launcher/arena_snapshot.hpp"
#include "profiler/collector/code_address.hpp"
#include "profiler/recording.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

/// A thread that was last seen waiting for the dynamic loader's lock.
struct LoaderWait {
  rcl::Ticks since = 0;
  int holder_tid = 0;
  std::vector<CodeAddress> stack;
};

struct CpuCosts {
  std::optional<double> transfer_ns;
  std::optional<double> wake_ns;
  std::optional<double> pair_ns;
};

/// What was seen from outside the program.
struct Observations {
  rcl::Ticks ended = 0;  // when the recording was read
  double ticks_per_ns = 1;
  /// When each process was last known to be alive.
  std::map<rcl::Reference, rcl::Ticks> last_alive;
  /// By thread id: the process that it was seen in, and its name.
  std::map<int, std::pair<rcl::Reference, std::string>> thread_names;
  std::map<rcl::Reference, LoaderWait> loader_waits;  // by thread slot
  std::optional<double> unseen_blocking;
  std::optional<std::string> sampling_obstacle;  // the end of a sentence
  bool has_go_code = false;
  bool missed_programs = false;  // that ran without the recorder
  std::optional<int> exit_status;
  /// Called only if some lock passed between threads or cores.
  std::function<CpuCosts()> costs = [] { return CpuCosts(); };
};

/// Throws Error if the file is not a recording.
ArenaSnapshot read_recording(int fd, const std::string& name);

/// Whatever the recording holds, the result is a profile that the store accepts.
Profile collect(const ArenaSnapshot& recording, const Observations& observations);

}  // namespace rclprof
