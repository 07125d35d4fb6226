#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "profiler/collector/code_address.hpp"
#include "profiler/collector/spin_loops.hpp"

struct Dwfl;
struct Dwfl_Module;

namespace rclprof {

/// False if the process is gone, or the kernel does not let us look.
bool read_memory(int pid, std::uintptr_t address, void* into, std::size_t bytes);

/// The start of a file of /proc/PID/task/TID, without its last newline.
std::optional<std::string> read_task_file(int pid, int tid, const char* name);

/// The code of a running program image, and the stacks of its threads. It stops none of them.
class ProcessView {
 public:
  explicit ProcessView(int pid) : pid_(pid) {}
  ProcessView(const ProcessView&) = delete;
  ProcessView& operator=(const ProcessView&) = delete;

  int pid() const { return pid_; }

  struct Place {
    std::string_view module;
    std::uint64_t offset;
    CodeSegment code;
  };
  /// Absent if the address is in no file.
  std::optional<Place> place_of(std::uint64_t address);

  struct Step {
    CodeAddress frame;
    std::uint64_t pc;  // for all but the innermost, the return address
  };
  /// Of a thread that sleeps. Only two registers are known, which is enough unless a frame needs
  /// one that none below it saved.
  std::vector<Step> walk(std::uint64_t pc, std::uint64_t sp);
  /// Of a sample, which has a copy of the top of the stack.
  std::vector<Step> walk(const rcl::arch::Registers& registers, std::span<const char> stack);

 private:
  struct Walk;

  Dwfl_Module* module_at(std::uint64_t address);
  std::vector<Step> walk(Walk& start);

  int pid_;
  std::unique_ptr<Dwfl, void (*)(Dwfl*)> modules_{nullptr, nullptr};
  std::chrono::steady_clock::time_point next_report_;
  bool attached_ = false;
  Walk* walk_ = nullptr;  // in progress
};

bool is_in_recorder(const CodeAddress& frame);

/// The frames that are not the recorder's.
std::vector<CodeAddress> frames_of(std::span<const ProcessView::Step> steps);

}  // namespace rclprof
