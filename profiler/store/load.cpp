#include <fmt/core.h>

#include <unordered_map>

#include "profiler/store/file_check.hpp"
#include "profiler/store/schema.hpp"
#include "profiler/store/sqlite.hpp"
#include "profiler/store/store.hpp"
#include "support/error.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using namespace store;

constexpr const char* kOutOfSequence = "is out of sequence";
/// A row of a few bytes can name a stack of thousands of frames. A real profile has under 3.
constexpr std::uint64_t kFramesPerByte = 16;

/// Reads each table after those that it refers to, so that every reference is checked as it comes.
class Loader {
 public:
  Loader(const std::filesystem::path& path, std::uint32_t version)
      : database_(Database::open_untrusted(path, version)),
        frames_left_(kFramesPerByte * database_.file_bytes()) {}

  Profile load() && {
    load_run();
    load_processes();
    load_stacks();
    load_locks();
    load_counts();
    load_distributions();
    load_waiting();
    return std::move(profile_);
  }

 private:
  template <class Read>
  void each(const Table& table, Read read) {
    if (table.since > database_.version()) return;
    for (Rows row(database_, table); row.next();) read(row);
  }

  /// Appends the row, whose first column must be the index that it gets.
  template <class T>
  static T& append_numbered(Rows& row, std::vector<T>& items) {
    row.require(row.take<std::uint64_t>() == items.size(), kOutOfSequence);
    row.read(fields(items.emplace_back()));
    return items.back();
  }

  template <class T, std::size_t N>
  static T& take_part(Rows& row, Lock& lock, const std::array<Part<T>, N>& parts) {
    const auto word = row.take<std::string_view>();
    std::size_t i = 0;
    while (i < N && parts[i].word != word) ++i;
    row.require(i < N, "is of an unknown sort");
    return lock.*parts[i].member;
  }

  Stack take_stack(Rows& row) {
    const auto id = row.take<std::optional<std::uint64_t>>();
    if (!id) return {};
    row.require(*id < stacks_.size(), "refers to a missing stack");
    row.require(stacks_[*id].size() <= frames_left_,
                "repeats more frames than a profile of its size may");
    frames_left_ -= stacks_[*id].size();
    return stacks_[*id];
  }

  Lock& take_lock(Rows& row) {
    const std::uint64_t id = row.take<Id>().value;
    std::vector<Lock>& locks = profile_.locks;
    // Rows are written in the order of their locks, so the look-up is seldom needed.
    if (recent_ < locks.size() && locks[recent_].id == id) return locks[recent_];
    if (++recent_ < locks.size() && locks[recent_].id == id) return locks[recent_];
    const auto found = lock_index_.find(id);
    row.require(found != lock_index_.end(), "refers to a missing lock");
    recent_ = found->second;
    return locks[recent_];
  }

  void require_threads(const Rows& row, const auto& wait) const {
    row.require(std::max(wait.thread, wait.holder.value_or(0)) < profile_.threads.size(),
                "refers to a missing thread");
  }

  static void read_run(Rows& row, auto& run) {
    if (const auto focus = row.take<std::optional<Id>>()) run.focus = focus->value;
    row.read(fields(run));
  }

  void load_run() {
    Rows run(database_, kRun);
    run.require(run.next(), "is missing");
    read_run(run, profile_);
    run.require(!run.next(), "is one too many");
    each(kMergedRuns, [&](Rows& row) {
      row.require(row.take<std::uint64_t>() == profile_.merged_runs.size(), kOutOfSequence);
      row.read(profile_.merged_runs.emplace_back().command);
      read_run(row, profile_.merged_runs.back());
    });
    each(kModules, [&](Rows& row) { row.read(fields(profile_.modules.emplace_back())); });
    each(kLosses, [&](Rows& row) { row.read(profile_.losses[row.take<std::string>()]); });
    each(kWarnings, [&](Rows& row) { row.read(profile_.warnings.emplace_back()); });
    each(kBlindSpots, [&](Rows& row) { row.read(profile_.blind_spots.emplace_back()); });
  }

  void load_processes() {
    std::vector<Process>& processes = profile_.processes;
    each(kProcesses, [&](Rows& row) {
      const std::optional<std::uint32_t> run = append_numbered(row, processes).run;
      row.require(!run || *run < profile_.merged_runs.size(), "refers to a missing run");
    });
    each(kArguments, [&](Rows& row) {
      const auto process = row.take<std::optional<std::uint64_t>>();
      row.require(!process || *process < processes.size(), "refers to a missing process");
      auto& command = process ? processes[*process].command : profile_.command;
      row.require(row.take<std::uint64_t>() == command.size(), kOutOfSequence);
      row.read(command.emplace_back());
    });
    each(kThreads, [&](Rows& row) {
      const Thread& thread = append_numbered(row, profile_.threads);
      row.require(thread.process < processes.size(), "refers to a missing process");
    });
  }

  void load_stacks() {
    profile_.frames.reserve(Rows::estimate(database_, kFrames));
    each(kFrames, [&](Rows& row) { append_numbered(row, profile_.frames); });
    each(kStacks, [&](Rows& row) {
      const auto id = row.take<std::uint64_t>();
      if (id == stacks_.size()) stacks_.emplace_back();
      row.require(id < stacks_.size(), kOutOfSequence);
      Stack& stack = stacks_[id];
      row.require(row.take<std::uint64_t>() == stack.size(), kOutOfSequence);
      row.require(stack.size() < kMaxStackDepth, "makes its stack too deep");
      row.read(stack.emplace_back());
      row.require(stack.back() < profile_.frames.size(), "refers to a missing frame");
    });
  }

  void load_locks() {
    profile_.locks.reserve(Rows::estimate(database_, kLocks));
    lock_index_.reserve(profile_.locks.capacity());
    each(kLocks, [&](Rows& row) {
      Lock& lock = profile_.locks.emplace_back();
      lock.id = row.take<Id>().value;
      lock.created_at = take_stack(row);
      row.read(fields(lock));
      lock.home_at = take_stack(row);
      lock.taken_at = take_stack(row);
      row.require(lock_index_.emplace(lock.id, lock_index_.size()).second, "repeats an id");
    });
    each(kLockParts, [&](Rows& row) {
      LockPart& part = take_lock(row).parts.emplace_back();
      part.id = row.take<Id>().value;
      row.read(fields(part));
    });
  }

  void load_counts() {
    each(kUsage, [&](Rows& row) {
      Usage& usage = take_lock(row).usage.emplace_back();
      row.read(fields(usage));
      row.require(usage.thread < profile_.threads.size(), "refers to a missing thread");
    });
    each(kInstances, [&](Rows& row) { row.read(fields(take_lock(row).instances.emplace_back())); });
    each(kNestings, [&](Rows& row) {
      Nesting& nesting = profile_.nestings.emplace_back();
      nesting.outer = row.take<Id>().value;
      nesting.inner = row.take<Id>().value;
      row.read(fields(nesting));
    });
  }

  void load_distributions() {
    each(kHistograms, [&](Rows& row) {
      auto& buckets = take_part(row, take_lock(row), kMeasures).buckets;
      Histogram::Bucket bucket;
      row.read(fields(bucket));
      row.require(bucket.low < bucket.high, "has its bounds out of order");
      row.require(buckets.empty() || buckets.back().low <= bucket.low, kOutOfSequence);
      buckets.push_back(bucket);
    });
    each(kWaitTimeline, [&](Rows& row) {
      auto& timeline = take_lock(row).wait_timeline_ns;
      row.require(row.take<std::uint64_t>() == timeline.size(), kOutOfSequence);
      row.read(timeline.emplace_back());
    });
  }

  void load_waiting() {
    each(kLockStacks, [&](Rows& row) {
      WeightedStack& weighted = take_part(row, take_lock(row), kRoles).emplace_back();
      weighted.stack = take_stack(row);
      row.read(fields(weighted));
    });
    each(kTracedWaits, [&](Rows& row) {
      TracedWait& wait = take_lock(row).traced_waits.emplace_back();
      wait.stack = take_stack(row);
      row.read(fields(wait));
      wait.held_at = take_stack(row);
      require_threads(row, wait);
    });
    each(kStuckWaits, [&](Rows& row) {
      StuckWait& wait = profile_.stuck_waits.emplace_back();
      if (const auto lock = row.take<std::optional<Id>>()) wait.lock = lock->value;
      row.require(!wait.lock || lock_index_.contains(*wait.lock), "refers to a missing lock");
      wait.stack = take_stack(row);
      wait.held_at = take_stack(row);
      row.read(fields(wait));
      require_threads(row, wait);
    });
    each(kUnexplainedWaits, [&](Rows& row) {
      UnexplainedWait& wait = profile_.unexplained_waits.emplace_back();
      wait.stack = take_stack(row);
      row.read(fields(wait));
    });
    each(kIdleWaits, [&](Rows& row) {
      IdleWait& wait = profile_.idle_waits.emplace_back();
      wait.stack = take_stack(row);
      row.read(fields(wait));
    });
  }

  Database database_;
  std::uint64_t frames_left_;
  Profile profile_;
  std::vector<Stack> stacks_;
  std::unordered_map<std::uint64_t, std::size_t> lock_index_;
  std::size_t recent_ = 0;  // the lock that the last row belonged to
};

}  // namespace

Profile load_profile(const std::filesystem::path& path) {
  const std::uint32_t version = require_profile_file(path);
  try {
    return Loader(path, version).load();
  } catch (const Fault& fault) {
    throw Error(fmt::format("{} is corrupt: {}. Copy or record the profile again.", path.string(),
                            printable(fault.what())));
  }
}

}  // namespace rclprof
