#pragma once

#include <map>
#include <optional>
#include <unordered_map>

#include "profiler/observer/process_view.hpp"
#include "profiler/observer/recording_writer.hpp"
#include "profiler/observer/sampler.hpp"

namespace rclprof {

/// Finds the samples of one process in which a thread was spinning.
class SpinSearch {
 public:
  SpinSearch(ProcessView& process, RecordingWriter& writer) : process_(process), writer_(writer) {}

  /// Takes a thread slot's waiting samples. Each stands for `sample_ns` of its time.
  void drain(Sampler& sampler, rcl::Reference thread, double sample_ns);

 private:
  /// An instruction that samples have stopped at.
  struct Spot {
    std::optional<QuietLoop> loop;  // absent unless it polls
    bool pauses = false;
    std::uint64_t offset = 0;
  };
  struct Found {
    Spin spin;
    bool certain;  // else the thread may only have been about to enter the loop
    std::vector<CodeAddress> stack;
  };

  const Spot& spot_at(std::uint64_t pc);
  std::optional<Found> examine(const rcl::arch::Registers& registers, std::span<const char> stack);
  Spin spin_of_callers(std::span<const ProcessView::Step> steps);

  ProcessView& process_;
  RecordingWriter& writer_;
  std::unordered_map<std::uint64_t, Spot> spots_;
};

}  // namespace rclprof
