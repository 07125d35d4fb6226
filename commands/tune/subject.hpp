#pragma once

#include "commands/tune/contest.hpp"
#include "commands/tune/metric.hpp"
#include "launcher/supervisor.hpp"

namespace rclprof::tuner {

/// The program to tune, and how one run of it is measured.
struct Subject {
  std::vector<std::string> command;
  std::optional<Metric> metric;  // or else the wall time counts
  int status = 0;                // of a good run of whatever is measured
  // For a server: a shell command to measure in its place, and at least one test of readiness.
  std::optional<std::string> load;
  std::optional<int> port;
  std::optional<std::string> ready;
};

/// Runs a subject. The first run must be the bare one: it shows how a server ends.
class Runner {
 public:
  Runner(Supervisor& supervisor, const Subject& subject);

  /// Under rclprof with `arguments`, or bare if there are none. No process outlasts the call.
  /// Throws Error if the user interrupts, or if another server is in the way.
  Reading run(const std::vector<std::string>& arguments, double limit_seconds);

 private:
  Reading measure(Job& job, Clock::time_point deadline, const std::string& whose) const;
  Reading serve(const std::vector<std::string>& command, Clock::time_point deadline);
  bool is_ready(Clock::time_point deadline);

  Supervisor& supervisor_;
  const Subject& subject_;
  const char* input_ = "/dev/null";
  std::optional<int> server_status_;  // after SIGTERM
};

}  // namespace rclprof::tuner
