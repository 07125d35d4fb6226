#pragma once

// Processes and threads, as /proc lists them.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace rclprof {

/// A file of /proc/PID/task/TID, without its last newline. Absent if it is empty.
std::optional<std::string> read_task_file(int pid, int tid, const char* name);

/// Ascending. Empty if the process is gone.
std::vector<int> threads_of(int pid);

std::vector<std::string> command_of(int pid);

struct TaskStatus {
  std::string name;
  char state = '?';  // as ps shows it
  int pid = 0;
  int parent = 0;
  int tracer = 0;
  int inner_tid = 0;           // in its own namespace of process ids
  std::uint64_t switches = 0;  // how often it has left a CPU

  bool has_exited() const { return state == 'Z' || state == 'X'; }
};
/// Absent if there is no such thread.
std::optional<TaskStatus> status_of(int tid);

/// Absent unless it is all digits. Throws Error if no process can have that id.
std::optional<int> parse_process_id(const std::string& text);

/// The process that `id`, a process's or a thread's, belongs to. Throws Error with the cause and
/// the way out, unless it lives and we may read its threads' calls and memory.
int require_readable_process(int id);

}  // namespace rclprof
