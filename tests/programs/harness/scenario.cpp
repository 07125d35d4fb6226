#include "tests/programs/harness/scenario.hpp"

#include <unistd.h>

#include <cstdio>
#include <cstdlib>

namespace harness {
namespace {

// A program whose test was itself killed must not linger.
constexpr unsigned kLifetimeSeconds = 120;

int argument_count;
char** arguments;

}  // namespace

void run_scenario(int argc, char** argv, std::initializer_list<Scenario> scenarios) {
  argument_count = argc;
  arguments = argv;
  alarm(kLifetimeSeconds);
  for (const Scenario& scenario : scenarios) {
    if (argc > 1 && scenario.name == argv[1]) return scenario.run();
  }
  std::fprintf(stderr, "usage: %s SCENARIO [NUMBER...]\n", argv[0]);
  for (const Scenario& scenario : scenarios) std::fprintf(stderr, "  %s\n", scenario.name.data());
  _exit(2);
}

const char* program_path() { return arguments[0]; }

long argument(int index, long fallback) {
  return index + 2 < argument_count ? std::strtol(arguments[index + 2], nullptr, 10) : fallback;
}

void fail(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: check failed: %s\n", file, line, condition);
  _exit(1);
}

void skip(const char* reason) {
  std::fprintf(stderr, "%s\n", reason);
  _exit(77);
}

}  // namespace harness
