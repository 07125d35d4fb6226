#pragma once

#include <sys/wait.h>
#include <unistd.h>

#include "tests/programs/harness/counted.hpp"

namespace harness {

inline void expect_success(pid_t child) {
  int status = 0;
  CHECK(child > 0 && waitpid(child, &status, 0) == child);
  CHECK(WIFEXITED(status) && WEXITSTATUS(status) == 0);
}

/// Runs `body` in a forked child, which prints a tally of its own.
template <class Body>
pid_t fork_counted(const Body& body) {
  const pid_t child = fork();
  if (child != 0) return child;
  tally = 0;
  body();
  print_tally();
  _exit(0);
}

}  // namespace harness
