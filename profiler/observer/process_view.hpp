#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <map>
#include <unordered_map>
#include "profiler/collector/code_address.hpp"
#include "profiler/collector/spin_loops.hpp"
#include "profiler/observer/target.hpp"
#include "profiler/observer/tasks.hpp"

struct Dwfl;
struct Dwfl_Module;

namespace rclprof {

/// The code of a program image, and the stacks of its threads. It stops none of them.
class ProcessView {
 public:
  explicit ProcessView(int pid) : ProcessView(std::make_shared<LiveProcess>(pid)) {}
  explicit ProcessView(std::shared_ptr<const Target> target) : target_(std::move(target)) {}
  ProcessView(const ProcessView&) = delete;
  ProcessView& operator=(const ProcessView&) = delete;

  int pid() const { return target_->pid(); }
  const Target& target() const { return *target_; }

  /// From now on walks go deeper, and get past a frame that needs an unknown frame pointer.
  void be_thorough() { thorough_ = true; }

  /// The global variable that `address` is in, if it is.
  std::optional<CodeAddress> global_at(std::uint64_t address);
  /// Its symbol's name, or else empty.
  const std::string& function_at(std::uint64_t pc);
  /// The modules that it has used, by build id, open for reading whatever their paths are now.
  const StandIns& files() const { return files_; }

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
  /// Of a sample, which has a copy of the top of the stack. Without one, the target's is read.
  std::vector<Step> walk(const rcl::arch::Registers& registers, std::span<const char> stack);

 private:
  struct Walk;

  Dwfl_Module* module_at(std::uint64_t address);
  void report_modules();
  std::optional<CodeAddress> address_in(Dwfl_Module* module, std::uint64_t address);
  std::vector<Step> walk(Walk& start);
  void walk_on_by_frame_pointer(Walk& start, std::vector<Step>& steps);
  bool may_have_called(std::uint64_t return_address, std::uint64_t prologue_end);

  std::shared_ptr<const Target> target_;
  bool thorough_ = false;
  std::map<std::uint64_t, Dwfl_Module*> by_start_;
  std::unordered_map<std::uint64_t, std::string> functions_;  // by pc
  StandIns files_;
  std::unique_ptr<Dwfl, void (*)(Dwfl*)> modules_{nullptr, nullptr};
  std::chrono::steady_clock::time_point next_report_;
  bool attached_ = false;
  Walk* walk_ = nullptr;  // in progress
};

bool is_in_recorder(const CodeAddress& frame);

/// The frames that are not the recorder's.
std::vector<CodeAddress> frames_of(std::span<const ProcessView::Step> steps);

}  // namespace rclprof
