#pragma once

// The tables of a profile, described in docs/reference/formats.md. Each fields() gives the members
// that a table stores as they are, in column order, so that saving and loading cannot drift apart.

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <tuple>
#include <type_traits>

#include "profiler/store/profile.hpp"

namespace rclprof::store {

inline constexpr std::uint32_t kApplicationId = 0x52434c50;  // "RCLP"
inline constexpr std::uint32_t kVersion = 4;
inline constexpr std::size_t kMaxStackDepth = 4096;

struct Table {
  std::string_view name;
  /// SQL definitions; a comma only ever separates two of them. A column that a later version added
  /// says so, as in `/* since 2 */`, and reads as NULL in an older file.
  std::string_view columns;
  std::uint32_t since = 1;  // an older file lacks the table, which then reads as empty
};

template <class T, class Model>
concept Is = std::same_as<std::remove_const_t<T>, Model>;

inline constexpr Table kRun{"run", R"(
  focus TEXT,
  host TEXT NOT NULL,
  started_at TEXT NOT NULL,
  duration_ns INTEGER NOT NULL,
  exit_status INTEGER,
  cpus INTEGER NOT NULL,
  peak_threads INTEGER NOT NULL,
  exact INTEGER NOT NULL,
  misses_event TEXT,
  transfer_ns REAL,
  unseen_blocking REAL,
  timeline_step_ns INTEGER NOT NULL,
  traced INTEGER NOT NULL,
  ways TEXT /* since 3 */,
  cpu_quota REAL /* since 3 */,
  throttled REAL /* since 3 */,
  stolen REAL /* since 3 */,
  cores INTEGER /* since 4 */,
  wake_ns REAL /* since 4 */,
  pair_ns REAL /* since 4 */)"};
template <class Run>
requires Is<Run, Profile> || Is<Run, MergedRun>
auto fields(Run& p) {
  return std::tie(p.host, p.started_at, p.duration_ns, p.exit_status, p.cpus, p.peak_threads,
                  p.exact, p.misses_event, p.transfer_ns, p.unseen_blocking, p.timeline_step_ns,
                  p.traced, p.ways, p.cpu_quota, p.throttled, p.stolen, p.cores, p.wake_ns,
                  p.pair_ns);
}

inline constexpr Table kMergedRuns{"merged_runs", R"(
  id INTEGER PRIMARY KEY,
  command TEXT NOT NULL,
  focus TEXT,
  host TEXT NOT NULL,
  started_at TEXT NOT NULL,
  duration_ns INTEGER NOT NULL,
  exit_status INTEGER,
  cpus INTEGER NOT NULL,
  peak_threads INTEGER NOT NULL,
  exact INTEGER NOT NULL,
  misses_event TEXT,
  transfer_ns REAL,
  unseen_blocking REAL,
  timeline_step_ns INTEGER NOT NULL,
  traced INTEGER NOT NULL,
  ways TEXT /* since 3 */,
  cpu_quota REAL /* since 3 */,
  throttled REAL /* since 3 */,
  stolen REAL /* since 3 */,
  cores INTEGER /* since 4 */,
  wake_ns REAL /* since 4 */,
  pair_ns REAL /* since 4 */)"};

inline constexpr Table kModules{"modules", R"(
  path TEXT NOT NULL,
  build_id TEXT NOT NULL,
  symbols TEXT /* since 2 */)"};
auto fields(Is<Module> auto& m) { return std::tie(m.path, m.build_id, m.symbols); }

inline constexpr Table kLosses{"losses", R"(
  what TEXT NOT NULL,
  count INTEGER NOT NULL)"};

inline constexpr Table kWarnings{"warnings", R"(
  message TEXT NOT NULL)"};

inline constexpr Table kBlindSpots{"blind_spots", R"(
  message TEXT NOT NULL)",
                                   3};

inline constexpr Table kProcesses{"processes", R"(
  id INTEGER PRIMARY KEY,
  pid INTEGER NOT NULL,
  name TEXT NOT NULL,
  run INTEGER REFERENCES merged_runs)"};
auto fields(Is<Process> auto& p) { return std::tie(p.pid, p.name, p.run); }

inline constexpr Table kArguments{"arguments", R"(
  process INTEGER REFERENCES processes,
  position INTEGER NOT NULL,
  value TEXT NOT NULL)"};

inline constexpr Table kThreads{"threads", R"(
  id INTEGER PRIMARY KEY,
  process INTEGER NOT NULL REFERENCES processes,
  tid INTEGER NOT NULL,
  name TEXT NOT NULL,
  count INTEGER NOT NULL,
  lifetime_ns INTEGER NOT NULL,
  cs_ns INTEGER NOT NULL,
  running_ns INTEGER /* since 3 */,
  idle_ns INTEGER /* since 3 */,
  io_ns INTEGER /* since 3 */,
  no_cpu_ns INTEGER /* since 3 */)"};
auto fields(Is<Thread> auto& t) {
  return std::tie(t.process, t.tid, t.name, t.count, t.lifetime_ns, t.cs_ns, t.running_ns,
                  t.idle_ns, t.io_ns, t.no_cpu_ns);
}

inline constexpr Table kFrames{"frames", R"(
  id INTEGER PRIMARY KEY,
  module TEXT NOT NULL,
  module_offset INTEGER NOT NULL,
  function TEXT,
  file TEXT,
  line INTEGER,
  system INTEGER NOT NULL,
  function_line INTEGER,
  wrapper INTEGER /* since 2 */)"};
auto fields(Is<Frame> auto& f) {
  return std::tie(f.module, f.offset, f.function, f.file, f.line, f.system, f.function_line,
                  f.wrapper);
}

inline constexpr Table kStacks{"stacks", R"(
  stack INTEGER NOT NULL,
  depth INTEGER NOT NULL,
  frame INTEGER NOT NULL REFERENCES frames)"};

inline constexpr Table kLocks{"locks", R"(
  id TEXT NOT NULL PRIMARY KEY,
  created_at INTEGER,
  kind TEXT NOT NULL,
  origin TEXT NOT NULL,
  restriction TEXT,
  name TEXT NOT NULL,
  function TEXT,
  file TEXT,
  line INTEGER,
  instance_count INTEGER NOT NULL,
  shared INTEGER NOT NULL,
  thread_changes INTEGER NOT NULL,
  cpu_changes INTEGER NOT NULL,
  condition_waits INTEGER NOT NULL,
  blocking_sections REAL,
  blocking_time REAL,
  misses_per_cs REAL,
  misses_source TEXT,
  max_wait_ns INTEGER NOT NULL,
  max_hold_ns INTEGER NOT NULL,
  max_reacquire INTEGER NOT NULL,
  lwss REAL,
  block_offset INTEGER,
  block_size INTEGER,
  site_name TEXT /* since 2 */,
  site_function TEXT /* since 2 */,
  site_file TEXT /* since 2 */,
  site_line INTEGER /* since 2 */,
  group_kind TEXT /* since 2 */,
  home TEXT /* since 2 */,
  home_at INTEGER /* since 2 */,
  taken_at INTEGER /* since 2 */)"};
auto fields(Is<Lock> auto& l) {
  return std::tie(l.kind, l.origin, l.exemption, l.name, l.function, l.file, l.line,
                  l.instance_count, l.shared, l.thread_changes, l.cpu_changes, l.condition_waits,
                  l.blocking_sections, l.blocking_time, l.misses_per_cs, l.misses_source,
                  l.wait_histogram.max, l.hold_histogram.max, l.reacquire_histogram.max, l.lwss,
                  l.block_offset, l.block_size, l.site.name, l.site.function, l.site.file,
                  l.site.line, l.group, l.home);
}

inline constexpr Table kLockParts{"lock_parts", R"(
  lock TEXT NOT NULL REFERENCES locks,
  id TEXT NOT NULL,
  name TEXT,
  module TEXT NOT NULL,
  part_offset INTEGER NOT NULL,
  size INTEGER NOT NULL)",
                                  2};
auto fields(Is<LockPart> auto& p) { return std::tie(p.name, p.module, p.offset, p.size); }

inline constexpr Table kUsage{"usage", R"(
  lock TEXT NOT NULL REFERENCES locks,
  thread INTEGER NOT NULL REFERENCES threads,
  reader INTEGER NOT NULL,
  users INTEGER NOT NULL,
  lifetime_ns INTEGER NOT NULL,
  acquisitions INTEGER NOT NULL,
  contended INTEGER NOT NULL,
  failed INTEGER NOT NULL,
  wait_ns INTEGER NOT NULL,
  hold_ns INTEGER NOT NULL,
  cs_ns INTEGER NOT NULL,
  retries INTEGER /* since 2 */,
  retry_ns INTEGER /* since 2 */,
  parked_ns INTEGER /* since 2 */,
  longest_wait_ns INTEGER /* since 2 */)"};
auto fields(Is<Usage> auto& u) {
  return std::tie(u.thread, u.reader, u.users, u.lifetime_ns, u.acquisitions, u.contended, u.failed,
                  u.wait_ns, u.hold_ns, u.cs_ns, u.retries, u.retry_ns, u.parked_ns,
                  u.longest_wait_ns);
}

inline constexpr Table kInstances{"instances", R"(
  lock TEXT NOT NULL REFERENCES locks,
  address INTEGER NOT NULL,
  acquisitions INTEGER NOT NULL,
  contended INTEGER NOT NULL,
  wait_ns INTEGER NOT NULL,
  hold_ns INTEGER NOT NULL,
  partial INTEGER NOT NULL)"};
auto fields(Is<Instance> auto& i) {
  return std::tie(i.address, i.acquisitions, i.contended, i.wait_ns, i.hold_ns, i.partial);
}

inline constexpr Table kHistograms{"histograms", R"(
  lock TEXT NOT NULL REFERENCES locks,
  measure TEXT NOT NULL,
  low INTEGER NOT NULL,
  high INTEGER NOT NULL,
  count INTEGER NOT NULL)"};
auto fields(Is<Histogram::Bucket> auto& b) { return std::tie(b.low, b.high, b.count); }

inline constexpr Table kWaitTimeline{"wait_timeline", R"(
  lock TEXT NOT NULL REFERENCES locks,
  step INTEGER NOT NULL,
  wait_ns INTEGER NOT NULL)"};

inline constexpr Table kLockStacks{"lock_stacks", R"(
  lock TEXT NOT NULL REFERENCES locks,
  role TEXT NOT NULL,
  stack INTEGER,
  count INTEGER NOT NULL,
  wait_ns INTEGER NOT NULL)"};
auto fields(Is<WeightedStack> auto& w) { return std::tie(w.count, w.wait_ns); }

inline constexpr Table kTracedWaits{"traced_waits", R"(
  lock TEXT NOT NULL REFERENCES locks,
  stack INTEGER,
  thread INTEGER NOT NULL REFERENCES threads,
  tid INTEGER NOT NULL,
  reader INTEGER NOT NULL,
  finished INTEGER NOT NULL,
  start_ns INTEGER NOT NULL,
  wait_ns INTEGER NOT NULL,
  holder INTEGER REFERENCES threads /* since 2 */,
  held_at INTEGER /* since 2 */)"};
auto fields(Is<TracedWait> auto& w) {
  return std::tie(w.thread, w.tid, w.reader, w.finished, w.start_ns, w.wait_ns, w.holder);
}

inline constexpr Table kStuckWaits{"stuck_waits", R"(
  lock TEXT REFERENCES locks,
  stack INTEGER,
  held_at INTEGER,
  thread INTEGER NOT NULL REFERENCES threads,
  kind TEXT NOT NULL,
  wait_ns INTEGER NOT NULL,
  holder INTEGER REFERENCES threads,
  holder_exited INTEGER NOT NULL)",
                                   2};
auto fields(Is<StuckWait> auto& w) {
  return std::tie(w.thread, w.kind, w.wait_ns, w.holder, w.holder_exited);
}

inline constexpr Table kNestings{"nestings", R"(
  outer_lock TEXT NOT NULL,
  inner_lock TEXT NOT NULL,
  count INTEGER NOT NULL,
  blocking_count INTEGER NOT NULL)"};
auto fields(Is<Nesting> auto& n) { return std::tie(n.count, n.blocking_count); }

inline constexpr Table kIdleWaits{"idle_waits", R"(
  stack INTEGER,
  kind TEXT NOT NULL,
  count INTEGER NOT NULL,
  wait_ns INTEGER NOT NULL)"};
auto fields(Is<IdleWait> auto& w) { return std::tie(w.kind, w.count, w.wait_ns); }

inline constexpr Table kUnexplainedWaits{"unexplained_waits", R"(
  stack INTEGER,
  kind TEXT NOT NULL,
  wait_ns INTEGER NOT NULL)",
                                         3};
auto fields(Is<UnexplainedWait> auto& w) { return std::tie(w.kind, w.wait_ns); }

inline constexpr std::array kTables = {
    kRun,        kMergedRuns, kModules,    kLosses,           kWarnings,   kProcesses,
    kArguments,  kThreads,    kFrames,     kStacks,           kLocks,      kLockParts,
    kUsage,      kInstances,  kHistograms, kWaitTimeline,     kLockStacks, kTracedWaits,
    kStuckWaits, kNestings,   kIdleWaits,  kUnexplainedWaits, kBlindSpots};

/// A member of Lock, and the word that stands for it in a column.
template <class T>
struct Part {
  std::string_view word;
  T Lock::*member;
};
inline constexpr std::array<Part<Histogram>, 3> kMeasures = {
    {{"wait", &Lock::wait_histogram},
     {"hold", &Lock::hold_histogram},
     {"reacquire", &Lock::reacquire_histogram}}};
inline constexpr std::array<Part<std::vector<WeightedStack>>, 4> kRoles = {
    {{"waiter", &Lock::waiters},
     {"holder", &Lock::holders},
     {"retrier", &Lock::retriers},
     {"reader", &Lock::readers}}};

}  // namespace rclprof::store
