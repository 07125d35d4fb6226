#pragma once

#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "commands/top/reading.hpp"
#include "profiler/collector/collector.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof::live {

/// A recording that may still be growing, and the processes that write it. It is only ever read.
class Source {
 public:
  /// Throws Error unless `path` is a recording.
  explicit Source(const std::filesystem::path& path);

  /// Replaces the snapshot and the observations in place. Works after the file is removed, too.
  void refresh();

  const std::filesystem::path& path() const { return path_; }
  const ArenaSnapshot& snapshot() const { return snapshot_; }
  const Observations& observations() const { return observations_; }
  /// False in the moment before `rclprof run` has filled in the header.
  bool has_begun() const { return header().heartbeat.count != 0; }
  std::vector<std::string> command() const;
  RunState state() const { return state_; }
  /// The processes that run now, oldest first.
  const std::vector<int>& pids() const { return pids_; }

 private:
  const rcl::recording::Header& header() const {
    return snapshot_.header<rcl::recording::Header>();
  }
  void observe();

  std::filesystem::path path_;
  Descriptor fd_;
  ArenaSnapshot snapshot_;
  Observations observations_;
  std::set<rcl::Reference> gone_;  // so that a reused process id cannot bring one back
  std::vector<int> pids_;
  RunState state_ = RunState::kEnded;
};

/// The thread's present name. Empty if it cannot be read.
std::string thread_name(std::int64_t pid, std::int64_t tid);

}  // namespace rclprof::live
