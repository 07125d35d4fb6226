#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "support/files/descriptor.hpp"

namespace rclprof {

/// A process, living or dumped. Nothing that is read from it can be trusted.
class Target {
 public:
  virtual ~Target() = default;

  virtual int pid() const = 0;
  /// False unless it has all the bytes.
  virtual bool read(std::uint64_t address, void* into, std::size_t bytes) const = 0;
  /// As /proc/PID/maps has them. Empty once the process is gone.
  virtual std::string mappings() const = 0;
  /// The file that is mapped from `start` on, under the name that mappings() gives it.
  virtual Descriptor open_module(const std::string& name, std::uint64_t start) const = 0;

  template <class Value>
  std::optional<Value> read(std::uint64_t address) const {
    Value value;
    return read(address, &value, sizeof(value)) ? std::optional(value) : std::nullopt;
  }
};

/// A name from mappings(), without the mark of a file that has been removed or replaced.
std::string path_in(const std::string& mapping_name);

/// Nothing but a regular file, since opening a device or a pipe may block or do something.
Descriptor open_regular_file(const std::string& path);

class LiveProcess final : public Target {
 public:
  explicit LiveProcess(int pid) : pid_(pid), reader_(pid) {}

  int pid() const override { return pid_; }
  bool read(std::uint64_t address, void* into, std::size_t bytes) const override;
  std::string mappings() const override;
  Descriptor open_module(const std::string& name, std::uint64_t start) const override;

 private:
  /// False if there is no other.
  bool change_reader() const;

  int pid_;
  mutable int reader_;  // a thread of it. The first may have exited, and then shows no memory
};

}  // namespace rclprof
