#include "profiler/store/merge.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "profiler/store/groups.hpp"
#include "profiler/store/lock_pairs.hpp"
#include "profiler/store/merge_figures.hpp"
#include "profiler/store/schema.hpp"
#include "profiler/store/stacks.hpp"
#include "profiler/store/way_lists.hpp"
#include "support/text/shell.hpp"
#include "support/text/text.hpp"

namespace rclprof {

using namespace merging;

void Merger::add_runs(Profile& profile) {
  const auto first = static_cast<std::uint32_t>(total_.merged_runs.size());
  if (first == 0) total_.command = profile.command;
  if (profile.merged_runs.empty()) {
    MergedRun run{.command = shell_join(profile.command), .focus = profile.focus};
    store::fields(run) = store::fields(profile);
    profile.merged_runs.push_back(std::move(run));
  }
  for (Process& process : profile.processes) process.run = first + process.run.value_or(0);
  append(total_.merged_runs, profile.merged_runs);
}

void Merger::renumber(Profile& profile) {
  std::vector<std::uint32_t> frames;
  frames.reserve(profile.frames.size());
  for (const Frame& frame : profile.frames) {
    const auto [entry, added] = frame_index_.try_emplace(
        {frame.offset, frame.module, frame.function, frame.file, frame.line}, total_.frames.size());
    if (added) total_.frames.push_back(frame);
    frames.push_back(entry->second);
  }
  for_each_stack(profile, [&](Stack& stack) {
    for (std::uint32_t& frame : stack) frame = frames[frame];
  });
  const auto first_thread = static_cast<std::uint32_t>(total_.threads.size());
  const auto move_wait = [&](auto& wait) {
    wait.thread += first_thread;
    if (wait.holder) *wait.holder += first_thread;
  };
  for (StuckWait& wait : profile.stuck_waits) move_wait(wait);
  for (Thread& thread : profile.threads) thread.process += total_.processes.size();
  for (Lock& lock : profile.locks) {
    for (Usage& usage : lock.usage) usage.thread += first_thread;
    for (TracedWait& wait : lock.traced_waits) move_wait(wait);
  }
}

void Merger::add_locks(Profile& profile) {
  const std::uint64_t step_ns = std::max(total_.timeline_step_ns, profile.timeline_step_ns);
  widen_timelines(total_, step_ns);
  widen_timelines(profile, step_ns);
  std::unordered_map<std::uint64_t, std::uint64_t> new_ids;
  for (Lock& lock : profile.locks) {
    const std::uint64_t own_id = lock.id;
    auto known = lock_index_.find(lock.id);
    while (known != lock_index_.end() && id_was_reused(total_.locks[known->second], lock)) {
      // The same steps in every run of that build. The lowest bit has a meaning, and stays.
      known = lock_index_.find(new_ids[own_id] = lock.id += 2);
    }
    if (known != lock_index_.end()) {
      means_[known->second].add(lock);
      join(total_.locks[known->second], lock);
      continue;
    }
    if (lock.id != own_id) {
      total_.warnings.push_back(fmt::format(
          "The merged runs are of different builds, in which the id {} names different locks. "
          "{} is listed as {}.",
          format_id(own_id), lock.name, format_id(lock.id)));
    }
    lock_index_.emplace(lock.id, total_.locks.size());
    means_.emplace_back().add(lock);
    total_.locks.push_back(std::move(lock));
  }
  follow_ids(profile, new_ids);
}

void Merger::add(Profile profile) {
  add_runs(profile);
  renumber(profile);
  add_locks(profile);
  append(total_.processes, profile.processes);
  append(total_.threads, profile.threads);
  append(total_.nestings, profile.nestings);
  append(total_.idle_waits, profile.idle_waits);
  append(total_.unexplained_waits, profile.unexplained_waits);
  append(total_.blind_spots, profile.blind_spots);
  append(total_.stuck_waits, profile.stuck_waits);
  append(total_.modules, profile.modules);
  append(total_.warnings, profile.warnings);
  for (const auto& [what, count] : profile.losses) add_to(total_.losses[what], count);
}

void Merger::describe_whole() {
  const MergedRun& first = total_.merged_runs.front();
  total_.started_at = first.started_at;
  total_.exit_status = first.exit_status;
  total_.focus = first.focus;
  total_.exact = true;
  std::set<std::string> hosts;
  std::set<std::string> events;
  Mean transfer_ns;
  Mean unseen_blocking;
  Mean throttled;
  Mean stolen;
  Mean wake_ns;
  Mean pair_ns;
  total_.ways = first.ways;
  for (const MergedRun& run : total_.merged_runs) {
    hosts.insert(run.host);
    add_to(total_.duration_ns, run.duration_ns);
    total_.started_at = std::min(total_.started_at, run.started_at);
    if (total_.exit_status == 0) total_.exit_status = run.exit_status;
    if (total_.focus != run.focus) total_.focus.reset();
    total_.cpus = std::max(total_.cpus, run.cpus);
    total_.peak_threads = std::max(total_.peak_threads, run.peak_threads);
    total_.exact = total_.exact && run.exact;
    total_.traced = total_.traced || run.traced;
    if (run.misses_event && events.insert(*run.misses_event).second) {
      total_.misses_event =
          (total_.misses_event ? *total_.misses_event + ", " : "") + *run.misses_event;
    }
    const auto duration = static_cast<double>(run.duration_ns);
    total_.ways = common_ways(total_.ways, run.ways);
    if (run.cpu_quota)
      total_.cpu_quota = std::min(*run.cpu_quota, total_.cpu_quota.value_or(INFINITY));
    throttled.add(run.throttled, duration);
    total_.cores = std::max(total_.cores, run.cores);
    wake_ns.add(run.wake_ns, duration);
    pair_ns.add(run.pair_ns, duration);
    stolen.add(run.stolen, duration);
    transfer_ns.add(run.transfer_ns, duration);
    unseen_blocking.add(run.unseen_blocking, duration * static_cast<double>(run.peak_threads));
  }
  total_.host = hosts.size() == 1 ? first.host : fmt::format("{} hosts", hosts.size());
  total_.throttled = throttled.value();
  total_.wake_ns = wake_ns.value();
  total_.pair_ns = pair_ns.value();
  total_.stolen = stolen.value();
  total_.transfer_ns = transfer_ns.value();
  total_.unseen_blocking = unseen_blocking.value();
}

Profile Merger::finish() && {
  if (total_.merged_runs.empty()) return {};
  describe_whole();
  for (std::size_t index = 0; index < total_.locks.size(); ++index) {
    means_[index].store_in(total_.locks[index]);
    tidy(total_.locks[index]);
  }
  gather_like(total_, total_);
  tidy(total_.nestings);
  tidy(total_.idle_waits);
  tidy(total_.unexplained_waits);
  fold(total_.blind_spots, std::identity());
  fold(total_.modules, std::identity());
  fold(total_.warnings, std::identity());
  return std::move(total_);
}

}  // namespace rclprof
