#pragma once

#include <set>
#include <string>

namespace rclprof {

/// Looks at a process, and says each of its deadlocks once. It leaves the process alone.
class DeadlockTeller {
 public:
  void operator()(int pid);

 private:
  std::set<std::string> told_;
};

}  // namespace rclprof
