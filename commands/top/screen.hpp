#pragma once

#include <termios.h>

#include <chrono>
#include <csignal>
#include <optional>
#include <string>

#include "commands/top/frame.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof::live {

/// The terminal on standard input and output, taken over whole. It is given back as it was on
/// destruction, on Ctrl-Z, and before a signal ends the process.
class Screen {
 public:
  static bool is_available();

  /// Throws Error.
  Screen();
  Screen(const Screen&) = delete;
  Screen& operator=(const Screen&) = delete;
  ~Screen();

  /// Neither measure is 0.
  static TerminalSize size();

  /// Does nothing in the background, where the terminal is another job's.
  void show(const Lines& lines);

  /// Returns the keys typed, if any, by `deadline` or as soon as the screen needs to be shown
  /// again. Absent if the terminal has gone.
  std::optional<std::string> wait(std::chrono::steady_clock::time_point deadline);

 private:
  void take();
  void give_back();
  void handle(int signal);

  sigset_t earlier_mask_{};
  Descriptor signals_;
  std::optional<termios> earlier_modes_;  // present while the terminal is ours
};

}  // namespace rclprof::live
