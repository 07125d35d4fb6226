#pragma once

#include <string>

#include "tests/support/process.hpp"
#include "tests/support/temp_dir.hpp"

namespace rclprof::test {

/// A memcached that listens on a free TCP port of 127.0.0.1, and nowhere else.
class Memcached {
 public:
  /// Appends memcached's command line to `launcher`'s, which may be empty, and returns once the
  /// server listens. Throws if it does not start.
  explicit Memcached(Command launcher, int threads = 4);

  /// Runs memcaslap against the server, verifying every value that it reads back.
  Outcome load(int operations) const;
  /// Sends SIGTERM to the launcher, and waits for it.
  Outcome stop() const;

 private:
  TempDir dir_;
  Process server_;
  std::string address_;
};

}  // namespace rclprof::test
