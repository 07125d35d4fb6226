#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "in_target/arch/registers.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof {

/// Samples where one thread runs in user mode, by the kernel's CPU clock. No signal is involved.
class Sampler {
 public:
  /// So many samples can wait to be taken.
  static constexpr int kCapacity = 24;

  /// If it fails, error() says why.
  Sampler(int tid, std::chrono::nanoseconds period);
  Sampler(const Sampler&) = delete;
  Sampler& operator=(const Sampler&) = delete;
  ~Sampler();

  int error() const { return error_; }
  std::chrono::nanoseconds period() const { return period_; }
  void set_period(std::chrono::nanoseconds period);

  /// Gives each waiting sample's registers, and its copy of the top of the stack.
  void drain(const std::function<void(const rcl::arch::Registers&, std::span<const char>)>& visit);

 private:
  Descriptor event_;
  void* ring_ = nullptr;
  std::chrono::nanoseconds period_;
  int error_ = 0;
};

/// Why a Sampler failed with that error, and what would help, as the end of a sentence.
std::string explain_sampling_error(int error);

}  // namespace rclprof
