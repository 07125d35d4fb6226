// Programs that never end by themselves. Each prints "pid N", then "ready" once it waits.

#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "tests/programs/harness/counted.hpp"

using namespace harness;

namespace {

/// Counts sections, then returns the first of `signals` to arrive.
int count_and_await(std::initializer_list<int> signals) {
  sigset_t awaited;
  sigemptyset(&awaited);
  for (const int number : signals) sigaddset(&awaited, number);
  CHECK(pthread_sigmask(SIG_BLOCK, &awaited, nullptr) == 0);
  dprintf(STDOUT_FILENO, "pid %d\n", getpid());
  count_in_lasting_threads();
  print_tally();
  dprintf(STDOUT_FILENO, "ready\n");
  int number = 0;
  CHECK(sigwait(&awaited, &number) == 0);
  return number;
}

/// SIGUSR1 makes it count as many sections again, and exit. Other signals kill it.
void serve() {
  count_and_await({SIGUSR1});
  count_in_threads();
}

/// Exits with 10 more than the number of the signal that it got.
void report_signal() {
  _exit(10 + count_and_await({SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2}));
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv, {{"serve", serve}, {"report-signal", report_signal}});
}
