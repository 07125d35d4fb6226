#pragma once

#include <memory>

#include "thresholds/bench/bench.hpp"

namespace rclprof::bench {

/// A lock with two condition variables, which only its sections use.
class Monitor : public Lock {
 public:
  enum Condition : std::uint8_t { kNotEmpty, kNotFull };

  virtual void wait(Condition condition) = 0;
  virtual void wake(Condition condition, bool all) = 0;
};

/// For Point::algorithm. Throws Error.
std::unique_ptr<Monitor> make_monitor(const std::string& algorithm);
std::unique_ptr<Lock> make_reader_writer_lock(const std::string& algorithm);

}  // namespace rclprof::bench
