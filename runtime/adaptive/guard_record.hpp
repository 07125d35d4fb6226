#pragma once

#include <atomic>
#include <cstdint>

namespace rcl::adaptive {

/// What the guard of one algorithm has done. Several processes may share it.
struct GuardRecord {
  std::atomic<std::uint64_t> trials;
  std::atomic<std::uint64_t> step_downs;
  std::atomic<std::uint64_t> returns;
  std::atomic<std::uint64_t> planned_ticks;
  std::atomic<std::uint64_t> glibc_ticks;
  // The plan over glibc in the latest trial, in thousandths. 0 if unknown.
  std::atomic<std::uint64_t> speed;
  std::atomic<std::uint64_t> others;  // the CPU time of threads that do not use the locks
};

}  // namespace rcl::adaptive
