#pragma once

#include <unistd.h>

#include <cstdio>
#include <string>

#include "support/terminal/say.hpp"

namespace rclprof {

/// A stage of long work, on stderr. A terminal gets one line that counts up, and a log a line for
/// each quarter.
class Progress {
 public:
  Progress(std::string stage, std::size_t steps) : stage_(std::move(stage)), steps_(steps) {
    show();
  }
  Progress(const Progress&) = delete;
  ~Progress() {
    if (terminal_) std::fputc('\n', stderr);
  }

  void step() {
    ++done_;
    if (terminal_ || (done_ < steps_ && 4 * done_ / steps_ != 4 * (done_ - 1) / steps_)) show();
  }

 private:
  void show() const {
    std::fprintf(stderr, terminal_ ? "\rrclprof: %s: %zu%%" : "rclprof: %s: %zu%%\n",
                 stage_.c_str(), done_ < steps_ ? 100 * done_ / steps_ : 100);
  }

  std::string stage_;
  std::size_t steps_;
  std::size_t done_ = 0;
  bool terminal_ = isatty(STDERR_FILENO) != 0;
};

}  // namespace rclprof
