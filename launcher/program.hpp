#pragma once

// Finding the program to launch, and seeing whether a library can be preloaded into it.

#include <filesystem>
#include <optional>
#include <string>

#include "support/error.hpp"

namespace rclprof {

/// The program could not be started. `status` is the shell's: 127 not found, 126 not executable.
class LaunchError : public Error {
 public:
  LaunchError(const std::string& name, int error);
  int status() const { return status_; }

 private:
  int status_;
};

/// Searches PATH as a shell does. Throws LaunchError.
std::filesystem::path find_program(const std::string& name);

/// Why its locks cannot be intercepted and what to do about it, if its file shows a reason.
std::optional<std::string> obstacle_in(const std::filesystem::path& program);

/// Go's locks are its own scheduler's business, and never reach the kernel as such.
bool is_written_in_go(const std::filesystem::path& program);

bool has_debug_information(const std::filesystem::path& program);

bool is_elf(const std::filesystem::path& program);

}  // namespace rclprof
