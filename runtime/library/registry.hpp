#pragma once

// Gives each lock its engine, and keeps the counts of locks that are gone.

#include <string>
#include <vector>

#include "runtime/library/engine.hpp"

namespace rcl::library {

/// For a statically initialised lock, at its first use.
Engine& bind_at_first_use(rcl_lock_t* lock) noexcept;

inline Engine& engine_of(rcl_lock_t* lock) {
  void* engine = __atomic_load_n(&lock->state_, __ATOMIC_ACQUIRE);
  return engine != nullptr ? *static_cast<Engine*>(engine) : bind_at_first_use(lock);
}

/// The locks that share an id, a name and an algorithm.
struct LockFamily {
  std::uint64_t id = 0;
  std::string name;
  Algorithm algorithm{};
  std::uint64_t instances = 0;
  Counts counts;
};

struct Census {
  std::vector<LockFamily> families;
  bool complete = true;  // no name was dropped
};
Census take_census();

/// How many forks lie between the first process and this one.
extern std::uint32_t fork_depth;

/// Writes the file that RCL_STATS names, if any.
void write_stats_at_exit();

}  // namespace rcl::library
