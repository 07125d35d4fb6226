#pragma once

#include <array>
#include <string_view>

namespace rclprof::store {

struct View {
  std::string_view name;
  std::string_view query;
};

/// For people's own queries, and described in docs/reference/sql.md. rclprof never reads through
/// them.
inline constexpr std::array kViews = {
    View{"lock_summary", R"(
  SELECT id, name, kind, function, file, line, instance_count AS instances,
    sum(acquisitions) AS acquisitions, sum(contended) AS contended, sum(failed) AS failed,
    sum(wait_ns) AS wait_ns, nullif(sum(hold_ns), 0) AS hold_ns, sum(cs_ns) AS cs_ns,
    max_wait_ns, misses_per_cs, misses_source
  FROM locks JOIN usage ON usage.lock = locks.id
  WHERE kind IN ('mutex', 'rwlock', 'spinlock', 'custom') GROUP BY id)"},
    View{"other_lock_summary", R"(
  SELECT id, name, kind, function, file, line, nullif(sum(contended), 0) AS contended,
    sum(wait_ns) AS wait_ns
  FROM locks JOIN usage ON usage.lock = locks.id
  WHERE kind NOT IN ('mutex', 'rwlock', 'spinlock', 'custom') GROUP BY id)"},
    View{"thread_summary", R"(
  SELECT threads.id, coalesce(merged_runs.host, (SELECT host FROM run)) AS host, pid,
    processes.name AS process_name, tid, threads.name, count, lifetime_ns, cs_ns
  FROM threads JOIN processes ON processes.id = threads.process
    LEFT JOIN merged_runs ON merged_runs.id = processes.run)"},
    View{"lock_threads", R"(
  SELECT lock, locks.name AS lock_name, host, pid, tid, t.name AS thread_name, reader,
    acquisitions, contended, failed, wait_ns, nullif(hold_ns, 0) AS hold_ns, usage.cs_ns,
    usage.lifetime_ns
  FROM usage JOIN locks ON locks.id = lock JOIN thread_summary AS t ON t.id = thread)"},
    View{"stack_frames", R"(
  SELECT stack, depth, function, file, line, module, system
  FROM stacks JOIN frames ON frames.id = frame)"},
    View{"stack_sites", R"(
  SELECT stack, function, file, line, module FROM (
    SELECT *, min(system * 1000000 + depth) FROM stack_frames GROUP BY stack))"},
    View{"call_sites", R"(
  SELECT lock, locks.name AS lock_name, role, s.function, s.file, s.line, s.module,
    sum(count) AS count, sum(wait_ns) AS wait_ns
  FROM lock_stacks JOIN locks ON locks.id = lock LEFT JOIN stack_sites AS s USING (stack)
  GROUP BY lock, role, s.function, s.file, s.line, s.module)"},
    View{"longest_waits", R"(
  SELECT lock, locks.name AS lock_name, host, pid, w.tid, t.name AS thread_name, reader, finished,
    start_ns, wait_ns, s.function, s.file, s.line, stack
  FROM traced_waits AS w JOIN locks ON locks.id = lock JOIN thread_summary AS t ON t.id = thread
    LEFT JOIN stack_sites AS s USING (stack))"},
};

}  // namespace rclprof::store
