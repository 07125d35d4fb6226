#pragma once

// A test program is a set of scenarios, chosen by argv[1]. Each checks its own behaviour.

#include <initializer_list>
#include <string_view>

/// Ends the program with status 1 unless `condition` holds.
#define CHECK(condition) ((condition) ? void() : ::harness::fail(#condition, __FILE__, __LINE__))

/// For a function that tests look for in stacks: never inlined, cloned or merged with its like.
#if __has_attribute(noipa)
#define OWN_FRAME __attribute__((noipa))
#else
#define OWN_FRAME __attribute__((noinline))
#endif

namespace harness {

struct Scenario {
  std::string_view name;
  void (*run)();
};

/// Runs the scenario that argv[1] names. Exits with status 2 if there is none.
void run_scenario(int argc, char** argv, std::initializer_list<Scenario> scenarios);

/// The path that the program was started by.
const char* program_path();
/// The number at `index` among the arguments after the scenario's name, or else `fallback`.
long argument(int index, long fallback);

[[noreturn]] void fail(const char* condition, const char* file, int line);
/// Exits with status 77: this machine or user cannot run the scenario.
[[noreturn]] void skip(const char* reason);

}  // namespace harness
