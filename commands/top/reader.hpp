#pragma once

#include <memory>

#include "commands/top/reading.hpp"

namespace rclprof::live {

class Source;

/// Takes readings by the collector's steps. Each lock and stack is named only once.
class Reader {
 public:
  explicit Reader(Source source);
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  ~Reader();

  /// Throws Error if the file has stopped being a recording.
  Reading read();

 private:
  class Steps;
  std::unique_ptr<Steps> steps_;
};

}  // namespace rclprof::live
